"""Plots for study design."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ckmr.report.style import COLOURS, GREY, axes_or_new, plain

if TYPE_CHECKING:
    from ckmr.simulation.designs import Design


def plot_designs(
    designs: Sequence["Design"],
    ax: Axes | None = None,
    *,
    quantity: str = "abundance",
    target: float | None = None,
) -> Axes:
    """A curve of precision against sample size for each design, with a dot at its own size."""
    ax = axes_or_new(ax)
    measure = "standard_error" if quantity == "growth_rate" else "cv"
    # Designs drawn by earlier calls keep their colours.
    drawn = len(ax.collections) % len(COLOURS)
    for design, colour in zip(designs, cycle(COLOURS[drawn:] + COLOURS[:drawn])):
        curve = design.curve(quantity=quantity)[measure].replace(np.inf, np.nan)
        # A leading underscore would hide the name from the legend.
        ax.plot(curve.index, curve, color=colour, label=f" {plain(design.name)}")
        own = design.curve([design.animals], quantity=quantity)[measure]
        ax.scatter(own.index, own, color=colour, zorder=3)
    if target is not None:
        ax.axhline(target, color=GREY, linestyle="--", linewidth=1, label=f" target, {target:g}")
    ax.set_xlabel("Animals sampled, in all")
    if quantity == "growth_rate":
        ax.set_ylabel("Expected standard error of growth rate (per year)")
    else:
        counted = quantity.endswith(("abundance", "males"))
        year = f" in {designs[0].reference_year}" if counted else ""
        ax.set_ylabel(f"Expected CV of {quantity.replace('_', ' ')}{year}")
    ax.autoscale(axis="y")
    ax.set_ylim(bottom=0)
    if designs[0].label:
        ax.set_title(plain(designs[0].label))
    ax.legend(frameon=False)
    return ax
