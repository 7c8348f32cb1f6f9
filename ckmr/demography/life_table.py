"""One life table, with its Leslie matrices and its response to fishing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ckmr.demography.checks import Floats, check_shapes, choice, number, numbers, same_order
from ckmr.demography.curves import GrowthCurve
from ckmr.demography.growth import GrowthFit
from ckmr.demography.matrix import MatrixModel
from ckmr.demography.rates import Census
from ckmr.demography.schedules import Schedules
from ckmr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ANY_SHAPE = ("draw", "age")


def daughters_per_year(
    litter_size: ArrayLike, *, mature: ArrayLike, cycle: ArrayLike = 1, female_share: float = 0.5
) -> Floats:
    """Fecundity from pups per litter, the share mature at each age, and years between litters."""
    same_order(litter_size=litter_size, mature=mature, cycle=cycle)
    litter = numbers(litter_size, "litter_size", axes=ANY_SHAPE, least=0)
    shares = numbers(mature, "mature", axes=ANY_SHAPE, least=0, most=1)
    female = number(female_share, "female_share", above=0, most=1)
    years = numbers(cycle, "cycle", axes=ANY_SHAPE, above=0)
    check_shapes(litter_size=litter, mature=shares, cycle=years)
    return litter * shares * female / years


def ogive(values: ArrayLike, *, midpoint: ArrayLike, width: float) -> Floats:
    """The share mature or selected at lengths or ages x: 1 / (1 + exp(−(x − midpoint) / width))."""
    centre = numbers(midpoint, "midpoint", axes=("draw", "position"))
    places = numbers(values, "values", axes=("draw", "position"))
    check_shapes(values=places, midpoint=centre)
    return expit((places - centre) / number(width, "width", above=0))


@dataclass(frozen=True, eq=False)
class Isopleths:
    """r by age at first capture (rows) and fishing mortality (columns), and the critical F."""

    intrinsic_rate: pd.DataFrame
    critical_fishing: pd.Series

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from ckmr.report.demography_plots import plot_isopleths

        return plot_isopleths(self, ax)


class LifeTable(Schedules[float]):
    """Female survival S_x and fecundity m_x (daughters a year) at ages 0, 1, 2, ...

    `survival` may be one number for all ages. Nobody outlives the last age unless `plus_group`,
    in which case its rates hold for all older ages. Net maternity is l_x·m_x; with
    `maternity="end"` it is l_{x+1}·m_x, still dated at age x, as in some published tables.
    """

    _axes = ("age",)

    def _value(self, values: Floats) -> float:
        return float(values[0])

    def __repr__(self) -> str:
        oldest, doubts = self._labels()[-1], "".join(f"; {each}" for each in self.warnings)
        return f"<LifeTable: ages 0 to {oldest}, λ = {self.growth_factor:.4f}{doubts}>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the rates."""
        # Without a plus group, the last age's survival says nothing.
        survival = self.survival if self.plus_group or len(self.ages) < 4 else self.survival[:-1]
        # Rounded survivorship repeats itself in old age, so it need not fall at every step.
        if survival[0] == 1 > survival[1] > survival[-1] and np.all(np.diff(survival) <= 0):
            return (
                "survival starts at 1 and only falls, as survivorship l_x does; "
                "it must be the chance of living from each age to the next",
            )
        return ()

    def _labels(self) -> list[str]:
        return [*map(str, self.ages[:-1]), f"{self.ages[-1]}{'+' * self.plus_group}"]

    def summary(self, *, adult_age: int | None = None) -> pd.Series:
        """Growth, R0, the three generation times and the grouped elasticities."""
        growth = self._growth_quantities() | {"doubling_time": self.doubling_time}
        groups = self.elasticity_groups(adult_age=adult_age)
        return pd.Series(growth | self._renewal_quantities() | groups, name="value")

    def table(self) -> pd.DataFrame:
        """The rates and everything that follows from them, by age."""
        columns = {
            "survival": self.survival,
            "fecundity": self.fecundity,
            "survivorship": self.survivorship,
            "net_maternity": self.net_maternity,
            "stable_share": self.stable_distribution,
            "reproductive_value": self.reproductive_values,
            "survival_elasticity": self.survival_elasticities,
            "fecundity_elasticity": self.fecundity_elasticities,
        }
        return pd.DataFrame(columns, index=pd.Index(self.ages, name="age"))

    def leslie(self, *, census: Census) -> MatrixModel:
        """The Leslie matrix for a count just before breeding ("pre") or just after it ("post").

        Pre-breeding classes start at age 1, with fertility S_0·m_x. Post-breeding classes start at
        age 0, with fertility S_x·m_{x+1}.
        """
        choice(census, "census", get_args(Census))
        survival, births, staying = self.survival, self._births[0], self._staying[0]
        if census == "pre":
            first, fertility = 1, survival[0] * births[1:]
        else:
            first, fertility = 0, np.append(survival[:-1] * births[1:], staying * births[-1])
        matrix = np.diag(survival[first:-1], k=-1)
        matrix[-1, -1] = staying
        matrix[0] += fertility
        classes = self._labels()[first:]
        return MatrixModel(matrix, fertility=fertility, classes=classes, census=census)

    def isopleths(
        self,
        fishing: ArrayLike,
        first_capture: ArrayLike,
        *,
        growth: GrowthCurve | GrowthFit | None = None,
        width: float | None = None,
    ) -> Isopleths:
        """r over a grid of added fishing mortality and age at first capture.

        Selection is knife-edge in age. With a `growth` curve and a `width` it is logistic in
        length instead, and half are selected at the mean length of the age at first capture.
        """
        rates = np.unique(numbers(fishing, "fishing", least=0))
        firsts = np.unique(numbers(first_capture, "first_capture", least=0))
        if growth is not None and width is not None:
            curve = growth.curve if isinstance(growth, GrowthFit) else growth
            if not isinstance(curve, GrowthCurve):
                raise InputError("growth must be a curve, such as VonBertalanffy, or a growth fit")
            lengths = curve.length(self.ages)
            selected = [ogive(lengths, midpoint=half, width=width) for half in curve.length(firsts)]
        elif growth is None and width is None:
            selected = [self._selected(first, None) for first in firsts]
        else:
            raise InputError("selection by length needs both growth and width")
        grid = [
            [self.with_fishing(rate, selectivity=shares).intrinsic_rate for rate in rates]
            for shares in selected
        ]
        critical = [self.critical_fishing(selectivity=shares) for shares in selected]
        index = pd.Index(firsts, name="first_capture")
        return Isopleths(
            pd.DataFrame(grid, index=index, columns=pd.Index(rates, name="fishing")),
            pd.Series(critical, index=index, name="critical_fishing"),
        )

    def plot_elasticities(self, ax: "Axes | None" = None) -> "Axes":
        from ckmr.report.demography_plots import plot_elasticities

        survival, fecundity = self.survival_elasticities, self.fecundity_elasticities
        return plot_elasticities(self._labels(), survival, fecundity, "Age (years)", ax)
