"""`ckmr fit --out`: tables, plots, the saved fit and the report."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ckmr.inference.scenarios import Scenarios, merged_warnings
from ckmr.inference.storage import fits_json
from ckmr.output import write_csv
from ckmr.progress import progress
from ckmr.report.details import DROP, Details, work_out
from ckmr.report.figures import Picture, save_figure
from ckmr.report.fit_plots import MOST_NAMES, plot_scenarios, trajectory_years
from ckmr.report.length_plots import plot_lengths
from ckmr.report.page import report_page
from ckmr.report.scenario_tables import csv_table, latex_table, markdown_table

# Written for every study. The other files depend on the data and on the scenarios' names.
KNOWN_FILES = (
    "report.html",
    "fit.json",
    "scenarios.csv",
    "scenarios.md",
    "scenarios.tex",
    "scenarios.png",
    "scenarios.pdf",
    "estimates.csv",
)
# Later scenarios are in the tables, but get no profiles, routes or plots of their own.
MOST_DETAILED = 12


def write_results(scenarios: Scenarios, stage: Path) -> list[str]:
    """Returns the warnings that the fits do not already carry."""
    table, detailed = scenarios.table(drop=DROP), list(scenarios.fits)[:MOST_DETAILED]
    rows = {name: row for row, name in enumerate(scenarios.names, 1)}
    details = [
        work_out(fit, stage, row=rows[fit.name], whole=fit.name in detailed)
        for fit in progress(list(scenarios), "report", "scenario")
    ]
    for name, make in _TABLES.items():
        _write_table(stage / name, details[:MOST_DETAILED] if make is _routes else details, make)
    texts = {
        "fit.json": fits_json(scenarios),
        "scenarios.csv": csv_table(table),
        "scenarios.md": markdown_table(table),
        "scenarios.tex": latex_table(table),
        "report.html": report_page(
            table, details, _shared_figures(scenarios, stage), most_detailed=MOST_DETAILED
        ),
    }
    for name, text in texts.items():
        (stage / name).write_text(text, encoding="utf-8", errors="replace", newline="\n")
    return merged_warnings({one.fit.name: one.findings for one in details}, len(table))


def _shared_figures(scenarios: Scenarios, stage: Path) -> dict[str, Picture]:
    size = (7.5, 1.9 + 0.26 * min(len(scenarios.names), MOST_NAMES))
    panels = [partial(plot_scenarios, scenarios)]
    caption = "Adults under each scenario."
    pictures = {"scenarios": save_figure(stage, "scenarios", caption, panels, size=size)}
    for fit in list(scenarios)[:1]:
        samples = fit.study._tables.samples
        if samples is not None and not np.isnan(samples.length).all():
            panels = [partial(plot_lengths, fit.study)]
            caption = f"Lengths of the sampled animals, as in '{fit.name}'."
            pictures["lengths"] = save_figure(stage, "lengths", caption, panels)
    return pictures


def _write_table(
    path: Path, details: Sequence[Details], make: Callable[[Details], pd.DataFrame | None]
) -> None:
    """One table for all scenarios. Each row carries the data's label, wherever it is copied."""
    parts = []
    for one in details:
        if (part := make(one)) is not None and len(part):
            part.insert(0, "scenario", one.fit.name)
            parts.append(part.assign(data=one.fit.label) if one.fit.label else part)
    if parts:
        write_csv(pd.concat(parts, ignore_index=True), path)


def _estimates(one: Details) -> pd.DataFrame:
    return one.fit.summary().reset_index()


def _abundance(one: Details) -> pd.DataFrame | None:
    fit = one.fit
    return fit.abundance(trajectory_years(fit)).reset_index() if fit.converged else None


def _intervals(one: Details) -> pd.DataFrame:
    columns = ("lower", "upper", "drop", "level")
    return pd.DataFrame(
        {"quantity": profile.name, "estimate": one.estimate(profile)}
        | {name: getattr(profile, name) for name in columns}
        | {"note": " ".join(profile.warnings)}
        for profile in one.profiles
    )


def _curves(one: Details) -> pd.DataFrame | None:
    columns = ["quantity", "value", "nll", "rise", "at_bound"]
    curves = [profile.curve.assign(quantity=profile.name)[columns] for profile in one.profiles]
    return pd.concat(curves) if curves else None


def _counts(one: Details) -> pd.DataFrame | None:
    if (found := one.diagnostics) is None:
        return None
    parts = []
    for by in found.tests.index:
        table = found.table(by)
        category = table["kin" if by == "class" else by].astype(str)
        parts.append(table.assign(by=by, category=category))
    return pd.concat(parts)[["by", "kin", "category", "observed", "expected"]]


def _tests(one: Details) -> pd.DataFrame | None:
    return None if one.diagnostics is None else one.diagnostics.tests.reset_index()


def _routes(one: Details) -> pd.DataFrame | None:
    return None if one.diagnostics is None else one.diagnostics.routes


_TABLES: dict[str, Callable[[Details], pd.DataFrame | None]] = {
    "estimates.csv": _estimates,
    "abundance.csv": _abundance,
    "profile_intervals.csv": _intervals,
    "profile_curves.csv": _curves,
    "observed_expected.csv": _counts,
    "misfit_tests.csv": _tests,
    "routes.csv": _routes,
}
