"""From a close-kin fit to a life table, the deaths that it can bear, and projections."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ckmr.codes import FEMALE, OLDEST_AGE
from ckmr.demography.checks import Floats, choice, count, generator, number
from ckmr.demography.life_table import LifeTable
from ckmr.demography.matrix import MatrixModel
from ckmr.demography.monte_carlo import LifeTableDraws, interval
from ckmr.demography.rates import STATIONARY, Census
from ckmr.errors import FitError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ckmr.inference.result import Fit
    from ckmr.model.model import Model

NEEDED = ("abundance", "sex_ratio", "growth_rate", "survival")
MOST_DRAWS, MOST_YEARS = 100_000, 500


def _summary(values: pd.DataFrame, level: float, label: str | None) -> pd.DataFrame:
    """Summarise columns whose first row is at the fit's estimates and whose others are draws."""
    estimate, draws = values.to_numpy()[0], values.to_numpy()[1:]
    lower, upper = interval(draws, level)
    median = np.quantile(draws, 0.5, axis=0, method="closest_observation")
    columns = {"estimate": estimate, "median": median, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, index=values.columns)
    table.attrs["label"] = label
    return table


@dataclass(frozen=True, eq=False)
class AdultProjection:
    """Adults of both sexes by year, at a fit's estimates and for draws from its uncertainty."""

    label: str | None
    warnings: tuple[str, ...]
    _adults: pd.DataFrame = field(repr=False)

    @property
    def draws(self) -> pd.DataFrame:
        """Adults by draw (rows) and year."""
        return self._adults.iloc[1:].reset_index(drop=True)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """By year: adults at the estimates, and the draws' median and percentile limits."""
        return _summary(self._adults, level, self.label)

    def risk(self, threshold: float) -> pd.Series:
        """The share of draws that have been under `threshold` adults by each year.

        It carries the fit's uncertainty only: chance births and deaths and bad years add to it.
        """
        below = self.draws.cummin(axis=1) < number(threshold, "threshold", above=0)
        risk = below.mean().rename("quasi_extinction_risk")
        risk.attrs["label"] = self.label
        return risk

    def plot(self, ax: "Axes | None" = None, *, threshold: float | None = None) -> "Axes":
        from ckmr.report.demography_plots import plot_adult_projection

        return plot_adult_projection(self, threshold, ax)


def _vital_rates(model: "Model", values: Floats) -> tuple[Floats, Floats, Floats]:
    """Survival and fecundity by (row, age), and newborns per adult by (row, sex)."""
    biology = model.biology
    populations = [model.population(row) for row in values]
    survival, stable, newborn = (
        np.array([getattr(population, name).real for population in populations])
        for name in ("survival", "stable", "newborn")
    )
    size = int(biology.steady_age.max()) + (2 if biology.fecundity else 1)
    # First-year survival on its limit can exceed 1 by the search's tolerance.
    survival = np.minimum(_to_age(survival, max(size, 2)), 1)
    if biology.fecundity:
        # Births follow last year's adult females, so each mother has survived one more year.
        mothers = np.arange(size) > biology.maturity[FEMALE]
        return survival, mothers * biology.fecundity / survival[:, -1:], newborn
    # A schedule's output is relative; the stable ages scale it to one newborn per newborn.
    total = stable @ _to_age(biology.output, stable.shape[1])[FEMALE]
    return survival, _to_age(biology.output, survival.shape[1])[FEMALE] / total[:, None], newborn


def _to_age(rates: Floats, size: int) -> Floats:
    """Cut or lengthen rates whose last column holds for all older ages."""
    return rates[:, np.minimum(np.arange(size), rates.shape[1] - 1)]


class FittedPopulation:
    """The demography that a close-kin fit implies, from `from_fit`.

    `life_table` is at the estimates. Private arrays have the estimates in row 0, then the draws.
    """

    def __init__(self, fit: "Fit", values: Floats) -> None:
        from ckmr.model.parameters import NAMES

        model = fit.study._model
        self.label, self.reference_year = fit.label, fit.reference_year
        self.warnings = (*fit.warnings, *_caveats(fit))
        self.draws = pd.DataFrame(values[1:], columns=NAMES)[list(fit.free)]
        self._maturity = model.biology.maturity
        self._survival, self._fecundity, newborn = _vital_rates(model, values)
        self._newborns = newborn * values[:, [NAMES.index("abundance")]]
        self._plus_group = bool(self._survival[0, -1])
        self.life_table = LifeTable(
            self._survival[0], self._fecundity[0], plus_group=self._plus_group
        )

    def __repr__(self) -> str:
        label = f"{self.label}; " if self.label else ""
        factor, doubts = self.life_table.growth_factor, "".join(f"; {w}" for w in self.warnings)
        return f"<FittedPopulation: {label}λ = {factor:.4f}, {len(self.draws)} draws{doubts}>"

    def leslie(self, *, census: Census) -> MatrixModel:
        """The females' Leslie matrix at the estimates. Its λ is the fit's."""
        return self.life_table.leslie(census=census)

    def _tables(self, oldest: int = 0) -> LifeTableDraws:
        size = max(self._survival.shape[1], oldest + 1)
        survival, fecundity = _to_age(self._survival, size), _to_age(self._fecundity, size)
        return LifeTableDraws(survival, fecundity, plus_group=self._plus_group)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Growth, R0, generation times and grouped elasticities, with their uncertainty."""
        tables = self._tables()
        groups = tables.elasticity_groups(adult_age=int(self._maturity[FEMALE]))
        quantities = tables._growth_quantities() | tables._renewal_quantities() | groups
        return _summary(pd.DataFrame(quantities), level, self.label)

    def _exposure(self, from_age: int | None) -> tuple[LifeTableDraws, Floats, Floats]:
        """The tables, animals by (row, sex, age), and 1 at each (sex, age) open to extra deaths."""
        first = self._maturity
        if from_age is not None:
            first = np.full(2, count(from_age, "from_age", most=OLDEST_AGE))
        tables = self._tables(int(first.max()))
        shares = tables.stable_distribution
        animals = self._newborns[:, :, None] * (shares / shares[:, :1])[:, None]
        exposed = (tables.ages >= first[:, None]).astype(float)
        if not (animals[0] * tables.survival[0] * exposed).any():
            raise InputError(f"no animal of age {first.min()} or more survives a year as it is")
        return tables, animals, exposed

    def deaths_to_stop_growth(
        self, *, from_age: int | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The extra mortality that brings λ to 1, as a rate and as `deaths` in the reference year.

        It falls equally on adults of both sexes, or on all animals aged `from_age` or more.
        Negative values are deaths that would have to be prevented. inf means that no deaths at
        those ages would stop growth, and −inf that no possible survival would stop a decline.
        """
        tables, animals, exposed = self._exposure(from_age)
        rate = tables.critical_fishing(selectivity=exposed[FEMALE])
        rate[np.abs(tables.intrinsic_rate) < STATIONARY] = 0
        best_survival = (tables.survival * exposed[FEMALE]).max(axis=1)
        with np.errstate(divide="ignore"):
            rate = np.where(rate < np.log(best_survival), -np.inf, rate)
        survivors = (animals * tables.survival[:, None] * exposed).sum(axis=(1, 2))
        deaths = np.where(np.isfinite(rate), -np.expm1(-rate) * survivors, rate)
        return _summary(pd.DataFrame({"deaths": deaths, "mortality": rate}), level, self.label)

    def project(
        self,
        years: int,
        *,
        extra_deaths: float = 0,
        from_age: int | None = None,
        hold: Literal["rate", "number"] = "rate",
    ) -> AdultProjection:
        """Project adults from the reference year, starting at the fit's stable ages.

        `extra_deaths` a year fall as in `deaths_to_stop_growth`. By default they are turned into a
        rate in the first year, and that is held; `hold="number"` takes as many every year.
        """
        choice(hold, "hold", ("rate", "number"))
        years = count(years, "years", least=1, most=MOST_YEARS)
        deaths = number(extra_deaths, "extra_deaths", least=0)
        tables, animals, exposed = self._exposure(from_age)
        adult = tables.ages >= self._maturity[:, None]
        per_daughter = self._newborns / self._newborns[:, [FEMALE]]
        adults = [(animals * adult).sum(axis=(1, 2))]
        for year in range(years):
            survivors = animals * tables.survival[:, None]
            if year == 0 or hold == "number":
                available = (survivors * exposed).sum(axis=(1, 2))
                if year == 0 and deaths > available[0]:
                    raise InputError(
                        f"{deaths:g} extra deaths a year would make survival negative: only "
                        f"{available[0]:.0f} animals of those ages survive a year without them"
                    )
                taken = deaths / np.maximum(available, deaths or 1)
            survivors *= 1 - taken[:, None, None] * exposed
            animals = np.zeros_like(animals)
            animals[..., 1:] = survivors[..., :-1]
            animals[..., -1] += survivors[..., -1]
            daughters = (animals[:, FEMALE] * tables.fecundity).sum(axis=1)
            animals[..., 0] = daughters[:, None] * per_daughter
            adults.append((animals * adult).sum(axis=(1, 2)))
        index = pd.RangeIndex(self.reference_year, self.reference_year + years + 1, name="year")
        frame = pd.DataFrame(np.column_stack(adults), columns=index)
        return AdultProjection(self.label, self.warnings, frame)


def _caveats(fit: "Fit") -> list[str]:
    found = [
        f"{name} is fixed in this study, so intervals and risks carry no uncertainty about it"
        for name in ("abundance", "growth_rate")
        if name not in fit.free
    ]
    if fit.at_bound:
        found.append(
            "the estimates lie on a limit and the draws inside it, so an estimate may fall "
            "outside its interval"
        )
    return found


def from_fit(fit: "Fit", *, draws: int = 4000, seed: int = 0) -> FittedPopulation:
    """The life table of a close-kin fit, with `draws` from its uncertainty.

    The study needs `life_history.fecundity`, or a schedule with survival.
    """
    from ckmr.demography.fit_draws import draw_values
    from ckmr.inference.result import Fit

    if not isinstance(fit, Fit):
        raise InputError(f"from_fit takes the result of study.fit(), not a {type(fit).__name__}")
    biology = fit.study._model.biology
    if not (biology.fecundity or biology.survival.size):
        raise InputError(
            "a life table needs births and juvenile survival, of which kin pairs say nothing; give "
            "life_history.fecundity and adult_survival_age, or a schedule with survival, and refit"
        )
    if biology.maturity[FEMALE] == 0:
        raise InputError("females breed at age 0 in this study, which no life table allows")
    if not fit.converged:
        raise FitError("the fit has not converged, so it has no uncertainty to carry forward")
    if unknown := [name for name in NEEDED if fit.estimates.get(name, 0) is None]:
        raise FitError(f"the data do not inform {' or '.join(unknown)}; fix a parameter and refit")
    drawn = draw_values(fit, count(draws, "draws", least=1, most=MOST_DRAWS), generator(seed))
    return FittedPopulation(fit, np.vstack([fit._values, drawn]))
