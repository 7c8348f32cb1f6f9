"""A projection matrix: eigen-analysis, added kills and projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, cast, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import eig
from scipy.sparse.csgraph import connected_components

from ckmr.demography.checks import Floats, choice, count, fitted_to, frozen, number, numbers
from ckmr.demography.rates import Census, Rates
from ckmr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CLASSES = 1000
MOST_YEARS = 10_000
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Projection:
    """`numbers` holds females by year (rows, from 0) and class."""

    numbers: pd.DataFrame

    @property
    def total(self) -> pd.Series:
        return self.numbers.sum(axis=1).rename("total")

    def first_year_below(self, threshold: float) -> int | None:
        """The first year in which the total is under `threshold`, or None if it never is."""
        below = self.total.to_numpy() < number(threshold, "threshold", above=0)
        return int(below.argmax()) if below.any() else None

    def plot(self, ax: "Axes | None" = None, *, threshold: float | None = None) -> "Axes":
        from ckmr.report.demography_plots import plot_projection

        return plot_projection(self, threshold, ax)


def _dominant(matrix: Floats) -> tuple[float, Floats, Floats]:
    """The eigenvalue with the largest real part, and its right and left vectors with v·w = 1."""
    values, lefts, rights = cast(tuple[np.ndarray, ...], eig(matrix, left=True))
    best = values.real.argmax()
    if np.sum(np.abs(values - values[best]) < ROUNDING * values[best].real) > 1:
        raise InputError(
            "separate parts of this life cycle grow at the same rate, so it has no single stable "
            "structure; analyse each part alone"
        )
    right, left = np.abs(rights[:, best]), np.abs(lefts[:, best])
    right /= right.sum()
    return float(values[best].real), right, left / (left @ right)


class MatrixModel(Rates[float]):
    """A yearly projection matrix for females: entry (i, j) goes from class j to class i.

    `fertility` is the part of the matrix that is births, as a first row or a whole matrix; the rest
    is survival. By default it is the first row. The top-left entry could be either, so where that
    is not 0, results that tell births from survival need `fertility`. `census` says whether animals
    are counted just before breeding ("pre") or just after ("post").
    """

    def __init__(
        self,
        matrix: ArrayLike,
        *,
        fertility: ArrayLike | None = None,
        classes: Sequence[object] | None = None,
        census: Census | None = None,
    ) -> None:
        self._matrix = numbers(matrix, "the matrix", axes=("row", "column"), least=0, most=1e12)
        shape = self._matrix.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] > MOST_CLASSES:
            raise InputError(
                f"the matrix must be square, with at most {MOST_CLASSES} classes, "
                f"but has shape {shape}"
            )
        if isinstance(matrix, pd.DataFrame):
            rows, columns = (list(map(str, axis)) for axis in matrix.axes)
            if rows != columns and sorted(rows) == sorted(columns):
                raise InputError("the matrix names its rows and columns in different orders")
        if classes is None:
            classes = list(getattr(matrix, "columns", range(1, shape[0] + 1)))
        self._classes = tuple(map(str, classes))
        if not len(set(self._classes)) == len(self._classes) == shape[0]:
            raise InputError(f"classes needs {shape[0]} different names, one for each column")
        if census is not None:
            choice(census, "census", get_args(Census))
        self._census = census
        self._births_known = fertility is not None or self._matrix[0, 0] == 0
        self._births = self._births_in(self._matrix[0] if fertility is None else fertility)
        self._moves = np.maximum(self._matrix - self._births, 0)
        self._breeders = self._check_life_cycle()
        self._factor, self._right, self._left = _dominant(self._matrix)

    def _births_in(self, fertility: ArrayLike) -> Floats:
        given = numbers(fertility, "fertility", axes=("row", "column"), least=0)
        births = np.zeros_like(self._matrix)
        if given.shape not in (births.shape, births.shape[:1]):
            raise InputError(f"fertility has shape {given.shape}; the matrix has {births.shape}")
        births[: 1 if given.ndim == 1 else None] = given
        if np.any(births > self._matrix * (1 + ROUNDING)):
            raise InputError("fertility is a part of the matrix, so no entry of it can be larger")
        return births

    def _check_life_cycle(self) -> np.ndarray:
        """Refuse impossible survival, and find the classes on a loop that includes a birth."""
        for name, survival in zip(self._classes, self._moves.sum(axis=0), strict=True):
            if survival > 1 + ROUNDING:
                raise InputError(
                    f"survival out of class '{name}' adds up to {survival:.6g}, above 1; "
                    "each column must hold what becomes of one class, with births in the first row"
                )
        _, part = connected_components(self._matrix > 0, connection="strong")
        young, mothers = np.nonzero(self._births)
        breeders = np.isin(part, part[young[part[young] == part[mothers]]])
        # A top-left entry of unknown meaning is no proof of births if other classes breed.
        if not self._births_known and self._births[0, 1:].any() and breeders.sum() == 1:
            breeders[:] = False
        if not breeders.any():
            raise InputError(
                "the life cycle has no way to reproduction: no newborn can reach a class that "
                "breeds; check for a missing survival or fertility, or a transposed matrix"
            )
        if not self._births_known and breeders.sum() == 1 < len(part):
            raise InputError(
                "the life cycle has no way to reproduction unless the top-left entry is births; "
                "if it is, say so with fertility= (or --first-entry births)"
            )
        parts, part = connected_components(self._moves > 0, connection="strong")
        for label in range(parts):
            inside = np.flatnonzero(part == label)
            if self._moves[np.ix_(inside, inside)].sum(axis=0).min() > 1 - ROUNDING:
                raise InputError(f"animals in class '{self._classes[inside[0]]}' would never die")
        return breeders

    def _value(self, values: Floats) -> float:
        return float(values)

    def __repr__(self) -> str:
        census = f"{self._census}-breeding census" if self._census else "census not stated"
        size, name = len(self._classes), type(self).__name__
        doubts = "".join(f"; {warning}" for warning in self.warnings)
        return f"<{name}: {size} classes, {census}, λ = {self._factor:.4f}{doubts}>"

    @property
    def matrix(self) -> Floats:
        return self._matrix

    @property
    def classes(self) -> tuple[str, ...]:
        return self._classes

    @property
    def census(self) -> Census | None:
        return self._census

    @property
    def fertility(self) -> Floats:
        """The part of the matrix that is births."""
        if not self._births_known:
            raise InputError(
                "the top-left entry could be births or survival within the first class; "
                "say which with fertility= (or --first-entry)"
            )
        return frozen(self._births)

    @property
    def _rate(self) -> Floats:
        return np.log(np.array(self._factor))

    @cached_property
    def _renewal(self) -> tuple[Floats, Floats, Floats, Floats]:
        inside = np.ix_(self._breeders, self._breeders)
        births = self.fertility[inside]
        factor, right, left = _dominant(self._matrix[inside])
        years_in_class = np.linalg.inv(np.eye(len(births)) - self._moves[inside])
        next_generation = births @ years_in_class
        total, newborns, worth = _dominant(next_generation)
        cohort = worth @ next_generation @ years_in_class @ newborns / total
        parental = factor / (left @ births @ right)
        return np.log(np.array(factor)), np.log(np.array(total)), cohort, parental

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons why λ may not describe this population's future."""
        found = []
        values = np.linalg.eigvals(self._matrix[np.ix_(self._breeders, self._breeders)])
        factor = values.real.max()
        if factor < self._factor * (1 - ROUNDING):
            found.append(
                f"λ = {self._factor:.4f} is only the survival of classes outside the breeding "
                f"cycle; the breeding population changes by the factor {factor:.4f} a year"
            )
        if np.sum(np.abs(values) > factor * (1 - ROUNDING)) > 1:
            found.append("the life cycle is periodic, so projections never reach stable shares")
        backward = np.diag(self._matrix, k=1)
        if len(backward) > 1 and backward.all() and not np.tril(self._matrix[1:, 1:], k=-1).any():
            found.append("animals only move back a class, so the matrix may be transposed")
        return tuple(found)

    @property
    def stable_distribution(self) -> Floats:
        """w, which sums to 1."""
        return frozen(self._right)

    @property
    def reproductive_values(self) -> Floats:
        """v, relative to the first class that has any."""
        return self._left / self._left[np.flatnonzero(self._left)[0]]

    @property
    def sensitivities(self) -> Floats:
        """∂λ / ∂a_ij."""
        return np.outer(self._left, self._right)

    @property
    def elasticities(self) -> Floats:
        """∂ ln λ / ∂ ln a_ij. They sum to 1."""
        return self._matrix * self.sensitivities / self._factor

    def parameter_elasticity(self, value: float, derivative: ArrayLike) -> float:
        """The elasticity of λ to a lower-level parameter θ, given θ and the matrix ∂a_ij/∂θ."""
        slopes = numbers(derivative, "derivative", axes=("row", "column"))
        if slopes.shape != self._matrix.shape:
            raise InputError(f"derivative has shape {slopes.shape}, not {self._matrix.shape}")
        return number(value, "value") * float((self.sensitivities * slopes).sum()) / self._factor

    def _by_class(self, part: Floats) -> Floats:
        return (part * self.sensitivities).sum(axis=0) / self._factor

    def elasticity_groups(self) -> dict[str, float]:
        """Elasticities of the fertility, juvenile and adult entries, which sum to 1, and ratios.

        Adults are the first class with any fertility and all classes after it.
        """
        fertility, survival = self._by_class(self.fertility).sum(), self._by_class(self._moves)
        first = self.fertility.any(axis=0).argmax()
        juvenile, adult = survival[:first].sum(), survival[first:].sum()
        return {
            "elasticity_fertility": float(fertility),
            "elasticity_juvenile_survival": float(juvenile),
            "elasticity_adult_survival": float(adult),
            "ratio_juvenile_to_fertility": float(juvenile / fertility) if fertility else np.nan,
            "ratio_adult_to_fertility": float(adult / fertility) if fertility else np.nan,
        }

    def summary(self) -> pd.Series:
        """Growth and, where births are known, R0, generation times and grouped elasticities."""
        quantities = self._growth_quantities() | {"doubling_time": self.doubling_time}
        if self._births_known:
            quantities |= self._renewal_quantities() | self.elasticity_groups()
        return pd.Series(quantities, name="value")

    def table(self) -> pd.DataFrame:
        """Stable shares, reproductive values and elasticities, by class."""
        columns = {
            "stable_share": self.stable_distribution,
            "reproductive_value": self.reproductive_values,
            "elasticity": self.elasticities.sum(axis=0),
        }
        if self._births_known:
            columns["survival_elasticity"] = self._by_class(self._moves)
            columns["fertility_elasticity"] = self._by_class(self._births)
        return pd.DataFrame(columns, index=pd.Index(self._classes, name="class"))

    def _animals(self, given: ArrayLike, name: str) -> Floats:
        """Numbers of animals. A Series that names the classes may list them in any order."""
        animals = numbers(given, name, least=0)
        labels = list(map(str, given.index)) if isinstance(given, pd.Series) else []
        if sorted(labels) == sorted(self._classes):
            return animals[[labels.index(each) for each in self._classes]]
        return animals

    def _population(self, population: ArrayLike) -> Floats:
        animals = self._animals(population, "population")
        if animals.ndim == 0:
            return animals * self._right
        return fitted_to(animals, "population", len(self._classes), "classes")

    def project(self, population: ArrayLike, years: int) -> Projection:
        """Project females by class, or one total that is spread over the stable distribution."""
        rows = [self._population(population)]
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(count(years, "years", most=MOST_YEARS)):
                rows.append(self._matrix @ rows[-1])
        if not np.isfinite(rows[-1]).all():
            raise InputError(f"the numbers overflow within {years} years; project fewer")
        frame = pd.DataFrame(rows, columns=pd.Index(self._classes, name="class"))
        return Projection(frame.rename_axis("year"))

    def with_kills(
        self,
        kills: ArrayLike,
        *,
        population: ArrayLike,
        taken_from: Literal["survival", "diagonal"] = "survival",
    ) -> "MatrixModel":
        """Lower each class's survival by its `kills` a year over its starting `population`.

        That rate is then held: it is not a constant catch. One number for `kills` is shared among
        the classes in proportion to their survivors. In a post-breeding census, fertility includes
        the mother's survival and falls with it. `taken_from="diagonal"` lowers only the chance of
        staying in a class, as some published stage models do.
        """
        choice(taken_from, "taken_from", ("survival", "diagonal"))
        births, animals = self.fertility, self._population(population)
        hit = self._moves if taken_from == "survival" else np.diag(np.diag(self._moves))
        if taken_from == "survival" and self._census is None:
            raise InputError("whether kills lower fertility depends on the census; give census=")
        survivors = hit.sum(axis=0) * animals
        deaths = self._animals(kills, "kills")
        if deaths.ndim == 0 and survivors.any():
            deaths = deaths * survivors / survivors.sum()
        deaths = fitted_to(deaths, "kills", len(animals), "classes")
        for name, killed, most in zip(self._classes, deaths, survivors, strict=True):
            if killed > most * (1 + ROUNDING):
                raise InputError(
                    f"{killed:.6g} kills a year in class '{name}' would make its survival "
                    f"negative: only {most:.6g} survive without them"
                )
        lost = np.minimum(deaths / np.where(deaths > 0, survivors, 1), 1)
        if taken_from == "survival" and self._census == "post":
            births = births * (1 - lost)
        matrix = self._moves - hit * lost + births
        return MatrixModel(matrix, fertility=births, classes=self._classes, census=self._census)

    def plot_elasticities(self, ax: "Axes | None" = None) -> "Axes":
        from ckmr.report.demography_plots import plot_elasticities

        survival, fertility = self._by_class(self._moves), self._by_class(self.fertility)
        return plot_elasticities(self._classes, survival, fertility, "Class", ax)
