"""Abundance over the years, and scenarios side by side."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ckmr.errors import FitError, InputError
from ckmr.report.captions import short, show_label, show_quantity
from ckmr.report.style import COLOURS, GREY, axes_or_new

if TYPE_CHECKING:
    from ckmr.inference.result import Fit
    from ckmr.inference.scenarios import Scenarios

FEWEST_YEARS = 10
MOST_NAMES = 40


def trajectory_years(fit: "Fit") -> range:
    """The report's years and the reference year, with ten years before it at least."""
    named = [*fit._checked_years(None), fit.reference_year, fit.reference_year - FEWEST_YEARS]
    return range(int(min(named)), int(max(named)) + 1)


def plot_abundance(
    fit: "Fit",
    *,
    ax: Axes | None = None,
    years: Iterable[float] | None = None,
    sex: str | None = None,
    level: float = 0.95,
) -> Axes:
    """Adults in each year, with the band of `Fit.abundance`."""
    if not fit.converged:
        raise FitError(f"a trajectory needs a converged fit. {' '.join(fit.warnings[:1])}")
    table = fit.abundance(trajectory_years(fit) if years is None else years, sex=sex, level=level)
    if table["estimate"].count() < 2:
        if len(table) < 2:
            raise InputError("a trajectory needs two years or more, as in years=range(2000, 2021)")
        raise FitError(
            f"there is no trajectory: the data cannot inform {', '.join(fit.uninformed)}"
        )
    ax, table = axes_or_new(ax), table.sort_index()
    words = "Estimate"
    if "growth_rate" not in fit.free:
        # Or a flat line would pass for a finding that the population is stable.
        words += f" (growth fixed at {100 * fit._uncertainty.value('growth_rate'):.4g}% a year)"
    ax.plot(table.index, table["estimate"], color=COLOURS[0], linewidth=2, label=words)
    if table["lower"].notna().any():
        band = f"{100 * level:g}% Wald interval" + (" (at a bound: rough)" if fit.at_bound else "")
        ends = table["lower"], table["upper"]
        ax.fill_between(table.index, *ends, color=COLOURS[0], alpha=0.2, linewidth=0, label=band)
    estimates = table["estimate"]
    span = estimates.min(), table[["estimate", "upper"]].max().max()
    show_quantity(ax, "y", f"adult_{sex}s" if sex else "abundance", span)
    if ax.get_yscale() == "linear":
        ax.set_ylim(0, max(1.3 * span[1], ax.get_ylim()[1]))
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    return show_label(ax, fit.label)


def plot_scenarios(
    scenarios: "Scenarios", *, ax: Axes | None = None, year: float | None = None
) -> Axes:
    """Each scenario's adults in `year` (default: the first reference year), with 95% intervals."""
    first = next(iter(scenarios), None)
    if year is None and first is not None:
        year = first.reference_year
    rows = {fit.name: fit.abundance([year]).iloc[0] for fit in scenarios if fit.converged}  # type: ignore[list-item]
    ax, names = axes_or_new(ax), scenarios.names
    estimate, lower, upper = (
        np.array([rows[name][column] if name in rows else np.nan for name in names], dtype=float)
        for column in ("estimate", "lower", "upper")
    )
    places = np.arange(len(names))
    bounded = np.array([name in rows and bool(scenarios[name].at_bound) for name in names])
    for chosen, colour, marker, words in (
        (~bounded, COLOURS[0], "o", "Estimate and 95% Wald interval"),
        (bounded, COLOURS[1], "s", "At a bound: the interval is rough"),
    ):
        if (chosen := chosen & np.isfinite(estimate)).any():
            ax.hlines(places[chosen], lower[chosen], upper[chosen], color=colour)
            size = 6 if len(names) <= MOST_NAMES else 2
            ax.plot(estimate[chosen], places[chosen], marker, color=colour, ms=size, label=words)
    for place in places[np.isnan(estimate)]:
        words = "failed" if names[place] in scenarios.errors else "no estimate"
        ax.text(0.02, place, words, color=GREY, va="center", transform=ax.get_yaxis_transform())
    span = (0.0, 0.0)
    if np.isfinite(estimate).any():
        span = np.nanmin(estimate), np.nanmax([estimate, upper])
        ax.legend(frameon=False, loc="upper right", fontsize="small")
    show_quantity(ax, "x", "abundance", span, year)
    if not np.isfinite(estimate).any():
        ax.set_xticks([])
    if ax.get_xscale() == "linear":
        ax.set_xlim(left=0)
    named = places[:: -(-len(names) // MOST_NAMES)]
    ax.set_yticks(named, [short(names[place], 48) for place in named])
    # The space above the first row is the legend's.
    ax.set_ylim(len(names) - 0.5, -1 - 0.06 * len(names))
    labels = dict.fromkeys(filter(None, [scenarios.label, *(fit.label for fit in scenarios)]))
    return show_label(ax, "; ".join(labels))
