"""The parametric bootstrap: intervals and goodness of fit from studies simulated like a fit."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ckmr.data.tables import Floats
from ckmr.errors import InputError
from ckmr.inference.result import Fit
from ckmr.inference.uncertainty import normal_quantile, shift_of
from ckmr.output import printable
from ckmr.simulation.display import strict_rows, table_text
from ckmr.simulation.refits import SimulatedFits, fit_statistics, run_fits
from ckmr.simulation.simulator import Simulator


def tail_quantiles(values: Floats, level: float) -> Floats:
    """Limits that a further value falls between with chance `level`; NaN if there are too few."""
    tail = (1 - level) / 2
    if (values.size + 1) * tail < 1 - 1e-9:
        return np.full(2, np.nan)
    return np.quantile(values, [tail, 1 - tail], method="weibull")


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(SimulatedFits):
    """Made by `bootstrap`. `summary()` describes the replicates, about the fit as their truth."""

    fit: Fit

    def intervals(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each quantity's estimate, bootstrap standard error and percentile interval."""
        normal_quantile(level)
        rows = {}
        for name in self._quantities:
            estimate, shift = self.fit.estimates[name], shift_of(name)
            again, _, true = self._columns(name)
            # A pedigree's own number of adults differs a little from the one asked for.
            again = again + (again + shift) * ((estimate or 0) - true) / (true + shift)
            ends = tail_quantiles(again, level)
            # The replicates with no estimate may be the very ones that set a limit.
            if 1 - again.size / len(self.table) > (1 - level) / 2:
                ends[:] = np.nan
            rows[name] = [estimate, pd.Series(again).std(), *ends]
        columns = ["estimate", "standard_error", "lower", "upper"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        table.attrs["label"] = self.fit.label
        return table.rename_axis("quantity")

    def goodness_of_fit(self) -> pd.DataFrame:
        """Each statistic of the real fit, its central 95% in the replicates, and a two-sided p."""
        rows = {}
        for name, observed in fit_statistics(self.fit).items():
            simulated = self._results.get(name, pd.Series()).dropna().to_numpy(dtype=float)
            # A fit can match a total by construction, and then there is nothing to test.
            if simulated.size and np.mean(np.abs(simulated)) > 1e-3:
                rarer = min(np.sum(simulated <= observed), np.sum(simulated >= observed))
                p_value = min(2 * (rarer + 1) / (simulated.size + 1), 1)
                rows[name] = [observed, *tail_quantiles(simulated, 0.95), p_value]
        columns = ["observed", "lower", "upper", "p_value"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(
            "statistic"
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = super().warnings
        if self.table["failure"].notna().all() or self.intervals()["lower"].notna().all():
            return warnings
        return (
            *warnings,
            "Some 95% intervals are left blank. Each needs at least 39 replicates with an "
            "estimate, and no more than 2.5% without one; use a profile interval instead.",
        )

    def to_dict(self) -> dict[str, Any]:
        tables = {"intervals": self.intervals(), "goodness_of_fit": self.goodness_of_fit()}
        strict = {name: strict_rows(table) for name, table in tables.items()}
        return super().to_dict() | {"label": self.fit.label, **strict}

    def __repr__(self) -> str:
        label = f" ({printable(self.fit.label)})" if self.fit.label else ""
        heading = f"Bootstrap{label}: {self._heading()}"
        if self.table["failure"].notna().all():
            return heading
        tables = map(table_text, (self.intervals(), self.goodness_of_fit()))
        return "{}\n\n95% intervals\n{}\n\nGoodness of fit\n{}".format(heading, *tables)


def bootstrap(
    fit: Fit,
    *,
    seed: int,
    replicates: int = 999,
    engine: str = "pedigree",
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Simulate the study's own sample at the estimates, and fit it again, many times.

    The "pedigree" engine carries the dependence between kin pairs; "rates" does not, but suits a
    population of any size. See `simulate_fits` for `workers` and `checkpoint`.
    """
    if not isinstance(fit, Fit):
        raise InputError("bootstrap takes a fit, as in bootstrap(study.fit(), seed=1)")
    simulator = Simulator(fit, engine=engine)
    table = run_fits(
        simulator, replicates, seed=seed, workers=workers, checkpoint=checkpoint, progress=progress
    )
    return Bootstrap(table, engine, int(seed), simulator.assumed.warnings, fit)
