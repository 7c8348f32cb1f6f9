"""Turn a premise into simulated studies, by either engine."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from ckmr.codes import CLASS_OF_KIND, DIFFERENT, HSP, KINDS, MISSING, SAME
from ckmr.data.tables import Floats, Integers, Pairs, Places, Samples, Tables
from ckmr.errors import InputError
from ckmr.inference.result import Fit
from ckmr.model.model import Model
from ckmr.model.parameters import NAMES
from ckmr.model.quantities import quantities
from ckmr.model.rates import listed_rates
from ckmr.settings import Settings
from ckmr.simulation.from_rates import draw_comparisons, draw_kin, observed_mtdna
from ckmr.simulation.kin import TrueKin
from ckmr.simulation.pedigree import Pedigree, simulate_pedigree
from ckmr.simulation.plan import PlannedSampler, one_plan
from ckmr.simulation.premise import Premise, make_premise, stated_values, study_of, with_kin
from ckmr.simulation.replicates import whole_number
from ckmr.simulation.samples import joined
from ckmr.simulation.simulation import Simulation
from ckmr.study import Study

ENGINES = ("pedigree", "rates")
LABEL = "Simulated data"
_CLASS_OF_KIND = np.array([CLASS_OF_KIND[kind] for kind in KINDS])


def _checked_crash(crash: Any) -> tuple[int, float] | None:
    if crash is None:
        return None
    shaped = isinstance(crash, tuple | list) and len(crash) == 2 and isinstance(crash[1], Real)
    if not shaped or not 0 < crash[1] <= 1:
        raise InputError("crash should be a year and the share that survive, such as (1990, 0.3)")
    return whole_number("the year of the crash", crash[0], -9999, 9999), float(crash[1])


def _actual_premise(premise: Premise, study: Study, actual: Mapping[str, Any]) -> Premise:
    """The premise with those keys changed that differ between the world and the model of it."""
    for key in actual:
        if str(key).split(".")[0] not in ("life_history", "growth", "kin", "parameters"):
            raise InputError(
                f"actual: cannot change {key}, only keys of life_history, growth, kin and "
                "parameters"
            )
    changed = study.replace(actual)
    before, after = stated_values(study._settings), stated_values(changed._settings)
    values = premise.values | {name: v for name, v in after.items() if v != before.get(name)}
    kin = premise.settings.kin
    match = changed._settings.kin.haplotype_match
    settings = with_kin(
        changed._settings.model_copy(update={"reference_year": premise.settings.reference_year}),
        mtdna=kin.mtdna,
        haplotype_match=kin.haplotype_match if match is None else match,
    )
    named = changed._tables
    tables = replace(premise.tables, schedule=named.schedule, age_length_key=named.age_length_key)
    if named.schedule is not None and named.schedule.survival is not None:
        values.pop("survival", None)
    if settings.life_history.birth_sex_ratio:
        values.pop("sex_ratio", None)
    return replace(premise, settings=settings, tables=tables, values=values)


def _without_haplotypes(samples: Samples) -> Samples:
    return replace(samples, haplotype=np.full_like(samples.haplotype, MISSING), haplotype_names=())


def _pairs(kin: TrueKin, keep: np.ndarray, mtdna: Integers) -> Pairs:
    columns = (kin.first, kin.second, _CLASS_OF_KIND[kin.kind], mtdna)
    first, second, classes, mtdna = (column[keep] for column in columns)
    return Pairs(first, second, classes, mtdna, Places(("simulated pairs",)))


class Simulator:
    """`assumed` is what the study says, and `actual` what the simulated world follows."""

    def __init__(
        self,
        source: Study | Fit,
        *,
        engine: str = "pedigree",
        plan: Any = None,
        existing: bool = True,
        actual: Mapping[str, Any] | None = None,
        crash: tuple[int, float] | None = None,
        drift: bool = False,
        extra_years: int = 0,
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f'engine should be "pedigree" or "rates", not {engine!r}')
        self.history: dict[str, Any] = {
            "crash": _checked_crash(crash),
            "drift": bool(drift),
            "extra_years": whole_number("extra_years", extra_years, 0, 1000),
        }
        if engine == "rates" and any(self.history.values()):
            raise InputError("a crash, drift and extra years need the pedigree engine")
        self.engine, self.plan, study = engine, one_plan(plan), study_of(source)
        with study._locating():
            self.assumed = make_premise(source, planned=plan is not None, existing=existing)
        self.actual = _actual_premise(self.assumed, study, actual) if actual else self.assumed
        self.changes = dict(actual or {})
        if engine == "pedigree" and self.assumed.tables.comparisons:
            raise InputError(
                "a pedigree needs a samples table or a plan alone: a comparisons table does not "
                "say which animals were taken. The rates engine takes one, but treats the pairs "
                "as independent"
            )
        self.scored = self.assumed.scored()
        self.sampler = self.plan and PlannedSampler(
            self.plan, self.actual.biology(), self.actual.ruler
        )
        # Bad input should stop the run here, and not fail each replicate in turn.
        with study._locating():
            samples = self._samples(np.random.default_rng(0))
            self.assumed.model(samples)
            self.actual.model(samples)

    def identity(self) -> list[Any]:
        """Everything that the results depend on, as plain values and arrays."""
        parts: list[Any] = [self.engine, self.history, repr(self.plan), self.scored]
        for premise in (self.assumed, self.actual):
            tables = premise.tables
            parts += [premise.settings.model_dump_json(), sorted(premise.values.items())]
            for table in (
                tables.samples,
                tables.comparisons,
                tables.schedule,
                tables.age_length_key,
            ):
                parts += (
                    [v for k, v in vars(table).items() if k not in ("places", "ids")]
                    if table
                    else []
                )
        return parts

    def _samples(self, rng: Generator) -> Samples | None:
        own = self.assumed.tables.samples
        if own and self.engine == "rates":
            # Otherwise the chance links between haplotype and age would be in every replicate.
            haplotype, rows = own.haplotype.copy(), own.haplotype != MISSING
            haplotype[rows] = rng.permutation(haplotype[rows])
            own = replace(own, haplotype=haplotype)
        parts = [own] if own else []
        if self.sampler:
            planned = self.sampler.draw(rng)
            if own and (typed := own.haplotype[own.haplotype != MISSING]).size:
                planned = replace(planned, haplotype=rng.choice(typed, planned.year.size))
            parts.append(planned)
        return joined(parts) if parts else None

    def _study(self, settings: Settings, **tables: Any) -> Study:
        given = self.assumed.tables
        made = Tables(**tables, schedule=given.schedule, age_length_key=given.age_length_key)
        return Study._from_parts(settings.model_copy(update={"label": LABEL}), made)

    def draw(self, rng: Generator) -> Simulation:
        model, values = self.actual.model(self._samples(rng))
        names, numbers, _ = quantities(model, values)
        truth = dict(zip(names, numbers.tolist(), strict=True))
        origin = {"engine": self.engine, **self.history, "actual": self.changes}
        warnings, pedigree, kin = self.assumed.warnings, None, None
        if model.tables.samples is None:
            table, counts = draw_comparisons(model, values, self.scored, rng)
            study = self._study(self.assumed.settings, comparisons=table)
            return Simulation(study, truth, counts, warnings, _origin=origin)

        if self.engine == "rates":
            kin = draw_kin(model, values, rng)
            settings, samples, mtdna = self._mtdna_by_chance(model, kin, rng)
            seen = np.ones(kin.kind.size, dtype=bool)
        else:
            pedigree = self._pedigree(model, values, rng)
            kin, warnings = pedigree.kin, warnings + pedigree.warnings
            settings, samples, mtdna = self._mtdna_by_descent(model, pedigree, rng)
            samples, moved = _true_exact_ages(samples, pedigree)
            warnings += moved
            passes = rng.random(kin.kind.size) < model.settings.kin.second_order_detection
            seen = passes | (_CLASS_OF_KIND[kin.kind] != HSP)
            females, males = pedigree.adults[model.reference_year - pedigree.years[0]].tolist()
            truth |= {"abundance": females + males, "adult_females": females, "adult_males": males}
            truth["sex_ratio"] = males / max(females, 1)

        study = self._study(settings, samples=samples, pairs=_pairs(kin, seen, mtdna))
        if (impossible := self._impossible(study._model)).size:
            seen[np.flatnonzero(seen)[impossible]] = False
            study = self._study(settings, samples=samples, pairs=_pairs(kin, seen, mtdna))
            warnings += (
                f"Left out {impossible.size:,} of the true pairs, which the study's model rules "
                "out and a fit would refuse, such as full siblings born in different years.",
            )
        return Simulation(study, truth, kin.counts(), warnings, pedigree, kin, seen, origin)

    def _pedigree(self, model: Model, values: Floats, rng: Generator) -> Pedigree:
        named = dict(zip(NAMES, values.tolist(), strict=True))
        if model.options.same_cohort == "exclude":
            # The model's zeros only leave comparisons out; animals still have litters.
            del named["same_cohort_maternal"], named["same_cohort_paternal"]
        tables = model.tables
        assert tables.samples is not None
        return simulate_pedigree(
            model.settings,
            named,
            tables.samples,
            seed=rng,
            schedule=tables.schedule,
            age_length_key=tables.age_length_key,
            **self.history,
        )

    def _mtdna_by_chance(
        self, model: Model, kin: TrueKin, rng: Generator
    ) -> tuple[Settings, Samples, Integers]:
        settings, samples, match = (
            self.assumed.settings,
            model.tables.samples,
            model.options.haplotype_match,
        )
        assert samples is not None
        known = rng.random(kin.kind.size) < self.scored[_CLASS_OF_KIND[kin.kind]]
        if settings.kin.mtdna == "shared":
            typed = samples.haplotype != MISSING
            known |= typed[kin.first] & typed[kin.second]
            if settings.kin.haplotype_match is None:
                settings = with_kin(settings, haplotype_match=match)
        if settings.kin.mtdna != "haplotype":
            samples = _without_haplotypes(samples)
        return settings, samples, observed_mtdna(kin.maternal_line, known, match, rng)

    def _mtdna_by_descent(
        self, model: Model, pedigree: Pedigree, rng: Generator
    ) -> tuple[Settings, Samples, Integers]:
        settings, samples, kin = self.assumed.settings, model.tables.samples, pedigree.kin
        assert samples is not None
        founders, line = np.unique(pedigree.matriline[pedigree.sampled], return_inverse=True)
        if (frequencies := model.options.frequencies).size:
            haplotype = rng.choice(frequencies.size, founders.size, p=frequencies)[line]
            typed = samples.haplotype != MISSING
            samples = replace(samples, haplotype=np.where(typed, haplotype, MISSING))
        else:
            # One common haplotype, and many that are each a single founder's.
            common = rng.random(founders.size) < np.sqrt(model.options.haplotype_match)
            haplotype = np.where(common[line], 0, line + 1)
        stated = settings.kin.haplotype_match
        if stated is not None and stated == model.settings.kin.haplotype_match:
            # Matrilines die out, so matches are commoner than among the founders.
            carriers = np.bincount(haplotype)
            match = carriers @ (carriers - 1) / max(line.size * (line.size - 1), 1)
            settings = with_kin(settings, haplotype_match=float(f"{match:.4g}"))
        known = rng.random(kin.kind.size) < self.scored[_CLASS_OF_KIND[kin.kind]]
        same = np.where(haplotype[kin.first] == haplotype[kin.second], SAME, DIFFERENT)
        return settings, samples, np.where(known, same, MISSING)

    def _impossible(self, model: Model) -> Integers:
        """The rows of the pairs table that no values of the free parameters allow."""
        seen, space = model.observations, model.parameters
        if not seen.row.size or (self.engine == "rates" and not self.changes):
            return seen.row[:0]
        values = model.values_from(self.assumed.values)
        for name in (
            "same_cohort_maternal",
            "same_cohort_paternal",
            "full_sibling",
            "skip_fraction",
        ):
            if name in space.free_names:
                values[NAMES.index(name)] = 0.5
        rates = listed_rates(model, values, seen.first, seen.second)[0]
        return seen.row[(rates * seen.route_weight).sum(axis=1) <= 0]


def _true_exact_ages(samples: Samples, pedigree: Pedigree) -> tuple[Samples, tuple[str, ...]]:
    true = samples.year - pedigree.birth_year[pedigree.sampled]
    moved = ~np.isnan(samples.age) & (samples.age_sd == 0) & (samples.age != true)
    if not moved.any():
        return samples, ()
    warning = (
        f"For {moved.sum():,} of the samples the population had no animal left of that exact age, "
        "so the nearest in age was taken and recorded."
    )
    return replace(samples, age=np.where(moved, true, samples.age)), (warning,)


def simulate(
    study: Study | Fit,
    *,
    seed: int,
    engine: str = "pedigree",
    plan: Any = None,
    existing: bool = True,
    actual: Mapping[str, Any] | None = None,
    crash: tuple[int, float] | None = None,
    drift: bool = False,
    extra_years: int = 0,
) -> Simulation:
    """One simulated study, with a study's starts or a fit's estimates as the truth.

    `engine` is "pedigree", a population of individuals, or "rates", the model's own independent
    pairs. The animals are like the study's samples, and those of `plan` (see `design`).

    The world can differ from the model. `actual` changes keys for the world alone, as in
    `{"growth.female.k": 0.15}`. `crash` is a year and the share of animals that survive it. `drift`
    lets births follow the adult females. `extra_years` lengthens the pedigree, for distant kin.
    """
    seed = whole_number("seed", seed, 0)
    simulator = Simulator(
        study,
        engine=engine,
        plan=plan,
        existing=existing,
        actual=actual,
        crash=crash,
        drift=drift,
        extra_years=extra_years,
    )
    made = simulator.draw(np.random.default_rng(seed))
    return replace(made, _origin={"seed": seed, **made._origin})
