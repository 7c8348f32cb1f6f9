"""The pair sums: the chance that two animals are kin, by each route.

An animal is two things over birth years, counted back from the last sampling year:

    born[year]              the chance that it was born then
    relatives[route, year]  the chance that a given animal born then is its younger kin

so a pair's rate is relatives_i·born_j + relatives_j·born_i, with same-cohort routes halved.
Past the last explicit year `born` goes on at the ratio p/λ and `relatives` at the ratio p.
The sums are for one adult of each sex; `routes.route_scales` supplies the remaining factors.
"""

import numpy as np

from ckmr.model.compiled import Complexes, Integers, helper, inverse, kernel
from ckmr.model.life_table import Breeding

# The first route of each kind. `routes.ROUTES` describes all of them.
PARENT, GRANDPARENT, HALF_SIBLING, FULL_SIBLING, AUNT_OR_UNCLE, ROUTE_COUNT = 0, 2, 6, 11, 12, 14
MATERNAL_SAME, MATERNAL_IN_CYCLE, MATERNAL_OFF_CYCLE, PATERNAL_SAME, PATERNAL_APART = range(6, 11)
# Sets of routes are bits of an integer.
POP_BITS, GGP_BITS, HSP_BITS = 0b11 << PARENT, 0b1111 << GRANDPARENT, 0b11111 << HALF_SIBLING
FSP_BITS, FTP_BITS = 0b1 << FULL_SIBLING, 0b11 << AUNT_OR_UNCLE


@helper
def _sum_older(
    values: Complexes,
    ratio: complex,
    weights: Complexes,
    weight_ratio: complex,
    delay: int,
    first: int,
    step: int,
    out: Complexes,
) -> None:
    """out[year] = Σ weights[gap]·values[year + delay + gap], over gap = first, first + step, …

    Both series go on geometrically at their ratios, so a recursion sums the infinite part.
    With knife-edge maturity that part is all there is.
    """
    years, head = len(out), len(weights) - 1
    gap = first
    while gap < head:
        gap += step
    weight, decay, joint_decay = weights[head], 1 + 0j, 1 + 0j
    for _ in range(gap - head):
        weight *= weight_ratio
    for _ in range(step):
        decay *= weight_ratio
        joint_decay *= weight_ratio * ratio

    for last in range(years - 1, max(years - 1 - step, -1), -1):
        total = weight * values[last + delay + gap] * inverse(1 - joint_decay)
        out[last] = total
        for year in range(last - step, -1, -step):
            total = weight * values[year + delay + gap] + decay * total
            out[year] = total
    for gap in range(first, head, step):
        for year in range(years):
            out[year] += weights[gap] * values[year + delay + gap]


@helper
def _add_born(weights: Complexes, back: int, thinning: complex, born: Complexes) -> None:
    """Add age weights, of an animal sampled `back` years before the last, as birth years."""
    oldest = len(weights) - 1
    for age in range(oldest):
        born[back + age] += weights[age]
    chance = weights[oldest] * (1 - thinning)
    for year in range(back + oldest, len(born)):
        born[year] += chance
        chance *= thinning


@helper
def _parent_of(
    life: Breeding,
    sex: int,
    weights: Complexes,
    born: Complexes,
    back: int,
    lethal: int,
    out: Complexes,
) -> None:
    """e(t): the chance of being the parent of a given animal born in each year."""
    lag, output = life.lag[sex], life.output[sex, : life.adult_ages[sex]]
    delay = lag + life.maturity[sex]
    _sum_older(born, life.thinning, output, 1 + 0j, delay, 0, 1, out[: life.years])
    # To breed after it was sampled, the animal has to survive.
    for year in range(back - lag):
        expected = 0j
        if not lethal:
            for age in range(len(weights)):
                expected += weights[age] * life.future[sex, back - lag - year, age]
        out[year] = expected
    for year in range(life.years):
        out[year] *= life.share[sex, year]
    for year in range(life.years, len(out)):
        out[year] = out[year - 1] * life.survival


@helper
def _through_parent(life: Breeding, sex: int, kin_of_parent: Complexes, out: Complexes) -> None:
    """Carry a relationship one generation down, through a parent of this sex."""
    ages = life.parent_age[sex, : life.adult_ages[sex]]
    delay = life.lag[sex] + life.maturity[sex]
    _sum_older(kin_of_parent, life.survival, ages, life.thinning, delay, 0, 1, out)


@helper
def _half_siblings(
    life: Breeding, sex: np.int64, born: Complexes, step: np.int64, out: Complexes
) -> None:
    """Younger half siblings, at birth gaps that are multiples of `step`."""
    repeat = life.repeat[sex, : life.adult_ages[sex]]
    _sum_older(born, life.thinning, repeat, life.survival, 0, int(step), int(step), out)
    for year in range(life.years):
        out[year] *= life.share[sex, year]


@helper
def _relatives(
    life: Breeding,
    weights: Complexes,
    back: int,
    lethal: int,
    wanted: int,
    work: Complexes,
    out: Complexes,
) -> int:
    """Fill `out` for the kinds whose routes' bits are set in `wanted`; return the bits filled."""
    born, born_as_sex, elder_kin = work[0], work[1], work[2]
    filled = 0
    born[:] = 0
    for sex in range(2):
        present = False
        for age in range(weights.shape[1]):
            present |= weights[sex, age].real != 0
        if not present:
            continue
        born_as_sex[:] = 0
        _add_born(weights[sex], back, life.thinning, born_as_sex)
        for year in range(len(born)):
            born[year] += born_as_sex[year]
        if wanted & (POP_BITS | GGP_BITS):
            _parent_of(life, sex, weights[sex], born_as_sex, back, lethal, elder_kin)
            for year in range(life.years):
                out[PARENT + sex, year] = elder_kin[year]
            filled |= 1 << PARENT + sex
        if wanted & GGP_BITS:
            for between in range(2):
                _through_parent(life, between, elder_kin, out[GRANDPARENT + 2 * sex + between])
                filled |= 1 << GRANDPARENT + 2 * sex + between

    if wanted & HSP_BITS:
        # Numba would compile the helper again for each plain constant.
        female, male, yearly, cycle = np.int64(0), np.int64(1), np.int64(1), np.int64(life.cycle)
        for sex in range(2):
            half, route = 0.5 * life.repeat[sex, 0], PATERNAL_SAME if sex else MATERNAL_SAME
            for year in range(life.years):
                out[route, year] = half * born[year] * life.share[sex, year]
        _half_siblings(life, female, born, cycle, out[MATERNAL_IN_CYCLE])
        _half_siblings(life, male, born, yearly, out[PATERNAL_APART])
        filled |= 1 << MATERNAL_SAME | 1 << MATERNAL_IN_CYCLE
        filled |= 1 << PATERNAL_SAME | 1 << PATERNAL_APART
        if life.cycle > 1:
            _half_siblings(life, female, born, yearly, out[MATERNAL_OFF_CYCLE])
            for year in range(life.years):
                out[MATERNAL_OFF_CYCLE, year] -= out[MATERNAL_IN_CYCLE, year]
            filled |= 1 << MATERNAL_OFF_CYCLE

    if wanted & (FSP_BITS | FTP_BITS):
        for year in range(len(born)):
            elder_kin[year] = born[year] * life.repeat[0, 0] * life.share[0, year]
        for year in range(life.years):
            out[FULL_SIBLING, year] = 0.5 * elder_kin[year]
        filled |= 1 << FULL_SIBLING
    if wanted & FTP_BITS:
        for between in range(2):
            _through_parent(life, between, elder_kin, out[AUNT_OR_UNCLE + between])
            filled |= 1 << AUNT_OR_UNCLE + between
    return filled & wanted


@helper
def _born_for_sums(life: Breeding, weights: Complexes, back: int, out: Complexes) -> None:
    """`born`, with a last entry that makes a dot product with `relatives` sum both tails."""
    out[:] = 0
    for sex in range(2):
        _add_born(weights[sex], back, life.thinning, out)
    out[-1] *= inverse(1 - life.survival * life.thinning)


@kernel
def kin_vectors(
    life: Breeding, weights: Complexes, back: Integers, lethal: Integers, wanted: int
) -> tuple[Complexes, Complexes]:
    """`born` (animal, year) and `relatives` (animal, route, year), from weights (animal, sex, age).

    Both are linear in the weights, so a row may be the sum of many animals.
    """
    born = np.empty((len(weights), life.years), np.complex128)
    relatives = np.empty((len(weights), ROUTE_COUNT, life.years), np.complex128)
    work = np.empty((3, life.share.shape[1]), np.complex128)
    for animal in range(len(weights)):
        own, out = weights[animal], relatives[animal]
        _born_for_sums(life, own, back[animal], born[animal])
        filled = _relatives(life, own, back[animal], lethal[animal], wanted, work, out)
        for route in range(ROUTE_COUNT):
            if not filled & 1 << route:
                out[route] = 0
    return born, relatives


@kernel
def elder_sums(
    life: Breeding,
    weights: Complexes,
    back: Integers,
    lethal: Integers,
    elder: Integers,
    younger: Integers,
    wanted: Integers,
) -> Complexes:
    """relatives[elder]·born[younger] as (pair, route). `elder` and `younger` index the rows."""
    sums = np.zeros((len(elder), ROUTE_COUNT), np.complex128)
    born = np.empty(life.years, np.complex128)
    relatives = np.empty((ROUTE_COUNT, life.years), np.complex128)
    work = np.empty((3, life.share.shape[1]), np.complex128)
    for pair in range(len(elder)):
        i, j = elder[pair], younger[pair]
        filled = _relatives(life, weights[i], back[i], lethal[i], wanted[pair], work, relatives)
        _born_for_sums(life, weights[j], back[j], born)
        for route in range(ROUTE_COUNT):
            if filled & 1 << route:
                total = 0j
                for year in range(back[j], life.years):
                    total += relatives[route, year] * born[year]
                sums[pair, route] = total
    return sums
