"""The negative log-likelihood and its exact gradient."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise, product, starmap
from typing import NamedTuple

import numba
import numpy as np

from ckmr.errors import InputError
from ckmr.model.compiled import STEP, Floats
from ckmr.model.model import Life, Model, PairList
from ckmr.model.rates import block_rates, group_vectors, pair_blocks
from ckmr.model.routes import ROUTE_BITS, ROUTES
from ckmr.model.totals import Totals

MOST_BERNOULLI_GROUPS = 20_000
PAIRS_AT_ONCE = 1_000  # so that their age weights stay in the processor's cache
THREADED_WORK = 20_000  # in groups, of which a kin pair costs about ten; less is not worth threads


class Evaluation(NamedTuple):
    nll: float  # infinite where the data are impossible
    gradient: Floats  # (free parameter,)
    rates: Floats  # (kin pair,) R
    scores: Floats  # (free parameter, kin pair) derivatives of ln R
    expected: Floats  # (route,) pairs


class _Sums(NamedTuple):
    """Weighted (kin pair, route) sums, with a last row for all pairs."""

    key: tuple[bytes, bool]
    lives: list[Life]
    sums: Floats
    slopes: Floats  # (free shape parameter, kin pair, route)


class Likelihood:
    """Keeps the latest kinship sums, which serve again if only scale parameters change."""

    def __init__(self, model: Model) -> None:
        self.model, seen = model, model.observations
        distinct = len(model.groups.count)
        if model.options.likelihood == "bernoulli" and distinct > MOST_BERNOULLI_GROUPS:
            raise InputError(
                f'kin.likelihood: "bernoulli" compares every two of {distinct:,} distinct animals, '
                f'and its limit is {MOST_BERNOULLI_GROUPS:,}; use "poisson", which agrees closely '
                "when kin are rare, or round the lengths"
            )
        weight = seen.route_weight * model.detection
        wanted, total = (weight > 0) @ ROUTE_BITS, len(weight)
        blocks = starmap(slice, pairwise([*range(0, total, PAIRS_AT_ONCE), total]))
        self._blocks = [
            (rows, model.pair_list(seen.first[rows], seen.second[rows], wanted[rows]))
            for rows in blocks
        ]
        self._threaded = distinct + 10 * total > THREADED_WORK
        self._weight = np.vstack([weight, model.detection])
        self._totals = Totals(model)
        self._latest: _Sums | None = None

    def evaluate(self, values: Floats, *, gradient: bool = True) -> Evaluation:
        """Survival must be below λ. Without `gradient`, the derivatives are not meaningful."""
        model, count = self.model, self.model.observations.count
        with np.errstate(all="ignore"):
            _, lives, sums, sum_slopes = self._sums(values, gradient)
            scale, scale_slopes = model.scales(values, lives)
            rates, slopes = sums @ scale, scale_slopes @ sums.T
            for slot, by_shape in zip(model.shape_slots, sum_slopes, strict=False):
                slopes[slot] += by_shape @ scale
            if model.options.likelihood == "bernoulli":
                rest, rest_slopes = self._other_pairs(values, gradient)
            else:
                rest, rest_slopes = rates[-1], slopes[:, -1]
            scores = slopes[:, :-1] / rates[:-1]
            nll, slope = float(rest - count @ np.log(rates[:-1])), rest_slopes - scores @ count
            if not math.isfinite(nll + (slope.sum() if gradient else 0)):
                nll = math.inf
            return Evaluation(nll, slope, rates[:-1], scores, sums[-1] * scale)

    def _sums(self, values: Floats, gradient: bool) -> _Sums:
        model = self.model
        key = (values[model.shaping].tobytes(), gradient)
        if self._latest is None or self._latest.key != key:
            lives = model.lives(values, gradient=gradient)
            shape = self._weight.shape
            sums = _Sums(key, lives, np.empty(shape), np.empty((len(lives), *shape)))
            parts = product([(slice(-1, None), None), *self._blocks], range(len(lives)))
            _run([partial(self._fill, sums, life, *part) for part, life in parts], self._threaded)
            self._latest = sums
        return self._latest

    def _fill(self, out: _Sums, number: int, rows: slice, pairs: PairList | None) -> None:
        """One life's sums for a block of kin pairs, or with None for all compared pairs."""
        life, weight = out.lives[number], self._weight[rows]
        with np.errstate(all="ignore"):
            sums = self._totals(life) if pairs is None else self.model.kinship_sums(life, pairs)
            out.slopes[number, rows] = sums.imag * weight / STEP
            if number == 0:
                out.sums[rows] = sums.real * weight

    def _other_pairs(self, values: Floats, gradient: bool) -> tuple[float, Floats]:
        """−Σ ln(1 − P) over the pairs that are not kin, and its gradient."""
        model, seen = self.model, self.model.observations
        vectors = group_vectors(model, values, np.ones((1, len(ROUTES))), gradient=gradient)
        born, relatives = vectors.born, vectors.relatives[0]
        low, high = np.minimum(seen.first, seen.second), np.maximum(seen.first, seen.second)
        total, by_relatives, by_born = 0.0, np.zeros_like(born), np.zeros_like(born)
        for rows, columns, pairs in pair_blocks(model):
            inside = (rows.start <= low) & (low < rows.stop)
            cells = (low[inside] - rows.start, high[inside] - columns.start)
            np.subtract.at(pairs, cells, seen.count[inside])
            chance = np.where(pairs > 0, block_rates(vectors, rows, columns)[0], 0)
            total -= float(np.vdot(pairs, np.log1p(-chance)))
            if gradient:
                pull = pairs / (1 - chance)
                for out, partner in ((by_relatives, born), (by_born, relatives)):
                    out[rows] += pull @ partner[columns]
                    out[columns] += pull.T @ partner[rows]
        if not gradient:
            return total, np.zeros(len(model.parameters.free))
        slopes = np.tensordot(vectors.relative_slopes[:, 0], by_relatives)
        return total, slopes + np.tensordot(vectors.born_slopes, by_born)


def _run(tasks: Sequence[Callable[[], None]], threaded: bool) -> None:
    """Each task writes its own rows, so the result does not depend on the number of threads."""
    threads = min(numba.config.NUMBA_NUM_THREADS, len(tasks)) if threaded else 1
    if threads == 1:
        for task in tasks:
            task()
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda task: task(), tasks))
