"""Fit one study under several sets of assumptions, and tabulate the fits side by side."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES, KINDS
from ckmr.errors import CkmrError, FitError, InputError, Problem
from ckmr.inference.result import Fit
from ckmr.overrides import merged
from ckmr.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ckmr.study import Study

MOST_SCENARIOS = 10_000
Plan = tuple[str, Callable[[], "Study"]]


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios:
    """`names` lists every scenario in order; each is in either `fits` or `errors`."""

    names: tuple[str, ...]
    fits: Mapping[str, Fit]
    errors: Mapping[str, CkmrError]
    label: str | None
    _tables: dict[Any, pd.DataFrame] = field(default_factory=dict)

    def __getitem__(self, name: str | int) -> Fit:
        name = name if isinstance(name, str) else self.names[name]
        if name in self.errors:
            raise FitError(f"scenario '{name}' failed: {self.errors[name]}")
        if name not in self.fits:
            raise KeyError(f"no scenario is named {name!r}; there are {list(self.names[:20])}")
        return self.fits[name]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits.values())

    def __len__(self) -> int:
        return len(self.fits)

    def table(self, years: Iterable[float] | None = None, *, drop: float = 2.0) -> pd.DataFrame:
        """A row for each scenario, with adults in `years` (default: the study's `report_years`).

        The growth rate's interval is where its profile has risen by `drop`. A blank end is open,
        and `note` says why.
        """
        first = next(iter(self), None)
        chosen = tuple(first._checked_years(years)) if first else ()
        if (chosen, drop) not in self._tables:
            rows = [self._row(name, chosen, drop) for name in progress(self.names, "table", "fit")]
            table = pd.DataFrame(rows, index=pd.Index(self.names, name="scenario"))
            order = _column_order(chosen)
            self._tables[chosen, drop] = table[[column for column in order if column in table]]
        table = self._tables[chosen, drop].copy()
        table.attrs |= {"label": self.label, "drop": drop}
        return table

    def _row(self, name: str, years: Sequence[float], drop: float) -> dict[str, Any]:
        labelled = {"data": self.label} if self.label else {}
        if name in self.errors:
            return {"status": "failed", "note": str(self.errors[name]), **labelled}
        fit = self.fits[name]
        labelled = {"data": fit.label} if fit.label else {}
        row: dict[str, Any] = {f"observed_{kin}": count for kin, count in fit.observed.items()}
        if not fit.converged:
            status = "not converged" if any(fit.observed.values()) else "no kin pairs"
            return row | {"status": status, "note": fit.warnings[0], **labelled}

        for year, adults in zip(years, fit.abundance(years).itertuples(), strict=True):
            row |= {f"abundance_{year:g}": adults.estimate, f"cv_{year:g}": adults.cv}
        rates = [key for key in ("sex_ratio", "growth_rate", "survival") if key in fit.estimates]
        row |= {key: fit.estimates[key] for key in rates}
        row |= {"nll": fit.nll, "aic": fit.aic, "same_mtdna": fit.expected_same_mtdna}
        row |= {"mtdna": fit.mtdna, "likelihood": fit.likelihood}
        row |= {f"expected_{kind}": count for kind, count in fit.expected_by_kind.items()}
        notes = [f"At a bound: {', '.join(fit.at_bound)}."] if fit.at_bound else []
        notes += [f"Uninformed: {', '.join(fit.uninformed)}."] if fit.uninformed else []
        row["growth_rate_lower"] = row["growth_rate_upper"] = None
        if "growth_rate" in fit.free:
            try:
                profile = fit.profile("growth_rate", drop=drop, points=0)
                row["growth_rate_lower"], row["growth_rate_upper"] = profile.interval
                notes += [f"growth_rate: {warning}" for warning in profile.warnings]
            except FitError as error:
                notes.append(f"{error}.")
        row = {key: np.nan if value is None else value for key, value in row.items()}
        status = "uninformed" if fit.uninformed else "at bound" if fit.at_bound else "ok"
        row["fixed"] = ", ".join(key for key in rates if fit._status(key) == "fixed")
        return row | {"status": status, "note": " ".join(notes), **labelled}

    def to_csv(self, years: Iterable[float] | None = None, *, drop: float = 2.0) -> str:
        from ckmr.report.scenario_tables import csv_table

        return csv_table(self.table(years, drop=drop))

    def to_markdown(self, years: Iterable[float] | None = None, *, drop: float = 2.0) -> str:
        from ckmr.report.scenario_tables import markdown_table

        return markdown_table(self.table(years, drop=drop))

    def to_latex(self, years: Iterable[float] | None = None, *, drop: float = 2.0) -> str:
        from ckmr.report.scenario_tables import latex_table

        return latex_table(self.table(years, drop=drop))

    def plot(self, ax: "Axes | None" = None, *, year: float | None = None) -> "Axes":
        from ckmr.report.fit_plots import plot_scenarios

        return plot_scenarios(self, ax=ax, year=year)

    def __repr__(self) -> str:
        from ckmr.report.scenario_tables import text_table

        return text_table(self.table())


def _column_order(years: Sequence[float]) -> list[str]:
    return [
        *(f"{column}_{year:g}" for year in years for column in ("abundance", "cv")),
        *("sex_ratio", "growth_rate", "growth_rate_lower", "growth_rate_upper", "survival"),
        *("nll", "aic"),
        *(f"expected_{kind}" for kind in KINDS),
        "same_mtdna",
        *(f"observed_{kin}" for kin in CLASSES),
        *("mtdna", "likelihood", "fixed", "status", "note", "data"),
    ]


def planned_studies(study: "Study", grid: Mapping[str, Iterable[Any]] | None) -> list[Plan]:
    """Each scenario's name and a way to make its study; the base alone if there are none."""
    if grid is not None:
        # The copy does not blame the study file for the grid's values.
        cells, edited = _grid_cells(grid), study.replace()
        for _, changes in cells:
            edited._parse(merged(study._sections, changes))
        return [(name, partial(study._scenario, name, changes)) for name, changes in cells]
    listed = enumerate(study._scenarios, 1)
    plans: list[Plan] = [(n, partial(study._scenario, n, changes, i)) for i, (n, changes) in listed]
    return plans or [(study._name, lambda: study)]


def _grid_cells(grid: Mapping[str, Iterable[Any]]) -> list[tuple[str, dict[str, Any]]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError('a grid maps keys to values, as in {"parameters.survival": [0.9, 0.95]}')
    choices = []
    for key, values in grid.items():
        listed = not isinstance(values, str | Mapping) and np.iterable(values)
        choices.append(
            [v.item() if isinstance(v, np.generic) else v for v in values] if listed else []
        )
        if not choices[-1]:
            raise InputError(f"{key}: the grid needs a list of values here, not {values!r}")
    if math.prod(map(len, choices)) > MOST_SCENARIOS:
        raise InputError(f"the grid has more than the limit of {MOST_SCENARIOS:,} scenarios")
    cells = []
    for values in product(*choices):
        changes = dict(zip(grid, values, strict=True))
        parts = (
            f"{_short(key)}={_shown(v, own)}"
            for (key, v), own in zip(changes.items(), choices, strict=True)
        )
        cells.append((", ".join(parts), changes))
    if len(dict(cells)) < len(cells):
        raise InputError("the grid lists a value twice")
    return cells


def _short(key: str) -> str:
    return str(key).split(".", 1)[-1]


def _shown(value: Any, choices: list[Any]) -> str:
    if not isinstance(value, Real | str | PathLike | Mapping | list | tuple | None):
        return f"choice {[choice is value for choice in choices].index(True) + 1}"
    return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())


def merged_warnings(
    by_scenario: Mapping[str, Sequence[str]],
    scenarios: int,
    opening: str = "in",
    quote: Callable[[str], str] = "'{}'".format,
) -> list[str]:
    """Each warning once, with the scenarios that it concerns unless it concerns them all."""
    names: dict[str, list[str]] = {}
    for name, warnings in by_scenario.items():
        for warning in dict.fromkeys(warnings):
            names.setdefault(warning, []).append(quote(name))
    return [
        warning if len(where) == scenarios else f"{opening} {', '.join(where)}: {warning}"
        for warning, where in names.items()
    ]


def joined_error(errors: Mapping[str, CkmrError], scenarios: int) -> CkmrError:
    """One error for several scenarios'. It names them, unless all fail in the same way."""
    if len(errors) == scenarios and len({str(error) for error in errors.values()}) == 1:
        return next(iter(errors.values()))
    return InputError(Problem(f"scenario {name!r}: {error}") for name, error in errors.items())


def fit_scenarios(study: "Study", grid: Mapping[str, Iterable[Any]] | None) -> Scenarios:
    plans, fits, errors = planned_studies(study, grid), {}, {}
    for name, make in progress(plans, "scenarios", "fit"):
        try:
            fits[name] = make().fit()
        except CkmrError as error:
            errors[name] = error
    return Scenarios(tuple(name for name, _ in plans), fits, errors, study._settings.label)
