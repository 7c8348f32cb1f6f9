"""Pair rates and their derivatives, for listed pairs of groups or for all of them in blocks.

Rates are after detection. `combine` is an (output, route) matrix that picks and adds routes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ckmr.model.compiled import STEP, Complexes, Floats, Integers
from ckmr.model.kinship import kin_vectors
from ckmr.model.model import Model

GROUPS_AT_ONCE = 2_000
CELLS_AT_ONCE = 1_000_000


class Vectors(NamedTuple):
    """The rate of groups i and j is relatives[:, i]·born[j] + relatives[:, j]·born[i]."""

    born: Floats  # (group, year)
    relatives: Floats  # (output, group, year)
    born_slopes: Floats  # (free parameter, group, year)
    relative_slopes: Floats  # (free parameter, output, group, year)


def listed_rates(
    model: Model, values: Floats, first: Integers, second: Integers, *, gradient: bool = False
) -> tuple[Floats, Floats]:
    """(pair, route) rates, and their (free parameter, pair, route) derivatives if asked for."""
    lives = model.lives(values, gradient=gradient)
    scale, scale_slopes = (part * model.detection for part in model.scales(values, lives))
    pairs = model.pair_list(first, second, model.wanted)
    sums = [model.kinship_sums(life, pairs) for life in lives]
    slopes = (scale_slopes if gradient else scale_slopes[:0])[:, None] * sums[0].real
    for slot, stepped in zip(model.shape_slots if gradient else [], sums, strict=False):
        slopes[slot] += stepped.imag / STEP * scale
    return sums[0].real * scale, slopes


def group_vectors(
    model: Model, values: Floats, combine: Floats, *, gradient: bool = False
) -> Vectors:
    lives = model.lives(values, gradient=gradient)
    scale, scale_slopes = model.scales(values, lives)
    combine = combine * model.detection
    groups, free = model.groups, len(scale_slopes) if gradient else 0
    shape = (len(groups.count), lives[0].breeding.years)
    vectors = Vectors(
        np.empty(shape),
        np.empty((len(combine), *shape)),
        np.zeros((free, *shape)),
        np.zeros((free, len(combine), *shape)),
    )
    for begin in range(0, shape[0], GROUPS_AT_ONCE):
        rows = np.arange(begin, min(begin + GROUPS_AT_ONCE, shape[0]))
        for number, life in enumerate(lives):
            weights, back, lethal = (
                model.weights(life, rows),
                groups.back[rows],
                groups.lethal[rows],
            )
            born, relatives = kin_vectors(life.breeding, weights, back, lethal, model.wanted)
            mixed = _mix(combine * scale, relatives)
            if number == 0:
                vectors.born[rows], vectors.relatives[:, rows] = born.real, mixed.real
                for slot in range(free):
                    by_scale = _mix(combine * scale_slopes[slot], relatives).real
                    vectors.relative_slopes[slot][:, rows] += by_scale
            if gradient and model.shape_slots:
                slot = model.shape_slots[number]
                vectors.born_slopes[slot, rows] = born.imag / STEP
                vectors.relative_slopes[slot][:, rows] += mixed.imag / STEP
    return vectors


def _mix(factors: Floats, relatives: Complexes) -> Complexes:
    return (factors @ relatives.view(float)).view(complex).transpose(1, 0, 2)


def pair_blocks(model: Model, cells: int = CELLS_AT_ONCE) -> Iterator[tuple[slice, slice, Floats]]:
    """Rows, columns and how many pairs of animals each cell holds; each pair comes once."""
    count = model.groups.count
    height = max(cells // len(count), 1)
    for begin in range(0, len(count), height):
        rows, columns = slice(begin, min(begin + height, len(count))), slice(begin, len(count))
        if model.compared is not None:
            yield rows, columns, model.compared[rows, columns].copy()
            continue
        pairs = np.triu(np.outer(count[rows], count[columns]))
        np.fill_diagonal(pairs, count[rows] * (count[rows] - 1) / 2)
        yield rows, columns, pairs


def block_rates(vectors: Vectors, rows: slice | Integers, columns: slice | Integers) -> Floats:
    """(output, row, column) rates."""
    return _both_ways(vectors.relatives, vectors.born, rows, columns)


def block_slopes(vectors: Vectors, rows: slice | Integers, columns: slice | Integers) -> Floats:
    """(free parameter, output, row, column) derivatives of the rates."""
    by_relatives = _both_ways(vectors.relative_slopes, vectors.born, rows, columns)
    return by_relatives + _both_ways(vectors.relatives, vectors.born_slopes[:, None], rows, columns)


def _both_ways(
    relatives: Floats, born: Floats, rows: slice | Integers, columns: slice | Integers
) -> Floats:
    rates = relatives[..., rows, :] @ born[..., columns, :].swapaxes(-1, -2)
    rates += born[..., rows, :] @ relatives[..., columns, :].swapaxes(-1, -2)
    return rates
