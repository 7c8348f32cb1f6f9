"""Total mortality from the ages in a catch."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy import stats

from ckmr.codes import OLDEST_AGE
from ckmr.demography.checks import Floats, is_by_age, number, numbers, same_length, same_order
from ckmr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class CatchCurve:
    """`mortality` is Z per year. `table` has the count at each age, `used` and `fitted`.

    The curvature test is that from the modal age on; it is NaN with fewer than four ages.
    """

    mortality: float
    standard_error: float
    curvature_f: float
    curvature_p: float
    dropped_mode: bool
    warnings: tuple[str, ...]
    table: pd.DataFrame = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from ckmr.report.demography_plots import plot_catch_curve

        return plot_catch_curve(self, ax)


def _curvature(ages: Floats, logs: Floats) -> tuple[float, float]:
    """F and P for adding a quadratic term."""
    freedom = len(ages) - 3
    if freedom < 1:
        return np.nan, np.nan
    linear, quadratic = (np.sum((Polynomial.fit(ages, logs, n)(ages) - logs) ** 2) for n in (1, 2))
    if linear < 1e-20:  # an exact line, where the ratio would be rounding error
        return 0.0, 1.0
    statistic = max(linear - quadratic, 0) * freedom / quadratic if quadratic else np.inf
    return float(statistic), float(stats.f.sf(statistic, 1, freedom))


def catch_curve(age: ArrayLike, counts: ArrayLike = 1, *, significance: float = 0.05) -> CatchCurve:
    """Regress ln(count) on whole-year age from the modal age up, leaving out empty ages.

    Give each animal's age, or ages with their `counts`. If the curve bends at the level
    `significance`, the modal age is taken as not fully selected, and is dropped.
    """
    tallied = is_by_age(age) or getattr(age, "name", None) == "count"
    if tallied and np.ndim(counts) == 0:
        raise InputError("age seems to hold counts by age; use catch_curve(counts.index, counts)")
    same_order(age=age, counts=counts)
    given, caught = same_length(
        age=numbers(age, "age", least=0, most=OLDEST_AGE), counts=numbers(counts, "counts", least=0)
    )
    level = number(significance, "significance", least=0, most=1)
    totals = np.bincount(given.astype(int), caught).astype(float)
    ages = np.arange(len(totals), dtype=float)
    used = (totals > 0) & (ages >= totals.argmax())
    if used.sum() < 3:
        raise InputError(
            f"a catch curve needs animals at 3 ages from the modal age ({totals.argmax()}) up, "
            f"but there are {used.sum()}"
        )
    statistic, p_value = _curvature(ages[used], np.log(totals[used]))
    dropped, warnings = bool(p_value < level), []
    if dropped:
        used[totals.argmax()] = False
        if _curvature(ages[used], np.log(totals[used]))[1] < level:
            warnings.append("the curve still bends without the modal age, so Z is not constant")
    line = stats.linregress(ages[used], np.log(totals[used]))
    if line.slope >= 0:
        raise InputError("the counts do not fall with age, so they give no mortality rate")
    fitted = np.where(used, np.exp(line.intercept + line.slope * ages), np.nan)
    table = pd.DataFrame({"count": totals, "used": used, "fitted": fitted}).rename_axis("age")
    mortality, error = -float(line.slope), float(line.stderr)
    listed = table.iloc[int(given.min()) :]
    return CatchCurve(mortality, error, statistic, p_value, dropped, tuple(warnings), listed)
