"""Profile likelihoods of one quantity and of two."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ckmr.errors import FitError
from ckmr.report.captions import show_label, show_quantity
from ckmr.report.style import COLOURS, GREY, axes_or_new

if TYPE_CHECKING:
    from ckmr.inference.profile import Profile
    from ckmr.inference.surface import ProfileSurface

RISE = "Rise in −lnL"
JOINT_LEVELS = (0.5, 0.8, 0.95)


def plot_profile(profile: "Profile", *, ax: Axes | None = None) -> Axes:
    """The curve, its cut-off and the interval's ends. A triangle marks an open end."""
    ax, curve, drop = axes_or_new(ax), profile.curve, profile.drop
    values, rise = curve["value"].to_numpy(), curve["rise"].to_numpy()
    ax.plot(values, rise, color=COLOURS[0], linewidth=2)
    cut_off = f"Cut-off {drop:.3g} ({100 * profile.level:.3g}%)"
    ax.axhline(drop, color=GREY, linestyle="--", linewidth=1, label=cut_off)
    ax.plot(profile.estimate, 0, "o", color=COLOURS[0], clip_on=False, zorder=3)
    for end, last, marker, side in (
        (profile.lower, 0, "<", "lower"),
        (profile.upper, -1, ">", "upper"),
    ):
        if end is None:
            style = {"color": COLOURS[1], "clip_on": False, "zorder": 4, "label": f"No {side} end"}
            ax.plot(values[last], np.nan_to_num(rise[last]), marker, **style)  # type: ignore[arg-type]
        else:
            ax.plot([end, end], [0, drop], color=GREY, linestyle=":", linewidth=1)
    if profile.better_optimum is not None:
        ax.plot([], [], " ", label="Its optimum is better than the fit's")
    show_quantity(ax, "x", profile.name, (values[0], values[-1]), profile.year)
    ax.set(ylabel=RISE, ylim=(0, 1.9 * drop))
    ax.legend(frameon=False, loc="upper center", fontsize="small")
    return show_label(ax, profile.label)


def plot_surface(surface: "ProfileSurface", *, ax: Axes | None = None) -> Axes:
    """Joint confidence regions, with the first quantity across. Grey has no value."""
    across, up = surface.rise.index.to_numpy(), surface.rise.columns.to_numpy()
    rise = np.ma.masked_invalid(surface.rise.to_numpy().T)
    if not rise.count():
        raise FitError("no refit on the grid converged, so there are no contours to draw")
    ax = axes_or_new(ax)
    # The root of the rise is nearly linear, so its contours stay smooth on a coarse grid.
    root = np.ma.sqrt(np.ma.maximum(rise, 0))
    # Twice the rise is chi-square with two degrees of freedom.
    cuts = [math.sqrt(-math.log1p(-level)) for level in JOINT_LEVELS]
    shades = ["#56B4E9", "#9AD2F2", "#D5ECFA", "white"]
    ax.set_facecolor("#DDDDDD" if rise.count() < rise.size else "white")
    ax.contourf(across, up, root, [-1, *cuts, max(root.max(), cuts[-1]) + 1], colors=shades)
    if drawn := {c: f"{p:.0%}" for c, p in zip(cuts, JOINT_LEVELS, strict=True) if c < root.max()}:
        lines = ax.contour(across, up, root, list(drawn), colors=COLOURS[0], linewidths=1)
        ax.clabel(lines, fmt=drawn, fontsize="small", colors="black", inline=False)
    ax.plot(*surface.estimates, "+", color="black", markersize=9, clip_on=False, label="Estimate")
    if rise.count() < rise.size:
        ax.fill([], [], color="#DDDDDD", label="Not possible, or no refit")
    for side, name, values in zip("xy", surface.names, (across, up), strict=True):
        show_quantity(ax, side, name, (values[0], values[-1]), surface.year)
    ax.legend(fontsize="small", loc="lower right", framealpha=0.6)
    return show_label(ax, surface.label)
