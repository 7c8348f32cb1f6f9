"""Study design: the kin pairs and precision to expect, with no simulation."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmr.codes import CLASS_OF_KIND, CLASSES, MOST_ANIMALS
from ckmr.data.tables import Floats
from ckmr.errors import InputError
from ckmr.inference.reliability import design_warnings
from ckmr.inference.result import Fit
from ckmr.inference.uncertainty import Uncertainty, shift_of
from ckmr.model.model import FURTHEST_REFERENCE
from ckmr.model.parameters import SHIFTS
from ckmr.model.quantities import quantities
from ckmr.output import printable
from ckmr.simulation.display import table_text
from ckmr.simulation.information import Sums, information_sums, invert, pooled
from ckmr.simulation.plan import Plan, one_plan, planned_groups
from ckmr.simulation.premise import Premise, make_premise, study_of
from ckmr.simulation.replicates import whole_number
from ckmr.simulation.samples import joined
from ckmr.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class _Basis:
    """All that does not depend on the number of animals."""

    sums: Sums
    held: int  # animals that stay as they are when the design is resized
    kinds: tuple[str, ...]
    free: tuple[str, ...]
    sizes: Floats
    names: tuple[str, ...]
    values: Floats
    slopes: Floats  # (quantity, free parameter)
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Design:
    """Made by `design`. `animals` counts them all, and `sampled` those already in the study."""

    name: str
    label: str | None
    reference_year: int
    animals: int
    sampled: int
    _basis: _Basis = field(compare=False)

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        return self._basis.sums.at(self.animals - self._basis.held)

    @cached_property
    def _errors(self) -> dict[str, float | None]:
        """Infinite for what is uninformed, and None for what is fixed."""
        basis = self._basis
        spread, flat = invert(self._totals[1], basis.sizes)
        known = Uncertainty(basis.names, basis.values, basis.slopes @ spread, basis.slopes @ flat)
        errors = {}
        for name, value, unit in zip(
            basis.names, basis.values, np.eye(len(basis.names)), strict=True
        ):
            informed, error = known.judge(value, unit, shift_of(name))
            errors[name] = math.inf if informed is None else error
        return errors

    @property
    def values(self) -> dict[str, float]:
        """The parameters and derived quantities that are taken as true."""
        return dict(zip(self._basis.names, self._basis.values.tolist(), strict=True))

    @property
    def standard_errors(self) -> dict[str, float | None]:
        return {name: None if e == math.inf else e for name, e in self._errors.items()}

    @property
    def expected_by_kind(self) -> dict[str, float]:
        return dict(zip(self._basis.kinds, self._totals[0].tolist(), strict=True))

    @property
    def expected(self) -> dict[str, float]:
        """Kin pairs by observable class, after detection."""
        totals: dict[str, float] = {}
        for kind, count in self.expected_by_kind.items():
            name = CLASSES[CLASS_OF_KIND[kind]]
            totals[name] = totals.get(name, 0.0) + count
        return totals

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = list(self._basis.warnings)
        if blind := [name for name in self._basis.free if self._errors[name] == math.inf]:
            warnings.append(
                f"This sample could not inform {', '.join(blind)}. Fix a parameter from other "
                "knowledge, or sample more years or ages."
            )
        if not self._basis.free:
            warnings.append(
                "Every parameter is fixed, so there are no standard errors. Write those that a "
                "fit would estimate as in abundance = { start = 3000 }."
            )
        pairs, free = sum(self.expected.values()), self._basis.free
        return (*warnings, *design_warnings(pairs=pairs, animals=self.animals, free=free))

    def _error(self, quantity: str) -> float:
        if quantity not in self._errors:
            raise InputError(f"{quantity!r} is not one of {', '.join(self._errors)}")
        if (error := self._errors[quantity]) is None:
            raise InputError(f"{quantity} is fixed in this study, so it has no standard error")
        return error

    def cv(self, quantity: str = "abundance") -> float:
        """Standard error over true value; infinite if the sample cannot inform it."""
        error, value = self._error(quantity), abs(self.values[quantity])
        return error / value if value else math.inf

    def summary(self) -> pd.DataFrame:
        """Each quantity's true value, and the standard error and CV to expect."""
        table = pd.DataFrame(
            {"value": self.values, "standard_error": self.standard_errors}, dtype=float
        )
        table["cv"] = (table["standard_error"] / table["value"]).drop("growth_rate")
        table.attrs["label"] = self.label
        return table.rename_axis("quantity")

    def resized(self, animals: int) -> "Design":
        """With this many animals in all, by scaling the plan, or the table if there is no plan."""
        least = max(self._basis.held, 2)
        return replace(self, animals=whole_number("animals", animals, least, MOST_ANIMALS))

    def reaching(
        self,
        *,
        cv: float | None = None,
        standard_error: float | None = None,
        quantity: str = "abundance",
    ) -> "Design":
        """The smallest resized design that gives `quantity` this CV, or this standard error."""
        target = standard_error if cv is None else cv
        if (cv is None) == (standard_error is None) or not isinstance(target, Real):
            raise InputError("give one number as the target: either cv or standard_error")
        self._error(quantity)
        if not 0 < target < math.inf:
            raise InputError(f"the target should be above 0, such as a CV of 0.15, not {target}")
        if cv is not None and target > 1:
            raise InputError(f"a CV is a fraction: for {target:g}%, give {float(target) / 100:g}")
        if cv is not None and quantity == "growth_rate":
            raise InputError("growth_rate can be 0, so it has no useful CV; give a standard error")
        wanted = float(target) * (1 if cv is None else self.values[quantity])
        sizes = range(max(self._basis.held, 2), MOST_ANIMALS + 1)
        place = bisect_left(sizes, True, key=lambda n: self.resized(n)._error(quantity) <= wanted)
        if place == len(sizes):
            raise InputError(
                f"{printable(self.name)}: even {MOST_ANIMALS:,} animals would not reach that "
                f"target for {quantity}; fix a parameter, or sample more years or ages"
            )
        return self.resized(sizes[place])

    def curve(
        self, animals: Iterable[int] | None = None, *, quantity: str = "abundance"
    ) -> pd.DataFrame:
        """Expected pairs and precision at each number of animals; by default up to double."""
        if animals is None:
            least = max(self._basis.held or self.animals // 3, 2)
            animals = np.unique(
                np.linspace(least, min(2 * self.animals, MOST_ANIMALS), 60).astype(int)
            )
        designs = [self.resized(count) for count in animals]
        return compare_designs(designs, quantity=quantity).set_index("animals")

    def plot(
        self, ax: "Axes | None" = None, *, quantity: str = "abundance", target: float | None = None
    ) -> "Axes":
        """CV against sample size; for growth_rate, the standard error."""
        from ckmr.report.design_plots import plot_designs

        return plot_designs([self], ax, quantity=quantity, target=target)

    def to_dict(self) -> dict[str, Any]:
        """In the shape of a fit's JSON, with the true values as `estimates`."""
        return {
            "name": self.name,
            "label": self.label,
            "converged": True,
            "nll": None,
            "warnings": list(self.warnings),
            "estimates": self.values,
            "standard_errors": self.standard_errors,
            "observed": dict.fromkeys(self.expected),
            "expected": self.expected,
            "expected_by_kind": self.expected_by_kind,
            "reference_year": self.reference_year,
            "animals": self.animals,
            "sampled": self.sampled,
        }

    def __repr__(self) -> str:
        label = f" ({printable(self.label)})" if self.label else ""
        more = self.animals - self.sampled
        split = f" ({self.sampled:,} sampled, {more:,} more)" if self.sampled and more > 0 else ""
        kinds = ", ".join(f"{kind} {count:,.1f}" for kind, count in self.expected_by_kind.items())
        table = self.summary()
        table = table[[self._errors[name] is not None for name in table.index]]
        lines = [
            f"Design: {printable(self.name)}{label}",
            f"Animals: {self.animals:,}{split}. Reference year: {self.reference_year}.",
            f"Expected pairs: {kinds}",
        ]
        return "\n".join([*lines, table_text(table)] if len(table) else lines)


def compare_designs(designs: Iterable[Design], *, quantity: str = "abundance") -> pd.DataFrame:
    """One row for each design: its animals, expected pairs, and the precision of `quantity`."""
    designs = list(designs)
    rows = [
        {
            "animals": one.animals,
            "more": max(one.animals - one.sampled, 0),
            **one.expected,
            "standard_error": one._error(quantity),
            "cv": math.nan if quantity == "growth_rate" else one.cv(quantity),
        }
        for one in designs
    ]
    return pd.DataFrame(rows, index=pd.Index([one.name for one in designs], name="design"))


def _moved(premise: Premise, year: int, plan: Plan | None) -> Premise:
    """The same population, with its abundance stated for another year."""
    now = premise.settings.reference_year
    if now is None:
        assert plan is not None
        now = max(part.years[1] for part in plan.parts)
    elapsed = whole_number("year", year, now - FURTHEST_REFERENCE, now + FURTHEST_REFERENCE) - now
    abundance = premise.values["abundance"] * (1 + premise.values["growth_rate"]) ** elapsed
    settings = premise.settings.model_copy(update={"reference_year": int(year)})
    return replace(premise, settings=settings, values=premise.values | {"abundance": abundance})


def design(
    study: Study | Fit,
    plan: Mapping[str, Any] | Iterable[Mapping[str, Any]] | str | Plan | None = None,
    *,
    existing: bool = True,
    year: int | None = None,
) -> Design:
    """What to expect from a study's samples, a plan, or both.

    A study's starts, or a fit's estimates, are taken as true. `plan` has the keys of a `[[plan]]`
    table, or is a list of such parts, or a TOML file. It adds to the study's samples unless
    `existing` is false. `year` is the year of the abundance, if not the reference year.
    """
    chosen = one_plan(plan)
    with study_of(study)._locating():
        premise = make_premise(study, planned=chosen is not None, existing=existing)
        if year is not None:
            premise = _moved(premise, year, chosen)
        tables = premise.tables
        samples = tables.samples and pooled(tables.samples, tables.age_length_key)
        sampled, share = samples.year.size if samples else 0, np.empty(0)
        if chosen is not None:
            groups, share = planned_groups(chosen, premise.biology(), premise.ruler)
            samples = joined([samples, groups]) if samples else groups
        model, values = premise.model(samples)
        # The information alone would not show this where the true sex ratio is 1.
        if model.parameters.confounding:
            raise InputError(model.parameters.confounding)
    rows = len(model.groups.of_animal)
    held, share = (np.arange(rows) < sampled).astype(float), np.pad(share, (rows - share.size, 0))
    if model.compared is not None:
        held, sampled = held + 1, model.animals
    sums = information_sums(model, values, held, share, premise.scored())
    if chosen is None:
        # Resizing then scales the whole table.
        sums = Sums(*(np.roll(terms, 2, axis=0) / max(sampled**2 - sampled, 1) for terms in sums))

    name, free = study_of(study)._name, model.parameters.free
    if chosen is not None:
        name = chosen.name if name == "base" else f"{name}: {chosen.name}"
    basis = _Basis(
        sums,
        sampled if chosen else 0,
        model.options.use,
        model.parameters.free_names,
        (values + SHIFTS)[free],
        *quantities(model, values),
        warnings=premise.warnings,
    )
    return Design(
        name=name,
        label=premise.settings.label,
        reference_year=model.reference_year,
        animals=sampled + (chosen.animals if chosen else 0),
        sampled=sampled,
        _basis=basis,
    )
