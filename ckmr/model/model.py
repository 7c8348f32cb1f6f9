"""A study's checked arrays, and the kinship sums at given parameter values."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from ckmr.codes import UNKNOWN_SEX
from ckmr.data.tables import Tables
from ckmr.errors import InputError
from ckmr.model.age_weights import Evidence, gather_evidence, group_weights
from ckmr.model.biology import build_biology
from ckmr.model.compiled import STEP, Complexes, Floats, Integers
from ckmr.model.groups import Groups, cohort_groups, sample_groups
from ckmr.model.kinship import elder_sums
from ckmr.model.life_table import (
    Breeding,
    Grid,
    Population,
    breeding_tables,
    log_first_year_survival,
    stable_population,
)
from ckmr.model.observations import build_observations, comparison_counts
from ckmr.model.options import SIBLING_KINDS, resolve_options, used_kinds
from ckmr.model.parameters import (
    GROWTH_RATE,
    NAMES,
    RANGES,
    SEX_RATIO,
    SURVIVAL,
    describe_range,
    resolve_parameters,
)
from ckmr.model.routes import ROUTE_BITS, route_detection, route_scales
from ckmr.settings import Settings

FURTHEST_REFERENCE = 500


class Life(NamedTuple):
    """The life tables, perturbed by a complex step in at most one parameter."""

    population: Population
    breeding: Breeding


class Model:
    """`values` is always an array of all parameters, in the order of `parameters.NAMES`.

    A rate is Σ over routes of a scale times a kinship sum. Only the *shape* parameters (growth,
    survival, and the sex ratio where a sex is unknown) enter the sums, so only they need a pass
    of the kernels each for their derivatives.
    """

    def __init__(self, settings: Settings, tables: Tables) -> None:
        self.settings, self.tables = settings, tables
        siblings = SIBLING_KINDS.issuperset(used_kinds(settings, tables))
        self.biology = build_biology(settings.life_history, tables.schedule, siblings=siblings)
        self.groups = groups = self._build_groups()
        self.options = resolve_options(settings, tables, exact_ages=groups.exact)
        self.parameters = resolve_parameters(settings.parameters, self.biology, self.options)
        self.observations = build_observations(tables, groups, self.options)
        counted = tables.comparisons
        self.compared = None if counted is None else comparison_counts(counted, groups)

        last = int(groups.year.max())
        self.reference_year = last if settings.reference_year is None else settings.reference_year
        if abs(self.reference_year - last) > FURTHEST_REFERENCE:
            raise InputError(
                f"reference_year: {self.reference_year} is more than {FURTHEST_REFERENCE} years "
                f"from the data, which end in {last}"
            )
        self.grid = Grid(groups.ages, int(groups.back.max()), self.reference_year - last)
        self.detection = route_detection(self.options.use, settings.kin.second_order_detection)
        self.wanted = int(ROUTE_BITS @ (self.detection > 0))

        shaping = [GROWTH_RATE, SURVIVAL]
        if (groups.evidence.sex == UNKNOWN_SEX).any():
            shaping.append(SEX_RATIO)
        self.shaping = np.array(shaping)
        free = self.parameters.free
        self.shape_slots = [slot for slot, index in enumerate(free) if index in shaping]
        self._steps = np.zeros((len(free) + 1, len(NAMES)), dtype=complex)
        self._steps[np.arange(len(free)), free] = STEP * 1j

    def _build_groups(self) -> Groups:
        tables = self.tables
        if tables.comparisons is not None:
            births = np.union1d(tables.comparisons.birth1, tables.comparisons.birth2)
            return cohort_groups(births, self.biology)
        if tables.samples is None:
            raise InputError("data: needs samples and pairs, or comparisons")
        growth, key = self.settings.growth, tables.age_length_key
        return sample_groups(tables.samples, self.biology, growth, key)

    @property
    def animals(self) -> int:
        """How many were sampled; for a comparisons table, as many as give its comparisons."""
        if self.compared is None:
            return len(self.groups.of_animal)
        return round(0.5 + math.sqrt(0.25 + 2 * self.compared.sum()))

    def stepped(self, values: Floats) -> Complexes:
        """A row of values with a complex step for each free parameter, then one with none."""
        return np.add(self._steps, values)

    def population(self, values: Floats | Complexes) -> Population:
        sex_ratio, growth_rate, survival = map(complex, values[SEX_RATIO : SURVIVAL + 1].tolist())
        return stable_population(self.biology, self.grid.ages, 1 + growth_rate, survival, sex_ratio)

    def life(self, values: Floats | Complexes) -> Life:
        population, growth = self.population(values), complex(1 + values[GROWTH_RATE])
        return Life(population, breeding_tables(self.biology, self.grid, population, growth))

    def lives(self, values: Floats, *, gradient: bool = True) -> list[Life]:
        """One for each of `shape_slots`, or a single unperturbed one. All share real parts."""
        stepped = self.stepped(values)
        slots = self.shape_slots if gradient and self.shape_slots else [-1]
        return [self.life(stepped[slot]) for slot in slots]

    def scales(self, values: Floats, lives: Sequence[Life]) -> tuple[Floats, Floats]:
        """Each route's scale, before detection, and its (free parameter, route) derivatives."""
        stepped = self.stepped(values)
        if self.biology.birth_sex_ratio:
            stepped[:, SEX_RATIO] = lives[0].population.sex_ratio.real
            for slot, life in zip(self.shape_slots, lives, strict=False):
                stepped[slot, SEX_RATIO] = life.population.sex_ratio
        scales = route_scales(stepped, self.biology.cycle)
        return scales[-1].real, scales[:-1].imag / STEP

    def weights(self, life: Life, groups: Integers) -> Complexes:
        return group_weights(self.groups.evidence, life.population, groups)

    def kinship_sums(self, life: Life, pairs: "PairList") -> Complexes:
        """(pair, route) sums, with either animal as the elder."""
        weights = group_weights(pairs.evidence, life.population, np.arange(len(pairs.back)))
        sums = elder_sums(life.breeding, weights, *pairs[1:])
        return sums[: len(sums) // 2] + sums[len(sums) // 2 :]

    def pair_list(self, first: Integers, second: Integers, wanted: Integers | int) -> "PairList":
        """Prepare pairs of groups. `wanted` has a bit for each route to compute."""
        groups, elder = np.unique(np.concatenate([first, second]), return_inverse=True)
        bits = np.broadcast_to(wanted, first.shape)
        back, lethal = self.groups.back[groups], self.groups.lethal[groups]
        younger = np.roll(elder, len(first))
        evidence = gather_evidence(self.groups.evidence, groups)
        return PairList(evidence, back, lethal, elder, younger, np.concatenate([bits, bits]))

    def adult_survival(self, values: Floats) -> float:
        schedule = self.biology.survival
        return float(schedule[-1] if schedule.size else values[SURVIVAL])

    def violation(self, values: Floats) -> str | None:
        """Why no stable population has this growth and survival, or None if one has."""
        growth, survival = 1 + float(values[GROWTH_RATE]), self.adult_survival(values)
        if survival >= growth:
            return (
                f"adult survival {survival:g} must be below 1 + growth_rate = {growth:g}, since a "
                "population cannot shrink faster than its adults die"
            )
        if self.biology.fecundity:
            first = log_first_year_survival(self.biology, growth, survival).real
            if first > 1e-6:
                return (
                    f"growth_rate {growth - 1:g} with survival {survival:g} would need a first-year"
                    f" survival of {math.exp(min(first, 700)):.3g}, above 1, at this fecundity"
                )
        return None

    def values_from(self, given: Mapping[str, float]) -> Floats:
        """All values, from named ones and the study's fixed values and starts."""
        values = self.parameters.values.copy()
        for name, value in given.items():
            if name not in self.parameters.names:
                known = ", ".join(self.parameters.names)
                raise InputError(f"'{name}' is not a parameter of this study; it has {known}")
            if not isinstance(value, Real):
                raise InputError(f"{name}: should be a number, not {value!r}")
            values[NAMES.index(name)] = value
        return values

    def check_values(self, values: Floats) -> None:
        for name, value in zip(NAMES, values, strict=True):
            if not RANGES[name].lowest <= value <= RANGES[name].highest:
                raise InputError(f"{name}: {value:g} is {describe_range(name)}")
        if cause := self.violation(values):
            raise InputError(f"parameters: {cause}")


class PairList(NamedTuple):
    """The groups that some pairs need, and each pair twice as indexes into them."""

    evidence: Evidence
    back: Integers
    lethal: Integers
    elder: Integers
    younger: Integers
    wanted: Integers
