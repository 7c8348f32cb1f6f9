"""The quasi-equilibrium population at given growth and survival.

Years are counted back from the last sampling year, so index 0 is the latest.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ckmr.model.biology import Biology
from ckmr.model.compiled import Complexes, Integers, helper, inverse, kernel


class Grid(NamedTuple):
    """The ages and years that are held explicitly; beyond them everything is geometric."""

    ages: int  # the last one stands for itself and all older ages
    span: int  # last sampling year less the first
    reference: int  # reference year less the last sampling year


class Population(NamedTuple):
    survival: Complexes  # (age,) p(a)
    stable: Complexes  # (age,) π(a); the last entry sums all older ages
    thinning: complex  # p/λ, the ratio of π between old ages
    newborn: Complexes  # (sex,) n_s(·, 0) per adult of either sex
    mean_output: Complexes  # (sex,) T_s / N_s
    sex_ratio: complex


class Breeding(NamedTuple):
    """What the kinship sums need. Adult tables start at maturity and have `adult_ages` entries."""

    output: Complexes  # (sex, adult age) f_s; constant after the last entry
    parent_age: Complexes  # (sex, adult age) g_s; goes on at the ratio `thinning`
    repeat: Complexes  # (sex, gap) h_s; goes on at the ratio `survival`
    future: Complexes  # (sex, years ahead, age) f_s(a + d)·l(a + d)/l(a)
    share: Complexes  # (sex, birth year) 1/T_s(t − lag_s), for one adult of that sex
    adult_ages: Integers  # (sex,)
    maturity: Integers  # (sex,)
    lag: Integers  # (sex,)
    cycle: int
    years: int  # explicit birth years; `share` runs further, for sums that look back from them
    survival: complex
    thinning: complex


@register_jitable
def log_first_year_survival(biology: Biology, growth: complex, survival: complex) -> complex:
    """ln p₀ from λ^α·(λ − p) = b·∏_{a<α} p(a), where ln p(a) is linear in age up to ā."""
    maturity = int(biology.maturity[0])
    weight = (biology.adult_survival_age + 1) / 2
    needed = maturity * cmath.log(growth) + cmath.log((growth - survival) * (1 / biology.fecundity))
    return (needed - (maturity - weight) * cmath.log(survival)) * (1 / weight)


@helper
def _fill_survival(biology: Biology, growth: complex, adult: complex, survival: Complexes) -> None:
    scheduled = len(biology.survival)
    for age in range(len(survival)):
        survival[age] = biology.survival[min(age, scheduled - 1)] if scheduled else adult
    if biology.fecundity > 0:
        first = log_first_year_survival(biology, growth, adult)
        rise = (cmath.log(adult) - first) * (1 / biology.adult_survival_age)
        for age in range(biology.adult_survival_age):
            survival[age] = cmath.exp(first + age * rise)


@helper
def _output_at(biology: Biology, sex: int, age: int) -> float:
    return biology.output[sex, min(age, biology.output.shape[1] - 1)]


@kernel
def stable_population(
    biology: Biology, ages: int, growth: complex, adult_survival: complex, sex_ratio: complex
) -> Population:
    """`growth` is λ. `ages` must exceed both steady ages."""
    survival, stable = np.empty(ages, np.complex128), np.empty(ages, np.complex128)
    _fill_survival(biology, growth, adult_survival, survival)
    stable[0] = 1
    for age in range(1, ages):
        stable[age] = stable[age - 1] * survival[age - 1] * inverse(growth)
    thinning = survival[-1] * inverse(growth)
    stable[-1] *= inverse(1 - thinning)

    newborn, mean_output = np.empty(2, np.complex128), np.empty(2, np.complex128)
    for sex in range(2):
        adults = output = 0j
        for age in range(biology.maturity[sex], ages):
            adults += stable[age]
            output += stable[age] * _output_at(biology, sex, age)
        newborn[sex] = inverse(adults)
        mean_output[sex] = output * inverse(adults)
    if biology.birth_sex_ratio > 0:
        sex_ratio = biology.birth_sex_ratio * newborn[0] * inverse(newborn[1])
    newborn[0] *= inverse(1 + sex_ratio)
    newborn[1] *= sex_ratio * inverse(1 + sex_ratio)
    return Population(survival, stable, thinning, newborn, mean_output, sex_ratio)


@kernel
def breeding_tables(
    biology: Biology, grid: Grid, population: Population, growth: complex
) -> Breeding:
    survival, stable, oldest = population.survival, population.stable, grid.ages - 1
    adult_ages = np.empty(2, np.int64)
    for sex in range(2):
        adult_ages[sex] = biology.steady_age[sex] - biology.maturity[sex] + 1
    width = max(adult_ages[0], adult_ages[1])
    years = grid.span + grid.ages
    reach = max(biology.steady_age[0], biology.steady_age[1]) + biology.lag[1] + biology.cycle

    output = np.empty((2, width), np.complex128)
    parent_age = np.empty((2, width), np.complex128)
    repeat = np.empty((2, width), np.complex128)
    future = np.empty((2, max(grid.span + 1, width), grid.ages), np.complex128)
    share = np.empty((2, years + reach), np.complex128)
    for sex in range(2):
        total = 0j
        for age in range(grid.ages):
            future[sex, 0, age] = _output_at(biology, sex, age)
            total += stable[age] * future[sex, 0, age]
        for ahead in range(1, future.shape[1]):
            for age in range(grid.ages):
                older = future[sex, ahead - 1, min(age + 1, oldest)]
                future[sex, ahead, age] = survival[age] * older

        for index in range(adult_ages[sex]):
            age = biology.maturity[sex] + index
            at_age = stable[age] * (1 - population.thinning) if age == oldest else stable[age]
            output[sex, index] = future[sex, 0, age]
            parent_age[sex, index] = at_age * future[sex, 0, age] * inverse(total)
            again = 0j
            for age in range(grid.ages):
                again += stable[age] * future[sex, 0, age] * future[sex, index, age]
            repeat[sex, index] = again * inverse(total)

        since = cmath.exp((grid.reference + biology.lag[sex]) * cmath.log(growth))
        share[sex, 0] = since * inverse(population.mean_output[sex])
        for year in range(1, share.shape[1]):
            share[sex, year] = share[sex, year - 1] * growth

    return Breeding(
        output, parent_age, repeat, future, share, adult_ages, biology.maturity, biology.lag,
        biology.cycle, years, survival[-1], population.thinning,
    )  # fmt: skip
