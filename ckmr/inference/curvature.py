"""Uncertainty from the observed Hessian, and the directions that the data leave open."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ckmr.inference.search import DECLINE_LIMIT, Optimum, Search
from ckmr.model.compiled import Floats

DIFFERENCE_STEP = 1e-6
REAL_PUSH = 1e-3  # a limit that the likelihood presses on less than this does not hold it back
# A direction is flat if its variance is 1e5 times that of its parameters taken one by one, or
# its standard error on the log scale is above 30.
FLAT, LEAST_SCALE = 1e-5, 100.0


class Curvature(NamedTuple):
    """Matrices have a row for each free parameter, on its natural scale."""

    spread: Floats  # spread·spreadᵀ is the covariance, given the limits that hold the fit
    flat: Floats  # a column for each direction in which the likelihood does not change
    is_minimum: bool


def measure_curvature(search: Search, optimum: Optimum) -> Curvature:
    x = optimum.point.x
    holding = optimum.pushes > REAL_PUSH
    for index, (limit, slack) in enumerate(zip(search.limits, search.slack(x), strict=True)):
        # The model does not exist past this limit, so no difference may step across it.
        holding[index] |= limit.name == DECLINE_LIMIT and slack < 10 * DIFFERENCE_STEP
    pushes = optimum.pushes * holding
    # Scale parameters come first, since their steps reuse the optimum's kinship sums.
    order = np.argsort(np.isin(search.free, search.model.shaping), kind="stable")
    basis = np.eye(len(x))[:, order]
    if holding.any():
        basis = null_space(search.slack_slopes(x)[holding])

    def lagrangian_gradient(place: Floats) -> Floats:
        point = search.point(place)
        if not math.isfinite(point.nll):
            return np.full(len(x), math.nan)
        return (
            point.gradient - pushes @ search.slack_slopes(place) if pushes.any() else point.gradient
        )

    differences = [
        lagrangian_gradient(x + step) - lagrangian_gradient(x - step)
        for step in DIFFERENCE_STEP * basis.T
    ]
    hessian = np.reshape(differences, basis.T.shape) @ basis / (2 * DIFFERENCE_STEP)
    natural = np.exp(x)[:, None]
    if not np.isfinite(hessian).all():
        return Curvature(np.empty((len(x), 0)), natural * basis, False)
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), LEAST_SCALE))
    sizes, directions = np.linalg.eigh((hessian + hessian.T) / 2 * np.outer(scale, scale))
    directions, curved = basis @ (directions * scale[:, None]), sizes > FLAT
    flat = directions[:, ~curved]
    return Curvature(
        spread=natural * directions[:, curved] / np.sqrt(sizes[curved]),
        flat=natural * flat / np.linalg.norm(flat, axis=0),
        is_minimum=bool((sizes > -10 * FLAT).all()),
    )
