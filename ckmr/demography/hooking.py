"""Deaths on the hook, and the mortality that by-catch adds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ckmr.demography.checks import Floats, number, numbers, same_length, same_order
from ckmr.errors import InputError


def hooking_mortality(
    *,
    dead: ArrayLike,
    alive: ArrayLike,
    classes: Sequence[object] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The proportion dead in each size or soak-time class, with exact binomial limits."""
    same_order(dead=dead, alive=alive)
    died, lived = same_length(
        dead=numbers(dead, "dead", least=0, whole=True),
        alive=numbers(alive, "alive", least=0, whole=True),
    )
    if classes is None and isinstance(dead, pd.Series):
        classes = list(dead.index)
    names = list(range(len(died)) if classes is None else classes)
    if len(names) != len(died):
        raise InputError(f"classes has {len(names)} names, but there are {len(died)} counts")
    level, rows = number(level, "level", above=0, most=1), []
    for name, deaths, caught in zip(
        names, died.astype(int), (died + lived).astype(int), strict=True
    ):
        if not caught:
            raise InputError(f"class {name!r} has no animals, so it has no proportion dead")
        limits = stats.binomtest(deaths, caught).proportion_ci(level)
        rows.append((caught, deaths / caught, limits.low, limits.high))
    columns = ["caught", "proportion_dead", "lower", "upper"]
    return pd.DataFrame(rows, index=pd.Index(names, name="class"), columns=columns)


def bycatch_mortality(
    fishing: float,
    *,
    lengths: ArrayLike,
    breaks: ArrayLike,
    proportion_dead: ArrayLike,
    season: float = 1,
) -> Floats:
    """Mortality per year at each of `lengths`, assuming that animals released alive survive.

    It is the rate of capture `fishing`, times the share of the year fished (`season`), times the
    `proportion_dead` of the length's size class. Each of `breaks` starts a new class.
    """
    limits = np.atleast_1d(numbers(breaks, "breaks", above=0))
    dead = np.atleast_1d(numbers(proportion_dead, "proportion_dead", least=0, most=1))
    if len(dead) != len(limits) + 1 or np.any(np.diff(limits) <= 0):
        raise InputError("breaks must rise, and proportion_dead needs one more value than breaks")
    rate = number(fishing, "fishing", least=0) * number(season, "season", least=0, most=1)
    return rate * dead[np.digitize(numbers(lengths, "lengths", above=0), limits)]
