"""Minimise the negative log-likelihood within its bounds and constraints.

The search works on x = ln(value + shift). There the likelihood is nearly quadratic, and both
p < λ and "abundance in some year equals N" are linear, so no step ever crosses them.
"""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from ckmr.model.compiled import STEP, Floats
from ckmr.model.life_table import log_first_year_survival
from ckmr.model.likelihood import Evaluation, Likelihood
from ckmr.model.model import Model
from ckmr.model.parameters import GROWTH_RATE, MARGIN, RANGES, SHIFTS, SURVIVAL

# A function of x that returns a value and its gradient.
Smooth = Callable[[Floats], tuple[float, Floats]]

TOUCHING = 1e-7  # slack below which a limit counts as reached
REAL_PUSH = 1e-3  # a limit that the likelihood presses on less than this does not hold it back
LARGEST_GAIN = 1e-5  # the most that a scoring step may still promise, in −lnL, at an optimum
MOST_ITERATIONS = 300
HOLDING_STIFFNESS = 4.0  # as a multiple of the likelihood's own curvature
IMPOSSIBLE = 1e10  # stands in for an infinite −lnL, so that the line search backs off
DECLINE_LIMIT = "survival_below_growth"


class Limit(NamedTuple):
    name: str  # a parameter, "first_year_survival" or DECLINE_LIMIT
    side: str  # "lower" or "upper"


class Point(NamedTuple):
    x: Floats
    nll: float
    gradient: Floats  # with respect to x
    evaluation: Evaluation


class Optimum(NamedTuple):
    point: Point
    converged: bool
    pushes: Floats  # (limit,) Lagrange multipliers: how hard the likelihood presses on each


class Search:
    def __init__(self, model: Model) -> None:
        self.model, self.likelihood = model, Likelihood(model)
        space = model.parameters
        self.free, self.shift = space.free, SHIFTS[space.free]
        self.lower, self.upper = self.coordinates(space.lower), self.coordinates(space.upper)
        self._growth = (self.free == GROWTH_RATE).astype(float)
        self._survival = (self.free == SURVIVAL).astype(float)
        self._rates_free = bool(self._growth.any() or self._survival.any())
        # A weak prior, used only to keep steps short where the pairs say little.
        self._damping = np.diag(1 + 24 * (self._growth + self._survival))

        self.limits = [
            Limit(name, side) for side in ("lower", "upper") for name in space.free_names
        ]
        identity = np.eye(len(self.free))
        rows, constants = [identity, -identity], [-self.lower, self.upper]
        if self._rates_free and (survival := model.adult_survival(space.values)) > 0:
            self.limits.append(Limit(DECLINE_LIMIT, "upper"))
            growth = 0 if self._growth.any() else math.log1p(space.values[GROWTH_RATE])
            fixed = growth - (0 if self._survival.any() else math.log(survival))
            rows.append((self._growth - self._survival)[None])
            constants.append(np.array([fixed - MARGIN]))
        self._rows, self._constants = np.concatenate(rows), np.concatenate(constants)
        self.solves_first_year = self._rates_free and model.biology.fecundity > 0
        if self.solves_first_year:
            self.limits.append(Limit("first_year_survival", "upper"))
        self._latest: Point | None = None

    def stands_for_infinity(self, limit: Limit) -> bool:
        """A default bound such as 10⁶ males a female: to reach it is to have no maximum at all."""
        if limit.name not in RANGES or limit in self.model.parameters.bounded:
            return False
        bound = RANGES[limit.name].search[limit.side == "upper"]
        return bound >= 1e6 or 0 < bound <= 1e-6

    def holding(self, optimum: Optimum) -> list[Limit]:
        """The limits without which the likelihood would be higher."""
        return list(compress(self.limits, optimum.pushes > REAL_PUSH))

    def coordinates(self, values: Floats) -> Floats:
        return np.log(values[self.free] + self.shift)

    def values(self, x: Floats) -> Floats:
        values = self.model.parameters.values.copy()
        values[self.free] = np.exp(x) - self.shift
        return values

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def point(self, x: Floats) -> Point:
        if self._latest is None or self._latest.x.tobytes() != x.tobytes():
            values = self.values(x)
            evaluation = self.likelihood.evaluate(values)
            stable = self.model.adult_survival(values) < 1 + values[GROWTH_RATE]
            nll = evaluation.nll if stable else math.inf
            self._latest = Point(x, nll, evaluation.gradient * np.exp(x), evaluation)
        return self._latest

    def slack(self, x: Floats) -> Floats:
        """(limit,) how far x is inside each limit."""
        slack = self._rows @ x + self._constants
        if not self.solves_first_year:
            return slack
        first = log_first_year_survival(self.model.biology, *self._growth_and_survival(x))
        return np.concatenate([slack, [-first.real]])

    def slack_slopes(self, x: Floats) -> Floats:
        """(limit, free parameter) derivatives of the slack."""
        if not self.solves_first_year:
            return self._rows
        (growth, survival), biology = self._growth_and_survival(x), self.model.biology
        by_growth = log_first_year_survival(biology, growth * (1 + STEP * 1j), survival).imag
        by_survival = log_first_year_survival(biology, growth, survival * (1 + STEP * 1j)).imag
        row = (by_growth * self._growth + by_survival * self._survival) / -STEP
        return np.concatenate([self._rows, row[None]])

    def _growth_and_survival(self, x: Floats) -> tuple[float, float]:
        values = self.values(self.clip(x))
        growth = 1 + float(values[GROWTH_RATE])
        return growth, min(float(values[SURVIVAL]), growth * (1 - MARGIN / 10))

    def whitening(self, point: Point) -> Floats:
        """A matrix whose columns are steps of about one standard error, from the pairs' scores."""
        scores = point.evaluation.scores * np.exp(point.x)[:, None]
        information = (scores * self.model.observations.count) @ scores.T + self._damping
        sizes, directions = np.linalg.eigh(information)
        return directions / np.sqrt(np.maximum(sizes, 1))

    def minimise(self, start: Point, held: Sequence[Smooth] = ()) -> Optimum:
        """Search from a start that is within the limits, keeping each `held` function at 0."""
        for _ in range(4):
            tolerance = max(1e-10, 1e-14 * abs(start.nll))
            end = self.point(self.solve(self._objective(start, held), start, held, tolerance))
            optimum = self._assess(end, held)
            if optimum.converged or not math.isfinite(end.nll):
                break
            # The scaling may have been poor so far from the optimum; take it afresh.
            start = end
        return optimum

    def _objective(self, start: Point, held: Sequence[Smooth]) -> Smooth:
        """−lnL, plus a term that is 0 where `held` is met; without it SLSQP creeps up on them."""
        variances = [np.sum((one(start.x)[1] @ self.whitening(start)) ** 2) for one in held]

        def objective(x: Floats) -> tuple[float, Floats]:
            point = self.point(x)
            if point.nll == math.inf:
                return IMPOSSIBLE, 0 * x
            value, gradient = point.nll, point.gradient
            for one, variance in zip(held, variances, strict=True):
                miss, slopes = one(x)
                pull = HOLDING_STIFFNESS * miss / max(variance, 1e-12)
                value, gradient = value + pull * miss / 2, gradient + pull * slopes
            return value, gradient

        return objective

    def solve(
        self, objective: Smooth, start: Point, held: Sequence[Smooth], tolerance: float
    ) -> Floats:
        """One run of SLSQP, in coordinates that make its first step a scoring step."""
        steps = self.whitening(start)

        def place(z: Floats) -> Floats:
            return start.x + steps @ z

        constraints = [
            {
                "type": "ineq",
                "fun": lambda z: self.slack(place(z)),
                "jac": lambda z: self.slack_slopes(place(z)) @ steps,
            }
        ]
        if held:
            constraints.append(
                {
                    "type": "eq",
                    "fun": lambda z: np.array([one(self.clip(place(z)))[0] for one in held]),
                    "jac": lambda z: (
                        np.array([one(self.clip(place(z)))[1] for one in held]) @ steps
                    ),
                }
            )
        result = minimize(  # type: ignore[call-overload]
            lambda z: objective(self.clip(place(z)))[0],
            np.zeros(len(steps)),
            jac=lambda z: objective(self.clip(place(z)))[1] @ steps,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": tolerance, "maxiter": MOST_ITERATIONS},
        )
        return self.clip(place(result.x)) if np.isfinite(result.x).all() else start.x

    def meets(self, x: Floats, held: Sequence[Smooth]) -> bool:
        """Whether x is within the limits, with each `held` function at 0."""
        return self.slack(x).min() > -TOUCHING and all(abs(one(x)[0]) < 1e-6 for one in held)

    def balance(
        self, x: Floats, gradient: Floats, held: Sequence[Smooth], steps: Floats
    ) -> tuple[Floats, float]:
        """How hard a gradient presses on each limit, and the size of what nothing holds."""
        pushes, touching = np.zeros(len(self.limits)), self.slack(x) < TOUCHING
        if not held and not touching.any():
            return pushes, float(np.linalg.norm(gradient @ steps))
        either_way = [sign * one(x)[1] for one in held for sign in (1, -1)]
        normals = np.vstack([self.slack_slopes(x)[touching], *either_way])
        weights, remainder = nnls((normals @ steps).T, gradient @ steps, maxiter=1000)
        pushes[touching] = weights[: touching.sum()]
        return pushes, float(remainder)

    def _assess(self, point: Point, held: Sequence[Smooth]) -> Optimum:
        """Judge the optimality conditions directly; SLSQP's own verdict errs both ways."""
        if not math.isfinite(point.nll):
            return Optimum(point, False, np.zeros(len(self.limits)))
        pushes, remainder = self.balance(point.x, point.gradient, held, self.whitening(point))
        converged = remainder**2 / 2 < LARGEST_GAIN and self.meets(point.x, held)
        return Optimum(point, bool(converged), pushes)
