"""Growth curves: mean length at age, and its inverse."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox, expit, exprel, inv_boxcox, logit

from ckmr.codes import OLDEST_AGE
from ckmr.demography.checks import Floats, number, numbers
from ckmr.errors import InputError

POSITIVE = {"linf", "k", "l1", "l2"}


def von_bertalanffy(age: Floats, linf: Any, k: Any, t0: Any) -> Floats:
    return -linf * np.expm1(-k * (age - t0))


def von_bertalanffy_l0(age: Floats, linf: Any, k: Any, l0: Any) -> Floats:
    return linf - (linf - l0) * np.exp(-k * age)


def logistic(age: Floats, linf: Any, k: Any, t0: Any) -> Floats:
    return linf * expit(k * (age - t0))


def schnute(age: Floats, l1: Any, l2: Any, alpha: Any, beta: Any, t1: float, t2: float) -> Floats:
    """Written with exprel and Box-Cox powers, so that α = 0 and β = 0 need no cases."""
    elapsed, span = age - t1, t2 - t1
    remaining = 1 - elapsed * exprel(-alpha * elapsed) / (span * exprel(-alpha * span))
    return l2 * inv_boxcox(boxcox(l1 / l2, beta) * remaining, beta)


@dataclass(frozen=True)
class GrowthCurve(ABC):
    """Ages are in years, and lengths in any one unit."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = number(getattr(self, name), name, above=0 if name in POSITIVE else None)
            object.__setattr__(self, name, value)

    @abstractmethod
    def _length(self, age: Floats) -> Floats: ...

    @abstractmethod
    def _age(self, length: Floats) -> Floats: ...

    def length(self, age: ArrayLike) -> Floats:
        """Mean length at each age."""
        ages = numbers(age, "age", axes=("draw", "position"), least=0)
        with np.errstate(all="ignore"):
            lengths = self._length(ages)
        if not np.isfinite(lengths).all():
            raise InputError(f"{self} has no length at age {ages[~np.isfinite(lengths)][0]:g}")
        return lengths

    def age(self, length: ArrayLike) -> Floats:
        """The age at which the mean length is `length`, such as that at maturity or selection."""
        lengths = numbers(length, "length", axes=("draw", "position"), above=0)
        with np.errstate(all="ignore"):
            ages = self._age(lengths)
        if not np.isfinite(ages).all():
            raise InputError(f"{self} never reaches length {lengths[~np.isfinite(ages)][0]:g}")
        return ages

    def study_curve(self) -> dict[str, Any]:
        """The curve as a close-kin study's `growth.female` or `growth.male`."""
        with np.errstate(all="ignore"):
            lengths = self._length(np.arange(OLDEST_AGE + 1.0))
        usable = np.logical_and.accumulate((lengths > 0) & (lengths <= 1e9))
        if not usable[0]:
            raise InputError(f"{self} gives no positive length at age 0, which a study needs")
        return {"mean_lengths": lengths[usable].tolist()}


@dataclass(frozen=True)
class VonBertalanffy(GrowthCurve):
    """L = linf·(1 − exp(−k·(age − t0)))."""

    linf: float
    k: float
    t0: float

    @classmethod
    def from_birth_length(cls, linf: float, k: float, l0: float) -> Self:
        """The same curve, given its length at age 0."""
        linf, k = number(linf, "linf", above=0), number(k, "k", above=0)
        if number(l0, "l0") >= linf:
            raise InputError(f"l0 is {l0:g}; it must be below linf, {linf:g}")
        return cls(linf, k, np.log1p(-l0 / linf) / k)

    def _length(self, age: Floats) -> Floats:
        return von_bertalanffy(age, self.linf, self.k, self.t0)

    def _age(self, length: Floats) -> Floats:
        return self.t0 - np.log1p(-length / self.linf) / self.k

    def study_curve(self) -> dict[str, Any]:
        return {"linf": self.linf, "k": self.k, "t0": self.t0}


@dataclass(frozen=True)
class Logistic(GrowthCurve):
    """L = linf / (1 + exp(−k·(age − t0))), where t0 is the age of fastest growth."""

    linf: float
    k: float
    t0: float

    def _length(self, age: Floats) -> Floats:
        return logistic(age, self.linf, self.k, self.t0)

    def _age(self, length: Floats) -> Floats:
        return self.t0 + logit(length / self.linf) / self.k


@dataclass(frozen=True)
class Schnute(GrowthCurve):
    """Schnute's curve through lengths l1 and l2 at ages t1 and t2.

    beta = 1 is von Bertalanffy, 0 Gompertz and −1 logistic, each with k = alpha.
    """

    l1: float
    l2: float
    alpha: float
    beta: float
    t1: float
    t2: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.t1 >= self.t2 or self.l1 >= self.l2:
            raise InputError("a Schnute curve needs t1 < t2 and l1 < l2")

    def _length(self, age: Floats) -> Floats:
        return schnute(age, self.l1, self.l2, self.alpha, self.beta, self.t1, self.t2)

    def _age(self, length: Floats) -> Floats:
        done = 1 - boxcox(length / self.l2, self.beta) / boxcox(self.l1 / self.l2, self.beta)
        span = self.t2 - self.t1
        if self.alpha == 0:
            return self.t1 + done * span
        return self.t1 - np.log1p(done * np.expm1(-self.alpha * span)) / self.alpha
