"""A population of individuals, run forward a year at a time.

Within a year, animals mature, then breed, then are sampled, then may die.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ckmr.codes import FEMALE, MALE
from ckmr.data.tables import Floats, Integers
from ckmr.errors import InputError
from ckmr.simulation.biology import AGES, Biology
from ckmr.simulation.mating import matings, share_out

UNKNOWN_PARENT = -1
MOST_BIRTHS = 150_000_000  # 18 bytes each
# Values of `rhythm`; from 0 up, it is the year of the cycle in which a female breeds.
NEVER, EVERY_YEAR = -2, -1

_COLUMNS = {
    "mother": np.int32,
    "father": np.int32,
    "matriline": np.int32,
    "birth_year": np.int16,
    "last_year": np.int16,
    "sex": np.int8,
    "rhythm": np.int8,
}


class Population:
    """Every animal so far, parents before their young. Each one's death is drawn at its birth."""

    mother: NDArray[np.int32]
    father: NDArray[np.int32]
    matriline: NDArray[np.int32]  # the founder from whom it has its mtDNA
    birth_year: NDArray[np.int16]
    last_year: NDArray[np.int16]
    sex: NDArray[np.int8]
    rhythm: NDArray[np.int8]

    def __init__(self, biology: Biology, expected_births: float, rng: Generator) -> None:
        self.biology, self.rng = biology, rng
        self.size = 0
        self.adults = [np.empty(0, np.int64), np.empty(0, np.int64)]
        self.clumping = np.zeros(2)  # (sex,) as reached in the latest year
        self._cohorts: dict[int, tuple[int, int]] = {}
        self._sires: deque[tuple[Integers, Floats]] = deque(maxlen=biology.mating_lag + 1)
        for name, kind in _COLUMNS.items():
            setattr(self, name, np.empty(0, kind))
        self._reserve(expected_births)

    def _reserve(self, needed: float) -> None:
        if needed <= self.sex.size:
            return
        if not needed <= MOST_BIRTHS:
            raise InputError(
                f"this pedigree would hold about {needed:.2g} animals, living and dead, and the "
                f"limit is {MOST_BIRTHS:,}; use the rates engine, which suits large populations"
            )
        for name, kind in _COLUMNS.items():
            column: NDArray[Any] = np.empty(int(1.2 * needed) + 100, kind)
            column[: self.size] = getattr(self, name)[: self.size]
            setattr(self, name, column)

    def _add(self, sex: Integers, born: Integers | int, reaches: Integers | int) -> slice:
        """Add animals of unknown parents that are certain to reach the age `reaches`."""
        biology, rng, count = self.biology, self.rng, sex.size
        self._reserve(self.size + count)
        new = slice(self.size, self.size + count)
        self.size += count
        self.sex[new], self.birth_year[new] = sex, born
        self.mother[new] = self.father[new] = UNKNOWN_PARENT
        self.matriline[new] = np.arange(new.start, new.stop)
        endures = biology.hazard[reaches] + rng.standard_exponential(count)
        self.last_year[new] = np.searchsorted(biology.hazard, endures, side="right") + (born - 1)
        rhythm = self.rhythm[new]
        rhythm[:] = EVERY_YEAR
        if biology.skip_fraction > 0:
            skips = (sex == FEMALE) & (rng.random(count) < biology.skip_fraction)
            rhythm[skips] = rng.integers(biology.breeding_cycle, size=skips.sum())
        if biology.breeding_fraction.min() < 1:
            rhythm[rng.random(count) >= biology.breeding_fraction[sex]] = NEVER
        return new

    def found(self, year: int, numbers: Floats, reaches: Integers) -> None:
        """Start with about `numbers` (sex, age) unrelated animals, sure to reach `reaches`."""
        counts = self.rng.poisson(numbers.T[::-1])
        age = np.repeat(AGES[::-1], counts.sum(axis=1))
        sex = np.repeat(np.tile([FEMALE, MALE], AGES.size), counts.ravel())
        self._add(sex, year - age, reaches[age])
        born = self.birth_year[: self.size]
        for cohort in range(year - self.biology.maturity.max(), year + 1):
            first, last = np.searchsorted(born, [cohort, cohort + 1])
            self._cohorts[cohort] = (first, last)
        for s in (FEMALE, MALE):
            self.adults[s] = np.flatnonzero((sex == s) & (age >= self.biology.maturity[s]))
        self._sires.append(self._breeders(MALE, year))

    def kill(self, animals: Integers, *, after: int) -> None:
        self.last_year[animals] = after

    def living(self, year: int) -> Integers:
        return np.flatnonzero(self.last_year[: self.size] >= year)

    def mature(self, year: int) -> None:
        """Bring the lists of adults up to `year`."""
        for sex in (FEMALE, MALE):
            first, last = self._cohorts[year - self.biology.maturity[sex]]
            recruits = first + np.flatnonzero(self.sex[first:last] == sex)
            adults = np.concatenate([self.adults[sex], recruits])
            self.adults[sex] = adults[self.last_year[adults] >= year]
        self._sires.append(self._breeders(MALE, year))

    def _breeders(self, sex: int, year: int) -> tuple[Integers, Floats]:
        adults = self.adults[sex]
        output = self.biology.output[sex].take(year - self.birth_year[adults], mode="clip")
        rhythm = self.rhythm[adults]
        ready = (rhythm == EVERY_YEAR) | (rhythm == year % self.biology.breeding_cycle)
        ready &= output > 0
        return adults[ready], output[ready]

    def breed(self, year: int, expected: Floats, reaches: int) -> None:
        """Add about `expected` (sex,) young, each of which will reach the age `reaches`."""
        biology, rng = self.biology, self.rng
        count = int(rng.poisson(expected.sum()))
        sex = (rng.random(count) * expected.sum() >= expected[FEMALE]).astype(np.int64)
        new = self._add(sex, year, reaches)
        self._cohorts[year] = (new.start, new.stop)
        (females, fecundity), (males, vigour) = self._breeders(FEMALE, year), self._sires[0]
        # A growing population starts small. With nobody to breed, the young are immigrants.
        if not (count and females.size and males.size):
            return
        mothers, maternal = share_out(fecundity, count, biology.clumping[FEMALE], rng)
        mating, total = matings(mothers, biology.main_sire_share, rng)
        fathers, paternal = share_out(vigour, total, biology.clumping[MALE], rng)
        self.mother[new] = females[mothers]
        self.father[new] = males[rng.permutation(fathers)[mating]]
        self.matriline[new] = self.matriline[self.mother[new]]
        self.clumping = np.array([maternal, paternal])
