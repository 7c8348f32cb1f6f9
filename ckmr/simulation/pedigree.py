"""The pedigree engine: grow a population, and take from it animals like those of a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ckmr.codes import FEMALE
from ckmr.data.tables import AgeLengthKey, Floats, Integers, Samples, Schedule
from ckmr.errors import InputError
from ckmr.settings import Settings
from ckmr.simulation.biology import AGES, Biology, make_biology
from ckmr.simulation.kin import TrueKin, find_kin
from ckmr.simulation.measurement import Ruler
from ckmr.simulation.population import UNKNOWN_PARENT, Population

ROWS_AT_ONCE = 4096
NOISY_AGE_REACH = 5  # standard deviations


@dataclass(frozen=True)
class Pedigree:
    """Animals in order of birth. Parents index the same arrays, and are −1 for founders."""

    mother: NDArray[np.int32]
    father: NDArray[np.int32]
    matriline: NDArray[np.int32]  # equal for animals with the mtDNA of one founder
    sex: NDArray[np.int8]
    birth_year: NDArray[np.int16]
    sampled: Integers  # the animal taken for each row of the samples
    years: Integers
    adults: Integers  # (year, sex) alive before that year's sampling
    warnings: tuple[str, ...]

    @cached_property
    def kin(self) -> TrueKin:
        return find_kin(self.mother, self.father, self.sampled)

    def ancestry(self) -> "Pedigree":
        """The same pedigree with only the sampled animals and all their ancestors."""
        keep = np.zeros(self.sex.size, dtype=bool)
        generation = self.sampled
        while generation.size:
            keep[generation] = True
            parents = np.union1d(self.mother[generation], self.father[generation])
            generation = parents[(parents != UNKNOWN_PARENT) & ~keep[parents]].astype(np.int64)
        # The extra last entry maps an unknown parent to itself.
        index = np.append(np.cumsum(keep) - 1, UNKNOWN_PARENT).astype(np.int32)
        return replace(
            self,
            mother=index[self.mother[keep]],
            father=index[self.father[keep]],
            matriline=index[self.matriline[keep]],
            sex=self.sex[keep],
            birth_year=self.birth_year[keep],
            sampled=index[self.sampled].astype(np.int64),
        )


def draw_columns(log_weights: Floats, rng: Generator) -> Integers:
    """One column for each row, in proportion to its weight."""
    edges = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1)
    return np.sum(edges <= rng.random((len(edges), 1)) * edges[:, -1:], axis=1)


def _catch(
    population: Population, free: Integers, samples: Samples, rows: Integers, ruler: Ruler
) -> Integers:
    """Take one of the `free` animals for each row, by its chance of being recorded as that row."""
    rng, year = population.rng, int(samples.year[rows[0]])
    free = rng.permutation(free)
    age = year - population.birth_year[free]
    ages = int(age.max(initial=0)) + 1
    cell = population.sex[free].astype(np.int16) * ages + age
    queue = free[np.argsort(cell, kind="stable")]
    left = np.bincount(cell, minlength=2 * ages)
    ends = np.cumsum(left)
    caught = np.empty(rows.size, np.int64)
    waiting = np.arange(rows.size)
    while waiting.size:
        turn, waiting = waiting[:ROWS_AT_ONCE], waiting[ROWS_AT_ONCE:]
        with np.errstate(divide="ignore"):
            weights = ruler.log_match(samples, rows[turn], ages).reshape(-1, 2 * ages) + np.log(
                left
            )
        if np.isneginf(weights.max(axis=1)).any():
            raise InputError(
                f"the simulated population ran out of unsampled animals in {year}; "
                "raise abundance, or take fewer"
            )
        wanted = draw_columns(weights, rng)
        order = np.argsort(wanted, kind="stable")
        turn, wanted = turn[order], wanted[order]
        place = np.arange(turn.size) - np.searchsorted(wanted, wanted)
        served = place < left[wanted]
        caught[turn[served]] = queue[(ends[wanted] - left[wanted] + place)[served]]
        left -= np.bincount(wanted[served], minlength=left.size)
        waiting = np.concatenate([turn[~served], waiting])
    return caught


def _age_limits(samples: Samples, biology: Biology) -> tuple[Integers, Integers]:
    """The youngest and oldest that each row's animal might be."""
    aged = ~np.isnan(samples.age)
    reach = NOISY_AGE_REACH * samples.age_sd
    youngest = np.where(aged, np.maximum(samples.age - reach, 0), 0)
    oldest = np.where(aged, samples.age + reach, 0 if aged.all() else biology.old_age())
    return youngest.astype(np.int64), np.ceil(oldest).astype(np.int64)


def _litter_warnings(biology: Biology, reached: Floats) -> tuple[str, ...]:
    return tuple(
        f"same_cohort_{side} is lower than so many young for each {parent} allow: in the pedigree, "
        f"young of one year share a {parent} more often than the study says"
        for side, parent, asked, got in zip(
            ("maternal", "paternal"), ("mother", "father"), biology.clumping, reached, strict=True
        )
        if got > asked + 0.05
    )


def _crash_warnings(crash: tuple[int, float] | None, years: Integers) -> tuple[str, ...]:
    if crash is None or years[0] < crash[0] <= years[-1]:
        return ()
    when = "after the last year simulated" if crash[0] > years[-1] else "before any sample's birth"
    return (f"The crash in {crash[0]} has no effect: it falls {when}.",)


def simulate_pedigree(
    settings: Settings,
    values: Mapping[str, float],
    samples: Samples,
    *,
    seed: int | np.random.SeedSequence | Generator,
    schedule: Schedule | None = None,
    age_length_key: AgeLengthKey | None = None,
    crash: tuple[int, float] | None = None,
    drift: bool = False,
    extra_years: int = 0,
) -> Pedigree:
    """Simulate a population with the parameter `values`, and one animal for each row of `samples`.

    `crash` is a year and the share of all animals that live through its start. With `drift`, births
    follow the number of adult females; without, they scatter about the steady trend. The pedigree
    starts `extra_years` before any sampled animal is likely to have been born, which is as early as
    second-order kin need.
    """
    rng = np.random.default_rng(seed)
    biology = make_biology(settings.life_history, values, schedule)
    if biology.maturity.min() < 1:
        raise InputError("a pedigree needs animals to mature at age 1 or later")
    ruler = Ruler(settings.growth, age_length_key)
    first, last = int(samples.year.min()), int(samples.year.max())
    reference = last if settings.reference_year is None else settings.reference_year
    youngest, oldest = _age_limits(samples, biology)
    start = min(int(np.min(samples.year - oldest)), reference) - biology.mating_lag - 1
    years = np.arange(start - extra_years, max(last, reference) + 1)

    crash_year, spared = crash or (reference, 1.0)
    trend = np.exp(np.minimum((years - reference) * np.log(biology.growth), 200))
    trend *= np.where(years >= crash_year, spared, 1) / (spared if reference >= crash_year else 1)
    # Only animals that live to breed or to be caught matter, so the others are never made.
    first_use = np.minimum(np.maximum(first - years, youngest.min()), biology.maturity.min())
    births = (trend * np.exp(-biology.hazard[first_use]))[:, None] * biology.newborns
    founder_use = np.maximum(AGES, np.minimum(first_use[0] + AGES, biology.maturity.min()))
    founders = np.exp(-biology.hazard[founder_use] - AGES * np.log(biology.growth))
    founders = trend[0] * biology.newborns[:, None] * founders
    females = trend * biology.newborns[FEMALE] * biology.stable[biology.maturity[FEMALE] :].sum()

    population = Population(biology, founders.sum() + births.sum(), rng)
    population.found(years[0], founders, founder_use)
    adults = np.empty((years.size, 2), np.int64)
    adults[0] = [group.size for group in population.adults]
    sampled = np.full(samples.year.size, -1)
    for step, year in enumerate(years.tolist()[1:], start=1):
        if crash and year == crash_year:
            living = population.living(year)
            population.kill(living[rng.random(living.size) >= spared], after=year - 1)
        population.mature(year)
        adults[step] = [group.size for group in population.adults]
        scale = adults[step - 1, FEMALE] / females[step - 1] if drift else 1.0
        population.breed(year, births[step] * scale, first_use[step])
        if year >= first and (rows := np.flatnonzero(samples.year == year)).size:
            living = population.living(year)
            free = living[~np.isin(living, sampled, kind="table")]
            sampled[rows] = _catch(population, free, samples, rows, ruler)
            population.kill(sampled[rows[samples.lethal[rows] == 1]], after=year)

    made = slice(population.size)
    return Pedigree(
        mother=population.mother[made],
        father=population.father[made],
        matriline=population.matriline[made],
        sex=population.sex[made],
        birth_year=population.birth_year[made],
        sampled=sampled,
        years=years,
        adults=adults,
        warnings=_litter_warnings(biology, population.clumping) + _crash_warnings(crash, years),
    )
