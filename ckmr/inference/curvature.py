"""Uncertainty from the observed Hessian, and the directions that the data leave open."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ckmr.inference.search import DECLINE_LIMIT, REAL_PUSH, Optimum, Point, Search
from ckmr.model.compiled import Floats

DIFFERENCE_STEP, SHORT_STEP = 1e-6, 1e-7  # for central and one-sided differences
# This far from every limit and from flatness, one-sided differences give errors to within 0.1%.
CLEAR = 1e-2
# A direction is flat if its variance is 1e5 times that of its parameters taken one by one, or
# its standard error on the log scale is above 30.
FLAT, LEAST_SCALE = 1e-5, 100.0


class Curvature(NamedTuple):
    """Matrices have a row for each free parameter, on its natural scale."""

    spread: Floats  # spread·spreadᵀ is the covariance
    flat: Floats  # a column for each direction in which the likelihood does not change
    is_minimum: bool
    conditional: bool = False  # whether the covariance takes a limit that was reached as known


def measure_curvature(search: Search, optimum: Optimum) -> Curvature:
    """At a limit, use the whole Hessian if it can be inverted, and else the part along the limit.

    The part alone pretends that the limited parameter is known, which makes intervals too narrow.
    """
    x, limits = optimum.point.x, search.limits
    # Scale parameters come first, since their steps reuse the optimum's kinship sums.
    order = sorted(range(len(x)), key=lambda slot: slot in search.model.shape_slots)
    slack, axes = search.slack(x), np.eye(len(x))[:, order]
    if slack.min() > CLEAR and (quick := _one_sided(search, optimum.point, axes)):
        return quick

    normals = search.slack_slopes(x)
    # The model does not exist past this limit, so no difference may step across it.
    wall = (slack < 10 * DIFFERENCE_STEP) & [one.name == DECLINE_LIMIT for one in limits]
    basis = null_space(normals[wall]) if wall.any() else axes
    hessian = _differences(partial(_gradient, search), x, basis)
    whole = _analyse(hessian, basis, x, conditional=bool(wall.any()))

    holding = (optimum.pushes > REAL_PUSH) & [not search.stands_for_infinity(one) for one in limits]
    if not (holding & ~wall).any() or (whole.is_minimum and not whole.flat.size):
        return whole

    def along_limits(place: Floats) -> Floats:
        # A curved limit adds its own curvature to the likelihood's along it.
        return _gradient(search, place) - optimum.pushes * holding @ search.slack_slopes(place)

    basis = null_space(normals[holding | wall])
    return _analyse(_differences(along_limits, x, basis), basis, x, conditional=True)


def _one_sided(search: Search, point: Point, axes: Floats) -> Curvature | None:
    """The curvature at half the cost, unless a direction is so flat that it needs full accuracy."""
    changes = [_gradient(search, point.x + step) - point.gradient for step in SHORT_STEP * axes.T]
    hessian = axes @ np.array(changes) / SHORT_STEP
    curvature = _analyse(hessian, axes, point.x, conditional=False, least=CLEAR)
    return None if curvature.flat.size else curvature


def _differences(gradient: Callable[[Floats], Floats], x: Floats, basis: Floats) -> Floats:
    """The Hessian, as far as steps along the columns of `basis` show it."""
    steps = DIFFERENCE_STEP * basis.T
    changes = [gradient(x + step) - gradient(x - step) for step in steps]
    return basis @ np.reshape(changes, steps.shape) / (2 * DIFFERENCE_STEP)


def _gradient(search: Search, x: Floats) -> Floats:
    point = search.point(x)
    return point.gradient if math.isfinite(point.nll) else np.full(len(x), math.nan)


def _analyse(
    hessian: Floats, basis: Floats, x: Floats, *, conditional: bool, least: float = FLAT
) -> Curvature:
    hessian, natural = basis.T @ hessian @ basis, np.exp(x)[:, None]
    if not np.isfinite(hessian).all():
        return Curvature(np.empty((len(x), 0)), natural * basis, False)
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), LEAST_SCALE))
    sizes, directions = np.linalg.eigh((hessian + hessian.T) / 2 * np.outer(scale, scale))
    directions, curved = basis @ (directions * scale[:, None]), sizes > least
    flat = directions[:, ~curved]
    return Curvature(
        spread=natural * directions[:, curved] / np.sqrt(sizes[curved]),
        flat=natural * flat / np.linalg.norm(flat, axis=0),
        is_minimum=bool((sizes > -10 * FLAT).all()),
        conditional=conditional,
    )
