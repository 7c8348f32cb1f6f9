"""Expected kin pairs and Fisher information, Σ ∇R∇Rᵀ/R, summed over groups of equal animals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckmr.codes import MISSING
from ckmr.data.tables import AgeLengthKey, Floats, Samples
from ckmr.inference.curvature import FLAT, LEAST_SCALE
from ckmr.model.model import Model
from ckmr.model.rates import block_rates, block_slopes, group_vectors
from ckmr.model.routes import ROUTE_CLASS, ROUTE_IS_LINE, ROUTE_KIND

CELLS_AT_ONCE = 100_000
# Work grows with the square of the number of groups, so above this, near lengths are pooled.
MOST_UNPOOLED = 1500
POOLING_STEP = 0.04  # on the log scale


class Sums(NamedTuple):
    """With n planned animals, a total is the first term + n·the second + n(n − 1)·the third."""

    expected: Floats  # (term, kind in use)
    information: Floats  # (term, free parameter, free parameter)

    def at(self, planned: float) -> tuple[Floats, Floats]:
        powers = np.array([1, planned, planned * (planned - 1)], dtype=float)
        return powers @ self.expected, np.tensordot(powers, self.information, 1)


def _pooled(values: Floats, classes: Floats) -> Floats:
    """Each value replaced by the mean of its class."""
    which = np.unique(classes, return_inverse=True, equal_nan=True)[1]
    return (np.bincount(which, values) / np.bincount(which))[which]


def pooled(samples: Samples, key: AgeLengthKey | None) -> Samples:
    """A large table with its lengths and noisy ages in narrow classes."""
    if samples.year.size <= MOST_UNPOOLED:
        return samples
    length = samples.length
    classes = np.round(np.log(length) / POOLING_STEP)
    if key is not None:
        classes = np.searchsorted(key.lower, length, side="right") + 0 * length
    noisy = samples.age_sd > 0
    age, age_sd = samples.age.copy(), samples.age_sd.copy()
    age[noisy] = _pooled(age[noisy], np.round(2 * age[noisy]))
    age_sd[noisy] = _pooled(age_sd[noisy], np.round(np.log(age_sd[noisy]) / (4 * POOLING_STEP)))
    return replace(samples, length=_pooled(length, classes), age=age, age_sd=age_sd)


def _blocks(model: Model, held: Floats, share: Floats) -> Iterator[tuple[slice, slice, Floats]]:
    """Rows, columns, and (term, row, column) numbers of pairs, each unordered pair once."""
    groups = len(held)
    height = max(CELLS_AT_ONCE // groups, 1)
    for begin in range(0, groups, height):
        rows, columns = slice(begin, min(begin + height, groups)), slice(begin, groups)
        mixed = np.outer(held[rows], share[columns]) + np.outer(share[rows], held[columns])
        terms = [np.outer(held[rows], held[columns]), mixed, np.outer(share[rows], share[columns])]
        pairs = np.triu(np.array(terms))
        own = np.arange(pairs.shape[1])
        pairs[0, own, own] -= held[rows]
        pairs[:, own, own] /= 2
        if model.compared is not None:
            pairs[0] = model.compared[rows, columns]
        yield rows, columns, pairs


def _add(total: Floats, pairs: Floats, rate: Floats, slopes: Floats) -> None:
    possible = rate > 1e-200
    scaled = (
        slopes.reshape(len(slopes), rate.size)
        * (possible / np.sqrt(np.where(possible, rate, 1))).ravel()
    )
    for term, counts in enumerate(pairs):
        if counts.any():
            total[term] += (scaled * counts.ravel()) @ scaled.T


def information_sums(
    model: Model, values: Floats, held: Floats, share: Floats, scored: Floats
) -> Sums:
    """For each row of the model's samples, `held` counts the animals in hand, and `share` is its
    share of those planned. `scored` is each class's share of pairs with an `mtdna` entry.

    Haplotypes enter as same or different, which gives up a little of what rare ones tell.
    """
    options, groups, samples = model.options, model.groups, model.tables.samples
    typed = np.zeros(len(held))
    if samples is not None and options.mtdna != "none" and options.frequencies.size:
        typed = (held + share) * ((samples.haplotype != MISSING) | (share > 0))
    held, share, typed = (
        np.bincount(groups.of_animal, rows).astype(float) for rows in (held, share, typed)
    )
    typed /= held + share
    match = options.haplotype_match

    kinds = np.array([kind == ROUTE_KIND for kind in options.use], dtype=float)
    by_kind = group_vectors(model, values, kinds)
    sides = [
        (code == ROUTE_CLASS) & (side == ROUTE_IS_LINE)
        for code in options.classes
        for side in (True, False)
    ]
    vectors = group_vectors(model, values, np.array(sides, dtype=float), gradient=True)
    for array in (*by_kind, *vectors):
        # Products of such numbers are subnormal, which processors handle very slowly.
        array[np.abs(array) < 1e-60] = 0
    free = len(model.parameters.free)
    sums = Sums(np.zeros((3, len(kinds))), np.zeros((3, free, free)))
    for rows, columns, pairs in _blocks(model, held, share):
        sums.expected[:] += np.tensordot(
            pairs, block_rates(by_kind, rows, columns), ([1, 2], [1, 2])
        )
        rates, slopes = block_rates(vectors, rows, columns), block_slopes(vectors, rows, columns)
        untyped = 1 - np.outer(typed[rows], typed[columns])
        for place, code in enumerate(options.classes):
            line, other = rates[2 * place : 2 * place + 2]
            by_line, by_other = slopes[:, 2 * place], slopes[:, 2 * place + 1]
            unknown = pairs * (untyped * (1 - scored[code]))
            if unknown.any():
                _add(sums.information, unknown, line + other, by_line + by_other)
            if (known := pairs - unknown).any():
                _add(sums.information, known, line + match * other, by_line + match * by_other)
                _add(sums.information, known * (1 - match), other, by_other)
    return sums


def invert(information: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """A square root of the covariance, and the directions with no information, as a fit has them.

    `sizes` are the parameters' natural scales, by which flatness is judged.
    """
    relative = information * np.outer(sizes, sizes)
    scale = 1 / np.sqrt(np.maximum(relative.diagonal(), LEAST_SCALE))
    curvatures, directions = np.linalg.eigh(relative * np.outer(scale, scale))
    directions, curved = directions * scale[:, None], curvatures > FLAT
    flat = directions[:, ~curved] / np.linalg.norm(directions[:, ~curved], axis=0)
    spread = directions[:, curved] / np.sqrt(curvatures[curved])
    return sizes[:, None] * spread, sizes[:, None] * flat
