"""The profile likelihood of two quantities at once."""

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ckmr.errors import FitError, InputError
from ckmr.inference.profile import check_points
from ckmr.inference.profile_walk import IMPROVEMENT, BetterOptimum, Walk
from ckmr.inference.result import Fit
from ckmr.inference.search import Point
from ckmr.inference.targets import Target, fitted_point, make_target
from ckmr.model.compiled import Floats
from ckmr.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The grid spans this rise along each axis, a little past the 3.0 of a joint 95% region.
SPANNED_RISE = 4.0


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileSurface:
    """`rise` is −lnL above the fit, with the first quantity down and the second across.

    It is NaN where the constraints allow no population, or a refit failed.
    """

    names: tuple[str, str]
    year: int  # of any count of animals
    label: str | None
    estimates: tuple[float, float]
    rise: pd.DataFrame
    warnings: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from ckmr.report.profile_plots import plot_surface

        return plot_surface(self, ax=ax)


def profile_surface(fit: Fit, first: str, second: str, *, points: int) -> ProfileSurface:
    check_points(points, 3, 200)
    search, best = fitted_point(fit)
    targets = [make_target(fit, search, best, name, None) for name in (first, second)]
    if np.linalg.matrix_rank([target(best.x)[1] for target in targets], tol=1e-9) < 2:
        raise InputError(f"{first} and {second} cannot vary separately in this study")
    axes = [_axis(target, best, points) for target in targets]
    centre = [np.abs(axis - t(best.x)[0]).argmin() for axis, t in zip(axes, targets, strict=True)]
    cells = sorted(
        product(range(points), repeat=2), key=lambda c: np.hypot(*np.subtract(c, centre))
    )

    rise, failed = np.full((points, points), np.nan), 0
    solved: dict[tuple[int, ...], Point] = {}
    for row, column in progress(cells, "profile", "refit"):
        held = [targets[0].held_at(axes[0][row]), targets[1].held_at(axes[1][column])]
        around = product((row, row - 1, row + 1), (column, column - 1, column + 1))
        start = next((solved[cell] for cell in around if cell in solved), best)
        if not search.meets(search.solve(lambda x: (0.0, 0 * x), start, held, 1e-9), held):
            continue
        optimum = search.minimise(start, held)
        if optimum.converged:
            solved[row, column], rise[row, column] = optimum.point, optimum.point.nll - best.nll
        else:
            failed += 1

    warnings = [f"{failed} refits on the grid did not converge."] if failed else []
    if (rise < -IMPROVEMENT).any():
        warnings.append(f"The grid holds a better optimum than the fit, by {-np.nanmin(rise):.3g}.")
    index, columns = (
        pd.Index([target.value(position) for position in axis], name=target.name)
        for target, axis in zip(targets, axes, strict=True)
    )
    one, other = (target.value(target(best.x)[0]) for target in targets)
    return ProfileSurface(
        names=(first, second),
        year=fit.reference_year,
        label=fit.label,
        estimates=(one, other),
        rise=pd.DataFrame(rise, index, columns),
        warnings=tuple(warnings),
    )


def _axis(target: Target, best: Point, points: int) -> Floats:
    try:
        walk = Walk(target, best)
        first, last = (walk.shown_limit(s, walk.end(s, SPANNED_RISE), 1.0) for s in (-1, 1))
    except BetterOptimum:
        raise FitError(
            f"there is a better optimum than this fit; fit.profile('{target.name}', "
            f"drop={SPANNED_RISE:g}) says where"
        ) from None
    return np.linspace(first, last, points)
