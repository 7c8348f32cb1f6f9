"""Uncertain vital rates: seeded draws, and the life tables of all draws at once."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ckmr.codes import OLDEST_AGE
from ckmr.demography.checks import Floats, choice, count, fitted_to, generator, number, numbers
from ckmr.demography.schedules import Schedules
from ckmr.errors import InputError

Per = Literal["replicate", "age"]
MOST_VALUES = 50_000_000


def interval(values: Floats, level: float) -> Floats:
    """Central percentile limits along the first axis."""
    outside = (1 - number(level, "level", above=0, most=1)) / 2
    # Interpolating next to an infinite value gives NaN.
    method: Any = "linear" if np.isfinite(values).all() else "closest_observation"
    return np.quantile(values, [outside, 1 - outside], axis=0, method=method)


def summarise(draws: Mapping[str, ArrayLike], *, level: float = 0.95) -> pd.DataFrame:
    """The mean, median and central percentile limits of each named quantity's draws."""
    if not hasattr(draws, "items"):
        raise InputError('draws must name each quantity, as in {"critical F": values}')
    rows = {}
    for name, given in draws.items():
        values = np.atleast_1d(numbers(np.squeeze(given), name, axes=("draw",), infinite=True))
        with np.errstate(invalid="ignore"):
            rows[name] = [values.mean(), np.median(values), *interval(values, level)]
    return pd.DataFrame.from_dict(rows, "index", columns=["mean", "median", "lower", "upper"])


class MonteCarlo:
    """A seeded source of `replicates` draws for life tables of ages 0 to `oldest_age`.

    Each method must be told what it draws `per`, since that governs the width of intervals.
    "age" draws independently at each age and gives shape (replicate, age). "replicate" draws once
    and gives shape (replicate, 1); if its parameters vary by age, all ages take the same quantile.
    `lower` and `upper` truncate a distribution; its other parameters are those before truncation.
    """

    def __init__(self, replicates: int, *, oldest_age: int, seed: int) -> None:
        self._replicates = count(replicates, "replicates", least=1)
        self.ages = np.arange(count(oldest_age, "oldest_age", least=1, most=OLDEST_AGE) + 1)
        if self._replicates * len(self.ages) > MOST_VALUES:
            most = MOST_VALUES // len(self.ages)
            raise InputError(f"at most {most} replicates of {len(self.ages)} ages fit in one run")
        self._generator = generator(seed)

    def _parameter(self, values: ArrayLike | None, name: str, above: float | None = None) -> Floats:
        if values is None:
            raise InputError(f"{name} is missing")
        array = numbers(values, name, axes=("age",), above=above)
        return fitted_to(array, name, len(self.ages), "ages") if array.ndim else array

    def _limit(self, values: ArrayLike, name: str) -> Floats:
        array = numbers(values, name, axes=("age",), infinite=True)
        return fitted_to(array, name, len(self.ages), "ages") if array.ndim else array

    def _quantiles(self, per: Per) -> Floats:
        choice(per, "per", get_args(Per))
        return self._generator.random((self._replicates, len(self.ages) if per == "age" else 1))

    def _draw(
        self, distribution: Any, per: Per, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> Floats:
        start = 0.0 if lower is None else distribution.cdf(self._limit(lower, "lower"))
        end = 1.0 if upper is None else distribution.cdf(self._limit(upper, "upper"))
        if np.any(end - start < 1e-9):
            raise InputError("lower and upper leave next to nothing of the distribution")
        return distribution.ppf(start + (end - start) * self._quantiles(per))

    def uniform(self, lower: ArrayLike, upper: ArrayLike, *, per: Per) -> Floats:
        start, end = self._parameter(lower, "lower"), self._parameter(upper, "upper")
        numbers(end - start, "upper − lower", axes=("age",), least=0)
        return start + (end - start) * self._quantiles(per)

    def normal(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        *,
        per: Per,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Floats:
        distribution = stats.norm(self._parameter(mean, "mean"), self._parameter(sd, "sd", 0))
        return self._draw(distribution, per, lower, upper)

    def lognormal(
        self,
        *,
        per: Per,
        mean: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        median: ArrayLike | None = None,
        log_sd: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Floats:
        """Given by its own `mean` and `sd`, or as `median` × exp(Normal(0, log_sd²))."""
        if median is None and log_sd is None:
            average = self._parameter(mean, "mean", 0)
            spread = np.sqrt(np.log1p((self._parameter(sd, "sd", 0) / average) ** 2))
            middle = average * np.exp(-(spread**2) / 2)
        elif mean is None and sd is None:
            middle = self._parameter(median, "median", 0)
            spread = self._parameter(log_sd, "log_sd", 0)
        else:
            raise InputError("give either mean and sd, or median and log_sd")
        return self._draw(stats.lognorm(spread, scale=middle), per, lower, upper)

    def minimum_extreme(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        *,
        per: Per,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Floats:
        """The minimum extreme value (left-skewed Gumbel) distribution."""
        scale = self._parameter(sd, "sd", 0) * np.sqrt(6) / np.pi
        mode = self._parameter(mean, "mean") + np.euler_gamma * scale
        return self._draw(stats.gumbel_l(mode, scale), per, lower, upper)


class LifeTableDraws(Schedules[Floats]):
    """Many life tables, solved together. Rates broadcast to shape (draw, age).

    It takes the arguments of `LifeTable` and has its rates, each with one value for each draw.
    """

    _axes = ("draw", "age")

    def _value(self, values: Floats) -> Floats:
        return values

    def __len__(self) -> int:
        return len(self._survival)

    def __repr__(self) -> str:
        return f"<LifeTableDraws: {len(self)} draws of ages 0 to {self.ages[-1]}>"

    def summary(self, *, adult_age: int | None = None, level: float = 0.95) -> pd.DataFrame:
        """Growth, R0, generation times and grouped elasticities, summarised over the draws."""
        groups = self.elasticity_groups(adult_age=adult_age)
        quantities = self._growth_quantities() | self._renewal_quantities() | groups
        return summarise(quantities, level=level)
