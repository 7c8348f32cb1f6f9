"""Standard errors by the delta method, and the intervals that follow from them."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import expit, logit, ndtri

from ckmr.errors import InputError
from ckmr.model.compiled import Floats
from ckmr.model.parameters import RANGES

PROPORTIONS = frozenset(
    {
        "survival",
        "first_year_survival",
        "skip_fraction",
        "breeding_fraction_female",
        "breeding_fraction_male",
    }
)
# A quantity is uninformed if a unit step along a flat direction changes its logarithm this much.
NOTICEABLE = 1e-3


def shift_of(name: str) -> float:
    return RANGES[name].shift if name in RANGES else 0.0


@dataclass(frozen=True)
class Uncertainty:
    """Arrays have a row for each of `names`; see `Curvature` for the two matrices."""

    names: tuple[str, ...]
    values: Floats  # where the search ended, informed or not
    spread: Floats
    flat: Floats

    def value(self, name: str) -> float:
        return float(self.values[self.names.index(name)])

    def judge(self, value: float, slopes: Floats, shift: float = 0) -> tuple[float | None, ...]:
        """The estimate and standard error of a function with these derivatives by `names`."""
        size = abs(value) + shift
        if not math.isfinite(value) or math.hypot(*slopes @ self.flat) > NOTICEABLE * size:
            return None, None
        error = math.hypot(*slopes @ self.spread)
        # What is fixed, or held at a limit, has no standard error rather than one of 0.
        return value, error if 1e-7 * size < error < math.inf else None


def normal_quantile(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level should be between 0 and 1, such as 0.95, not {level!r}")
    return float(ndtri((1 + level) / 2))


def wald_interval(
    name: str, value: float | None, error: float | None, reach: float, *, symmetric: bool = False
) -> tuple[float | None, float | None]:
    """`reach` standard errors each way: on the logit or log scale, or as they are."""
    if value is None or error is None:
        return None, None
    half = reach * error
    if symmetric:
        return value - half, value + half
    offset = 1.0 if name == "growth_rate" else 0.0
    if name in PROPORTIONS and 0 < value < 1:
        ends = expit(logit(value) + np.array([-half, half]) / (value * (1 - value)))
        return float(ends[0]), float(ends[1])
    if name in PROPORTIONS or value + offset <= 0:
        return None, None
    factor = math.exp(min(half / (value + offset), 600))
    return (value + offset) / factor - offset, (value + offset) * factor - offset
