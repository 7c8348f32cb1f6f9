"""Age weights: each animal's age evidence times the stable age distribution, normalised.

Evidence is a density over states. State 0 stands for every age from `open_age` on, and state
a + 1 for age a. Weights are (sex, age), and their last age sums all older ones.
"""

from typing import NamedTuple

import numpy as np

from ckmr.model.compiled import Complexes, Floats, Integers, helper, inlined, inverse, kernel, times
from ckmr.model.life_table import Population


class Evidence(NamedTuple):
    """A group's density covers `width` states from `first`, and both sexes if sex is unknown."""

    density: Floats  # all groups' densities, end to end
    start: Integers  # (group,) where its density begins
    first: Integers  # (group,)
    width: Integers  # (group,)
    sex: Integers  # (group,) 0, 1, or 2 for unknown
    open_age: int


def gather_evidence(evidence: Evidence, groups: Integers) -> Evidence:
    """A compact copy for some groups, so that passes over them do not jump about in memory."""
    first, width, sex = evidence.first[groups], evidence.width[groups], evidence.sex[groups]
    size = width * (1 + sex // 2)
    start = np.cumsum(size) - size
    places = np.repeat(evidence.start[groups] - start, size) + np.arange(size.sum())
    return Evidence(evidence.density[places], start, first, width, sex, evidence.open_age)


@inlined
def _sexes(sex: int) -> tuple[int, int]:
    return (0, 2) if sex == 2 else (sex, sex + 1)


@helper
def _fill_prior(population: Population, open_age: int, prior: Complexes) -> None:
    """(sex, state) numbers in the population."""
    for sex in range(2):
        prior[sex, 0] = 0
        for age in range(len(population.stable)):
            prior[sex, age + 1] = population.newborn[sex] * population.stable[age]
            if age >= open_age:
                prior[sex, 0] += prior[sex, age + 1]


@helper
def _normaliser(evidence: Evidence, prior: Complexes, group: int) -> complex:
    low, high = _sexes(evidence.sex[group])
    at, first, total = evidence.start[group], evidence.first[group], 0j
    for sex in range(low, high):
        for state in range(first, first + evidence.width[group]):
            total += times(prior[sex, state], evidence.density[at])
            at += 1
    return inverse(total)


@helper
def _spread(prior: Complexes, open_age: int, density: Complexes, out: Complexes) -> None:
    """Weights by age from one sex's prior and density by state."""
    for age in range(len(out)):
        at_age = density[age + 1] + density[0] if age >= open_age else density[age + 1]
        out[age] = prior[age + 1] * at_age


@inlined
def _add_density(evidence: Evidence, group: int, factor: complex, out: Complexes) -> None:
    """Add a multiple of the group's density to a (sex, state) array."""
    low, high = _sexes(evidence.sex[group])
    at, first, width = evidence.start[group], evidence.first[group], evidence.width[group]
    for sex in range(low, high):
        target, density = out[sex, first : first + width], evidence.density[at : at + width]
        for index in range(width):
            target[index] += times(factor, density[index])
        at += width


@kernel
def group_weights(evidence: Evidence, population: Population, groups: Integers) -> Complexes:
    """(group, sex, age) weights of the chosen groups."""
    prior = np.empty((2, len(population.stable) + 1), np.complex128)
    _fill_prior(population, evidence.open_age, prior)
    weights = np.empty((len(groups), 2, len(population.stable)), np.complex128)
    density = np.empty(prior.shape, np.complex128)
    for row in range(len(groups)):
        density[:] = 0
        _add_density(evidence, groups[row], _normaliser(evidence, prior, groups[row]), density)
        for sex in range(2):
            _spread(prior[sex], evidence.open_age, density[sex], weights[row, sex])
    return weights


@kernel
def summed_weights(
    evidence: Evidence,
    population: Population,
    count: Floats,
    stratum: Integers,
    rarity: Complexes,
) -> tuple[Complexes, Complexes]:
    """Reduce all animals to a few rows of weights, in one pass.

    The first result sums the weights in each stratum, from which the sum over all ordered pairs
    follows. That sum pairs each animal with itself too. Those terms are bilinear in the weights
    and depend on the stratum only through `rarity`, so their total is that of one pair for each
    sex and state: the second result holds the elders of these pairs, then the youngers.
    """
    prior = np.empty((2, len(population.stable) + 1), np.complex128)
    _fill_prior(population, evidence.open_age, prior)
    states, ages, open_age = prior.shape[1], len(population.stable), evidence.open_age
    totals = np.zeros((len(rarity), 2, states), np.complex128)
    products = np.zeros((2 * states, 2, states), np.complex128)
    for group in range(len(count)):
        scale = _normaliser(evidence, prior, group)
        _add_density(evidence, group, times(scale, count[group]), totals[stratum[group]])
        squared = times(scale * scale * rarity[stratum[group]], count[group])
        low, high = _sexes(evidence.sex[group])
        at, first = evidence.start[group], evidence.first[group]
        for sex in range(low, high):
            for state in range(first, first + evidence.width[group]):
                factor = times(squared, evidence.density[at])
                _add_density(evidence, group, factor, products[sex * states + state])
                at += 1

    strata = np.empty((len(rarity), 2, ages), np.complex128)
    selves = np.zeros((4 * states, 2, ages), np.complex128)
    unit = np.zeros(states, np.complex128)
    for sex in range(2):
        for row in range(len(rarity)):
            _spread(prior[sex], open_age, totals[row, sex], strata[row, sex])
        for state in range(states):
            unit[state] = 1
            _spread(prior[sex], open_age, unit, selves[sex * states + state, sex])
            unit[state] = 0
        for row in range(2 * states):
            _spread(prior[sex], open_age, products[row, sex], selves[2 * states + row, sex])
    return strata, selves
