"""What a design or a simulation takes to be true, and the model that goes with it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ckmr.codes import CLASSES, MISSING
from ckmr.data.compatibility import check_tables
from ckmr.data.tables import Floats, Samples, Tables
from ckmr.errors import FitError, InputError
from ckmr.inference.result import Fit
from ckmr.inference.scenarios import planned_studies
from ckmr.model.model import Model
from ckmr.settings import Maturity, Parameter, Settings
from ckmr.simulation.biology import Biology, make_biology
from ckmr.simulation.measurement import Ruler
from ckmr.study import Study

_NEUTRAL = {"sex_ratio": 1.0, "growth_rate": 0.0}


def with_kin(settings: Settings, **changes: Any) -> Settings:
    return settings.model_copy(update={"kin": settings.kin.model_copy(update=changes)})


def is_typed(samples: Samples | None) -> bool:
    return samples is not None and bool((samples.haplotype != MISSING).any())


def stated_values(settings: Settings) -> dict[str, float]:
    values = {
        name: entry.start if entry.fixed is None else entry.fixed
        for name, entry in settings.parameters
        if entry is not None
    }
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Premise:
    settings: Settings
    tables: Tables
    values: dict[str, float]  # of the parameters that are stated or estimated
    warnings: tuple[str, ...]

    @property
    def ruler(self) -> Ruler:
        return Ruler(self.settings.growth, self.tables.age_length_key)

    def biology(self) -> Biology:
        """For the ages in the population, which do not depend on an unstated maturity."""
        life = self.settings.life_history
        if life.maturity is None:
            life = life.model_copy(update={"maturity": Maturity(female=1, male=1)})
        return make_biology(life, self.values, self.tables.schedule)

    def model(self, samples: Samples | None) -> tuple[Model, Floats]:
        """The model of these samples (None for a comparisons table), and all its true values."""
        tables = replace(self.tables, samples=samples, pairs=None)
        check_tables(tables, self.settings)
        model = Model(self.settings, tables)
        _require(self.values, model.parameters.free_names)
        values = model.values_from(self.values)
        model.check_values(values)
        return model, values

    def scored(self) -> Floats:
        """For each class, the share of pairs whose own `mtdna` column is filled."""
        if self.settings.kin.mtdna != "shared":
            return np.zeros(len(CLASSES))
        share = np.full(len(CLASSES), float(not is_typed(self.tables.samples)))
        if (listed := self.tables.comparisons or self.tables.pairs) is not None:
            count = getattr(listed, "count", np.ones(len(listed.kin)))
            for code in range(len(CLASSES)):
                if total := count[listed.kin == code].sum():
                    filled = (listed.kin == code) & (listed.mtdna != MISSING)
                    share[code] = count[filled].sum() / total
        return share


def _require(values: dict[str, float], names: Any) -> None:
    if missing := [name for name in names if name not in values]:
        raise InputError(
            f"parameters: a true value is needed for {', '.join(missing)}; give each a start, as "
            f"in {missing[0]} = {{ start = ... }} under [parameters]"
        )


def _estimates(fit: Fit) -> dict[str, float]:
    if not fit.converged or fit.uninformed:
        raise FitError(
            "the fit gives no value to take as true for "
            f"{', '.join(fit.uninformed or fit.free)}; fix some parameters, or give them starts"
        )
    return {name: fit._uncertainty.value(name) for name in fit.free}


def _true_values(study: Study) -> tuple[dict[str, float], list[str]]:
    """Starts; else estimates from the study's own pairs; else equal sexes and no trend."""
    settings, tables, warnings = study._settings, study._tables, []
    values = stated_values(settings)
    listed = tables.comparisons or tables.pairs
    if listed is not None and len(listed.kin) and set(study.free_parameters) - set(values):
        held = {name: Parameter(fixed=value) for name, value in values.items()}
        parameters = settings.parameters.model_copy(update=held)
        fit = Study._from_parts(
            settings.model_copy(update={"parameters": parameters}), tables
        ).fit()
        warnings.append(f"With no start given, a fit to the pairs supplies {', '.join(fit.free)}.")
        warnings += [f"That fit has {name} at a bound." for name in fit.at_bound]
        return values | _estimates(fit), warnings
    for name, value in _NEUTRAL.items():
        derived = name == "sex_ratio" and settings.life_history.birth_sex_ratio
        if name not in values and not derived:
            values[name] = value
            warnings.append(f"With no start given, the true {name} is taken to be {value:g}.")
    scheduled = tables.schedule is not None and tables.schedule.survival is not None
    _require(values, ["abundance"] if scheduled else ["abundance", "survival"])
    return values, warnings


def _mtdna_mode(settings: Settings, tables: Tables) -> str:
    """As a fit would have it, except that `haplotype_match` can stand for haplotypes to come."""
    kin, listed = settings.kin, tables.comparisons or tables.pairs
    if is_typed(tables.samples):
        return kin.mtdna or "haplotype"
    if kin.mtdna is not None:
        return "none" if kin.mtdna == "none" else "shared"
    if listed is not None and len(listed.kin):
        return "shared" if (listed.mtdna != MISSING).any() else "none"
    return "none" if kin.haplotype_match is None else "shared"


def study_of(source: Study | Fit) -> Study:
    if not isinstance(source, Study | Fit):
        raise InputError(f"expected a Study or a Fit, not {type(source).__name__}")
    return source.study if isinstance(source, Fit) else source


def make_premise(source: Study | Fit, *, planned: bool, existing: bool = True) -> Premise:
    """`planned` says that a plan adds animals, and `existing` that the study's own are kept."""
    study = study_of(source)
    settings, tables = study._settings, study._tables
    if not planned and (not existing or not (tables.samples or tables.comparisons)):
        raise InputError("there are no animals: give a samples table under [data], or a plan")
    if planned and existing and tables.comparisons:
        raise InputError(
            "a plan cannot be added to a comparisons table, which does not list animals; "
            "use the plan alone"
        )
    if tables.samples or tables.comparisons:
        study._check_tables()
    if isinstance(source, Fit):
        values = stated_values(settings) | _estimates(source)
        warnings = [f"The fit taken as true has {name} at a bound." for name in source.at_bound]
    else:
        values, warnings = _true_values(study)

    settings = with_kin(settings, mtdna=_mtdna_mode(settings, tables))
    if settings.reference_year is None and (tables.samples or tables.comparisons):
        settings = settings.model_copy(update={"reference_year": study._model.reference_year})
    if not existing:
        if tables.samples and is_typed(tables.samples) and settings.kin.mtdna != "none":
            match = study._model.options.haplotype_match
            settings = with_kin(settings, mtdna="shared", haplotype_match=match)
        tables = Tables(schedule=tables.schedule, age_length_key=tables.age_length_key)
    return Premise(settings, tables, values, (*warnings, *tables.warnings))


def scenario_studies(study: Study, name: str | None) -> list[Study]:
    """The scenario of this name, or else all of them; the base alone if there are none."""
    makers = dict(planned_studies(study, None))
    if name is not None and name not in makers:
        raise InputError(
            f"there is no scenario {name!r}; the study has {', '.join(map(repr, makers))}"
        )
    return [make() for own, make in makers.items() if name in (None, own)]
