"""How well a fit matches its kin pairs, and by which route each second-order pair is kin."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmr.codes import HSP
from ckmr.errors import FitError, InputError
from ckmr.inference.misfit import NEGLIGIBLE, Test, g_test
from ckmr.inference.pair_counts import Counts, PairCounter
from ckmr.model.compiled import Floats
from ckmr.model.model import Model
from ckmr.model.rates import listed_rates
from ckmr.model.routes import ROUTE_IS_LINE, ROUTE_KIND
from ckmr.output import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ckmr.inference.result import Fit

# There are up to five tests, so a sound model is flagged at most one time in twenty.
MISFIT_BELOW = 0.01
SORTINGS = {
    "class": "class",
    "mtdna": "mtDNA sharing",
    "birth_gap": "expected birth gap",
    "year": "sampling year",
    "method": "measurement method",
}
ORDERED = ("birth_gap", "year")
_ROUTES = {
    "maternal_HSP": (ROUTE_KIND == "HSP") & ROUTE_IS_LINE,
    "paternal_HSP": (ROUTE_KIND == "HSP") & ~ROUTE_IS_LINE,
    "GGP": ROUTE_KIND == "GGP",
    "FTP": ROUTE_KIND == "FTP",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Diagnostics:
    """Made by `Fit.diagnostics`. `warnings` says each misfit in words. Tables are fresh copies."""

    label: str | None
    warnings: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]
    _tests: pd.DataFrame
    _routes: pd.DataFrame

    def _copy(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy()
        table.attrs["label"] = self.label
        return table

    def table(self, by: str = "class") -> pd.DataFrame:
        """Observed and expected pairs by "class", "mtdna", "birth_gap", "year" or "method"."""
        if by not in self._tables:
            lacking = f"this study has no data on {SORTINGS[by]}; " if by in SORTINGS else ""
            choices = ", ".join(map(repr, self._tables))
            raise InputError(f"{lacking}by should be one of {choices}, not {by!r}")
        return self._copy(self._tables[by])

    @property
    def tests(self) -> pd.DataFrame:
        """A G test for each table that this study has; `misfit` is a p-value below 0.01."""
        return self._copy(self._tests)

    @property
    def misfit(self) -> bool:
        """Whether any test flags a misfit."""
        return bool(self._tests["misfit"].any())

    @property
    def routes(self) -> pd.DataFrame:
        """Each second-order pair's chance of each route, given its mtDNA. A row adds up to 1."""
        return self._copy(self._routes)

    def plot(self, ax: "Axes | None" = None, *, by: str = "class") -> "Axes":
        from ckmr.report.diagnostic_plots import plot_diagnostics

        return plot_diagnostics(self, ax=ax, by=by)

    def __repr__(self) -> str:
        from ckmr.report.text import WIDTH, aligned, number

        pairs = [["pairs", "observed", "expected"]]
        for kin, observed, expected in self._tables["class"].itertuples(index=False):
            pairs.append([kin, f"{observed:,}", f"{expected:,.1f}"])
        tests = [["by", "G", "df", "p-value", ""]]
        for by, statistic, freedom, p_value, misfit in self._tests.itertuples():
            verdict = "MISFIT" if misfit else "" if freedom else "nothing to compare"
            tests.append([by, number(statistic, 3), str(freedom), number(p_value, 2), verdict])
        blocks = [
            ["Diagnostics" + (f": {printable(self.label)}" if self.label else "")],
            aligned(pairs),
            aligned(tests, left=(0, 4)),
            [textwrap.fill(printable(text), WIDTH) for text in self.warnings],
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)


def fitted_model(fit: "Fit", purpose: str) -> tuple[Model, Floats]:
    """The model and its values, for work that means nothing without an optimum."""
    if not fit.converged:
        raise FitError(f"{purpose} a converged fit. {' '.join(fit.warnings[:1])}")
    return fit.study._model, fit._values


def diagnose(fit: "Fit") -> Diagnostics:
    model, values = fitted_model(fit, "diagnostics need")
    seen, samples, counter = model.observations, model.tables.samples, PairCounter(model, values)
    rates = np.zeros_like(seen.route_weight)
    if len(rates):
        rates = np.maximum(listed_rates(model, values, seen.first, seen.second)[0], 0)

    sortings = {"mtdna": counter.by_mtdna(rates), "birth_gap": counter.by_birth_gap()}
    if not sortings["mtdna"].observed.any():
        del sortings["mtdna"]
    if samples is not None:
        sortings["year"] = counter.by_year(samples)
        if samples.method_names:
            sortings["method"] = counter.by_method(samples)

    classes = list(fit.observed)
    observed = np.array([fit.observed[kin] for kin in classes])
    expected = np.array([fit.expected[kin] for kin in classes], dtype=float)
    tables = {"class": pd.DataFrame({"kin": classes, "observed": observed, "expected": expected})}
    # An estimated abundance makes the totals agree, which leaves only their split to test.
    matched = "abundance" in fit.free and "abundance" not in fit.at_bound
    tests = {"class": g_test([observed * 1.0], [expected], given_totals=matched)}
    for by, counts in sortings.items():
        tables[by] = _table(by, classes, counts)
        tests[by] = g_test(counts.observed, counts.expected, ordered=by in ORDERED)

    verdicts = pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="by"))
    verdicts["misfit"] = verdicts["p_value"] < MISFIT_BELOW
    warnings = [_misfit(by, tests[by], tables[by]) for by in verdicts.index[verdicts["misfit"]]]
    if fit.uninformed:
        warnings.append(
            f"The data cannot inform {', '.join(fit.uninformed)}, so these figures hold for one "
            "of many values that fit equally well."
        )
    return Diagnostics(
        label=fit.label,
        warnings=tuple(warnings),
        _tables=tables,
        _tests=verdicts,
        _routes=_routes(model, rates),
    )


def _table(by: str, classes: list[str], counts: Counts) -> pd.DataFrame:
    kin, category = np.nonzero((counts.observed > 0) | (counts.expected > NEGLIGIBLE))
    columns = {
        "kin": np.array(classes)[kin],
        by: np.array(counts.categories)[category],
        "observed": np.rint(counts.observed[kin, category]).astype(np.int64),
        "expected": counts.expected[kin, category],
    }
    return pd.DataFrame(columns)


def _misfit(by: str, test: Test, table: pd.DataFrame) -> str:
    text = f"Misfit by {SORTINGS[by]} (p = {test.p_value:.2g})"
    if by in ORDERED:
        return f"{text}: the pairs are not spread over it as the model expects."
    if by == "method":
        # Judge a cell within its class, as the test does.
        totals = table.groupby("kin")[["observed", "expected"]].transform("sum")
        table = table.assign(expected=table["expected"] * totals["observed"] / totals["expected"])
    miss = (np.sqrt(table["observed"]) - np.sqrt(table["expected"])).abs()
    worst = table.loc[miss.idxmax()]
    kin = "second-order pairs" if worst["kin"] == "HSP" else worst["kin"]
    which = "" if by == "class" else f" ({worst[by]})"
    return (
        f"{text}: {worst['observed']:,} {kin}{which} observed against "
        f"{worst['expected']:,.1f} expected."
    )


def _routes(model: Model, rates: Floats) -> pd.DataFrame:
    seen, tables = model.observations, model.tables
    chosen = seen.kin == HSP
    rows = seen.row[chosen]
    columns: dict[str, Any] = {}
    if (compared := tables.comparisons) is not None:
        columns = {name: getattr(compared, name)[rows] for name in ("birth1", "birth2", "count")}
    elif tables.samples is not None and tables.pairs is not None:
        ids = tables.samples.ids
        columns = {"id1": ids[tables.pairs.first[rows]], "id2": ids[tables.pairs.second[rows]]}
    columns["mtdna"] = np.array(["different", "same", "unknown"])[seen.mtdna[chosen]]
    weighted = (rates * seen.route_weight)[chosen]
    total = weighted.sum(axis=1)
    return pd.DataFrame(columns | {name: weighted @ on / total for name, on in _ROUTES.items()})
