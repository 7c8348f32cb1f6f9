"""Growth curves fitted to ages and lengths, with their uncertainty and tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import approx_fprime

from ckmr.codes import OLDEST_AGE
from ckmr.demography.checks import (
    Floats,
    choice,
    count,
    generator,
    number,
    numbers,
    same_length,
    same_order,
)
from ckmr.demography.curves import GrowthCurve
from ckmr.demography.least_squares import NAMES, Family, Model, minimise
from ckmr.demography.monte_carlo import interval
from ckmr.errors import FitError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In median residuals: about 8 standard deviations of normal scatter.
OUTLIER = 12


@dataclass(frozen=True, eq=False)
class GrowthBootstrap:
    """`draws` has a row for each refit; `failed` counts the refits that gave no curve."""

    estimates: pd.Series
    draws: pd.DataFrame = field(repr=False)
    failed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.failed:
            return ()
        return (
            f"{self.failed} of {self.failed + len(self.draws)} refits did not converge or level "
            "off and are left out, so the limits are too narrow",
        )

    @property
    def correlation(self) -> pd.DataFrame:
        return self.draws.corr()

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each estimate with its bootstrap standard error, CV and percentile limits."""
        lower, upper = interval(self.draws.to_numpy(), level)
        error = self.draws.std()
        columns = {"estimate": self.estimates, "standard_error": error}
        table = pd.DataFrame(columns).assign(cv=error / self.estimates.abs())
        return table.assign(lower=lower, upper=upper)


class GrowthFit:
    """A least-squares growth curve, from `fit_growth`.

    `sigma` is √(RSS/n). `nll` is n·ln(sigma), without constants, and `aic` counts only the curve's
    parameters. `cv` is the spread of lengths relative to the curve, for a study's `growth.cv`.
    """

    def __init__(self, family: Family, ages: Floats, lengths: Floats) -> None:
        self._family, self.ages, self.lengths = family, ages, lengths
        self.model, names = family.model, NAMES[family.model]
        self._distinct, group, animals = np.unique(ages, return_inverse=True, return_counts=True)
        self._animals = animals.astype(float)
        if len(animals) < len(names) or len(ages) <= len(names):
            raise InputError(
                f"a {self.model} curve needs {len(names) + 1} animals of {len(names)} different "
                f"ages or more, but there are {len(ages)} of {len(animals)}"
            )
        means = np.bincount(group, lengths) / animals
        self._stable = family.search(self._distinct, means, self._animals)
        values = family.own_parameters(self._stable)
        if values is None:
            raise FitError(
                f"no {self.model} curve fits: the lengths do not rise and level off with age; "
                "check the columns, add old animals, or try another model"
            )
        self.curve: GrowthCurve = family.curve(values)
        self.estimates = pd.Series(values, index=names, name="estimate")
        fitted, freedom = family.lengths(ages, values), len(ages) - len(names)
        self.rss = float(np.sum((lengths - fitted) ** 2))
        self.sigma = float(np.sqrt(self.rss / len(ages)))
        self.cv = float(np.sqrt(np.sum((lengths / fitted - 1) ** 2) / freedom))
        self.nll = len(ages) * float(np.log(self.sigma)) if self.sigma else -np.inf
        self.aic = 2 * (self.nll + len(names))
        errors = np.sqrt(self.rss / freedom) * self._unit_errors(values)
        self.standard_errors = pd.Series(errors, index=names, name="standard_error")
        self.warnings = self._doubts(fitted)

    def _unit_errors(self, values: Floats) -> Floats:
        """Standard errors from the linearised model, for residuals of variance 1."""
        scale = np.maximum(np.abs(values), 1e-2)

        def weighted(scaled: Floats) -> Floats:
            return np.sqrt(self._animals) * self._family.lengths(self._distinct, scaled * scale)

        slopes = np.asarray(approx_fprime(values / scale, weighted, 1e-7))
        if not np.isfinite(slopes).all() or np.linalg.cond(slopes) > 1e7:
            return np.full(len(values), np.inf)
        return scale * np.linalg.norm(np.linalg.pinv(slopes), axis=1)

    def _doubts(self, fitted: Floats) -> tuple[str, ...]:
        found = []
        if not np.isfinite(self.standard_errors).all():
            found.append("the data do not determine all of the curve's parameters")
        elif self.standard_errors.get("k", 0) > self.estimates.get("k", np.inf):
            found.append("k is smaller than its standard error, so the curve's shape is unknown")
        gaps = np.abs(self.lengths - fitted)
        if (far := (gaps > OUTLIER * np.median(gaps)) & (gaps > fitted / 2)).any():
            worst = (gaps * far).argmax()
            found.append(
                f"{far.sum()} of the lengths lie far from the curve and pull on it, such as "
                f"{self.lengths[worst]:g} at age {self.ages[worst]:g}; check them"
            )
        if self.estimates.get("linf", 0) > 1.5 * self.lengths.max():
            found.append("linf is over 1.5 times the longest animal, so it is an extrapolation")
        with np.errstate(all="ignore"):
            if not self._family.lengths(np.zeros(1), self.estimates.to_numpy())[0] > 0:
                found.append("the curve gives no positive length at age 0, which a study needs")
        return tuple(found)

    def __repr__(self) -> str:
        doubts = "".join(f"; {warning}" for warning in self.warnings)
        return f"<GrowthFit: {self.curve}, {len(self.ages)} animals{doubts}>"

    def summary(self) -> pd.DataFrame:
        """Estimates and their linearised standard errors."""
        return pd.concat([self.estimates, self.standard_errors], axis=1)

    def study_curve(self) -> dict[str, Any]:
        """The curve as a close-kin study's `growth.female` or `growth.male`."""
        return self.curve.study_curve()

    def bootstrap(self, replicates: int = 1000, *, seed: int) -> GrowthBootstrap:
        """Add normal errors of SD `sigma` to the fitted lengths and refit, many times."""
        total = count(replicates, "replicates", least=2, most=1_000_000)
        # Least squares sees only the mean length at each age, so those are what is drawn.
        fitted, spread = self.curve.length(self._distinct), self.sigma / np.sqrt(self._animals)
        random, family = generator(seed), self._family
        refits = (
            family.search(
                self._distinct, random.normal(fitted, spread), self._animals, self._stable
            )
            for _ in range(total)
        )
        draws = [values for values in map(family.own_parameters, refits) if values is not None]
        if len(draws) < 2:
            raise FitError("the bootstrap's refits gave no curves; the data do not determine one")
        table = pd.DataFrame(draws, columns=self.estimates.index)
        return GrowthBootstrap(self.estimates, table, total - len(draws))

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None, unit: str = "") -> "Axes":
        from ckmr.report.demography_plots import plot_growth

        return plot_growth(self, label, unit, ax)


def _animals(age: ArrayLike, length: ArrayLike, counts: ArrayLike = 1) -> tuple[Floats, Floats]:
    same_order(age=age, length=length, counts=counts)
    ages, lengths, repeats = same_length(
        age=numbers(age, "age", least=0, most=OLDEST_AGE),
        length=numbers(length, "length", above=0),
        counts=numbers(counts, "counts", least=0, whole=True),
    )
    count(repeats.sum(), "the number of animals", least=1)
    return np.repeat(ages, repeats.astype(int)), np.repeat(lengths, repeats.astype(int))


def fit_growth(
    age: ArrayLike, length: ArrayLike, *, model: Model = "von_bertalanffy", counts: ArrayLike = 1
) -> GrowthFit:
    """Fit mean length at age by least squares. `counts` gives the animals in each row."""
    choice(model, "model", NAMES)
    ages, lengths = _animals(age, length, counts)
    return GrowthFit(Family(model, ages.min(), ages.max()), ages, lengths)


def compare_growth(fits: Iterable[GrowthFit]) -> pd.DataFrame:
    """Fits to the same animals, ranked by AIC."""
    fits = list(fits) if isinstance(fits, Iterable) else []
    if not fits or not all(isinstance(fit, GrowthFit) for fit in fits):
        raise InputError("compare_growth takes a list of results of fit_growth")
    animals = [sorted(zip(fit.ages, fit.lengths, strict=True)) for fit in fits]
    if any(other != animals[0] for other in animals):
        raise InputError("AIC compares only fits to the same animals")
    table = pd.DataFrame(
        [(len(fit.estimates), fit.sigma, fit.aic) for fit in fits],
        index=pd.Index([fit.model for fit in fits], name="model"),
        columns=["parameters", "sigma", "aic"],
    )
    return table.assign(delta_aic=table["aic"] - table["aic"].min()).sort_values("aic")


@dataclass(frozen=True, eq=False)
class SexComparison:
    """The likelihood-ratio test of one curve against a curve for each sex."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    pooled: GrowthFit
    curves: dict[Any, GrowthCurve]


def compare_sexes(
    age: ArrayLike,
    length: ArrayLike,
    sex: ArrayLike,
    *,
    model: Model = "von_bertalanffy",
    differing: Sequence[str] | None = None,
) -> SexComparison:
    """Test whether the sexes differ in the parameters named in `differing`, by default all."""
    same_order(age=age, length=length, sex=sex)
    pooled = fit_growth(age, length, model=model)
    ages, lengths, family, names = pooled.ages, pooled.lengths, pooled._family, NAMES[model]
    group, labels = pd.factorize(pd.Series(np.asarray(sex, dtype=object).ravel()))
    if len(group) != len(ages) or len(labels) != 2 or (group < 0).any():
        raise InputError(
            f"sex must give one of two labels for each of the {len(ages)} animals, but has "
            f"{len(group)} values, {(group < 0).sum()} of them missing, with labels {list(labels)}"
        )
    chosen = list(names if differing is None else np.atleast_1d(differing).tolist())
    if not chosen:
        raise InputError(f"differing must name at least one of {', '.join(names)}")
    for name in chosen:
        choice(name, "a differing parameter", names)
    free, size = np.isin(names, chosen), len(names)

    def by_sex(values: Floats) -> Floats:
        both = np.tile(values[:size], (2, 1))
        both[1, free] = values[size:]
        return both

    start = np.tile(pooled.estimates.to_numpy(), (2, 1))
    if free.all():
        for index, label in enumerate(labels):
            try:
                alone = GrowthFit(family, ages[group == index], lengths[group == index])
            except (InputError, FitError) as error:
                raise type(error)(f"sex {label!r}: {error}") from None
            start[index] = alone.estimates
    best, rss = minimise(
        lambda values: family.lengths(ages, by_sex(values)[group].T) - lengths,
        np.append(start[0], start[1, free]),
    )
    if not 0 < rss < np.inf:
        raise FitError("the fit with a curve for each sex failed, or left no scatter to test with")
    statistic, freedom = max(len(ages) * float(np.log(pooled.rss / rss)), 0), int(free.sum())
    separate = dict(zip(labels, map(family.curve, by_sex(best)), strict=True))
    p_value = float(stats.chi2.sf(statistic, freedom))
    return SexComparison(statistic, freedom, p_value, pooled, separate)


def age_length_key(age: ArrayLike, length: ArrayLike, *, width: float) -> pd.DataFrame:
    """Count animals by length class and whole-year age, for a study's `growth.age_length_key`."""
    ages, lengths = _animals(age, length)
    step = number(width, "width", above=0)
    # Rounding keeps a length such as 0.3 out of the class that ends at 3 × 0.1.
    animals = pd.DataFrame(
        {"index": np.floor(np.round(lengths / step, 9)), "age": ages.astype(int)}
    )
    key = animals.value_counts().sort_index().reset_index()
    index = key.pop("index")
    key.insert(0, "length_lower", (index * step).round(9))
    key.insert(1, "length_upper", ((index + 1) * step).round(9))
    return key
