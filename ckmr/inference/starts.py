"""Starting values that respect the constraints and have the right order of abundance."""

import math

import numpy as np

from ckmr.errors import InputError
from ckmr.inference.search import Point, Search
from ckmr.model.compiled import Floats
from ckmr.model.impossible import refuse_impossible_pairs
from ckmr.model.model import Model
from ckmr.model.parameters import ABUNDANCE, GROWTH_RATE, MARGIN, SHIFTS, SURVIVAL

# Growth rates and survivals to try as well where one search is not enough.
OTHER_RATES = ((0.1, 0.97), (-0.1, 0.6), (0.05, 0.4))
FEW_PAIRS = 50  # with fewer, the likelihood often has more than one maximum
_FAR_VALUES = {"sex_ratio": (0.1, 10.0), "skip_fraction": (0.02, 0.98)}
_GROWTH_CHANGES = (0, *(sign * 0.01 * 2**power for power in range(9) for sign in (-1, 1)))
_THINNINGS = (0.9, 0.95, 0.98, 0.995, 0.9999, 1 - 2 * MARGIN)


def feasible_values(model: Model, wanted: Floats) -> Floats:
    """`wanted`, with growth and survival moved as far as a stable population needs."""
    space, values = model.parameters, wanted.copy()
    if model.violation(values) is None:
        return values
    survival = model.adult_survival(wanted)
    growth_rates = [wanted[GROWTH_RATE] + change for change in _GROWTH_CHANGES]
    growth_rates += [survival / thinning - 1 for thinning in _THINNINGS]
    growth_rates += [space.lower[SURVIVAL] / _THINNINGS[-1] - 1]
    for growth_rate in np.clip(growth_rates, space.lower[GROWTH_RATE], space.upper[GROWTH_RATE]):
        values[GROWTH_RATE] = growth_rate
        for survival in (wanted[SURVIVAL], *((1 + growth_rate) * np.array(_THINNINGS))):
            values[SURVIVAL] = min(max(survival, space.lower[SURVIVAL]), space.upper[SURVIVAL])
            if model.violation(values) is None:
                return values
    free = {GROWTH_RATE, SURVIVAL} & set(space.free)
    elsewhere = ", and no other values within the bounds will do" if free else ""
    raise InputError(f"parameters: {model.violation(wanted)}{elsewhere}")


def has_few_pairs(model: Model) -> bool:
    return bool(model.observations.count.sum() < FEW_PAIRS)


def far_points(search: Search, end: Point) -> list[Point]:
    """`end`, with each parameter that tends to have a second maximum moved far to either side."""
    points = []
    for slot, name in enumerate(search.model.parameters.free_names):
        for value in _FAR_VALUES.get(name, ()):
            x = end.x.copy()
            x[slot] = math.log(value + search.shift[slot])
            points.append(search.point(search.clip(x)))
    return points


def starting_point(search: Search, rates: tuple[float, float] | None = None) -> Point:
    """Start from the study's own starts, or from another growth rate and survival."""
    model, space = search.model, search.model.parameters
    values = space.values.copy()
    if rates is not None:
        values[[GROWTH_RATE, SURVIVAL]] = rates
    # A start on a bound, such as a same-cohort rate of 0, could make a real pair impossible.
    inset = np.minimum(1e-3 * (space.upper - space.lower), 0.01 * (space.lower + SHIFTS))
    values = feasible_values(model, np.clip(values, space.lower + inset, space.upper - inset))
    values = search.values(search.coordinates(values))
    evaluation = search.likelihood.evaluate(values)
    refuse_impossible_pairs(model, values, evaluation.rates)

    observed, expected = model.observations.count.sum(), evaluation.expected.sum()
    if observed and 0 < expected < math.inf:
        # Every rate is proportional to 1/abundance, so this is its best Poisson value.
        values[ABUNDANCE] *= expected / observed
    point = search.point(search.clip(search.coordinates(values)))
    for _ in range(20):
        # The Bernoulli likelihood also needs every pair's chance to be below 1.
        if math.isfinite(point.nll) or ABUNDANCE not in space.free:
            break
        values[ABUNDANCE] *= 2
        point = search.point(search.clip(search.coordinates(values)))
    return point
