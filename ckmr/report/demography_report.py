"""What `ckmr demography` prints and writes."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ckmr.demography import LifeTable, MatrixModel
from ckmr.demography.matrix import Projection
from ckmr.output import printable, write_csv

MEANINGS = {
    "growth_factor": "λ",
    "growth_rate": "λ − 1",
    "intrinsic_rate": "r, per year",
    "doubling_time": "years; negative is a halving time",
    "net_reproductive_rate": "R0, daughters per newborn female",
    "generation_time_cohort": "years; a cohort's mean age at its daughters' births",
    "generation_time_mean_parental_age": "years; mean age of newborns' mothers",
    "generation_time_replacement": "years; ln R0 / r",
    "critical_fishing": "added F per year at which R0 = 1; inf if there is none",
    "quasi_extinction_time": "years, at the rate λ",
    "first_year_below_threshold": "in the projection; nan if it never is",
}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _shown(frame: pd.DataFrame) -> str:
    table = frame.rename(index=lambda name: printable(str(name))).reset_index()
    return table.to_string(index=False, float_format=lambda value: f"{value:.5g}")


@dataclass(frozen=True, eq=False)
class DemographyReport:
    """`matrix` is the model itself, or a life table's Leslie matrix if a census was chosen."""

    source: str
    model: LifeTable | MatrixModel
    matrix: MatrixModel | None
    summary: pd.Series
    projection: Projection | None
    threshold: float | None
    notes: list[str]
    warnings: list[str]

    def text(self) -> str:
        width = max(map(len, self.summary.index))
        lines = [
            f"{name:<{width}}  {value:>11.6g}  {MEANINGS.get(str(name), '')}".rstrip()
            for name, value in self.summary.items()
        ]
        blocks = [
            "\n".join([self.source, *(f"  {note}" for note in self.notes)]),
            "\n".join(lines),
            _shown(self.model.table()),
        ]
        if self.projection is not None:
            blocks.append(_shown(self.projection.total.to_frame("females")))
        return "\n\n".join(blocks)

    def json(self) -> str:
        matrix = self.matrix and {
            "census": self.matrix.census,
            "classes": list(self.matrix.classes),
            "entries": self.matrix.matrix.tolist(),
            "sensitivities": self.matrix.sensitivities.tolist(),
            "elasticities": self.matrix.elasticities.tolist(),
        }
        document = {
            "format": 1,
            "kind": "life_table" if isinstance(self.model, LifeTable) else "matrix",
            "notes": self.notes,
            "warnings": self.warnings,
            "summary": self.summary.to_dict(),
            "table": self.model.table().reset_index().to_dict("records"),
            "matrix": matrix,
            "projection": self.projection and self.projection.total.tolist(),
        }
        return json.dumps(_strict(document), indent=1, allow_nan=False)

    def write(self, folder: Path) -> None:
        from matplotlib.figure import Figure

        (folder / "demography.json").write_text(self.json() + "\n", encoding="utf-8")
        tables = {
            "summary": self.summary.rename_axis("quantity").to_frame("value"),
            "table": self.model.table(),
        }
        if self.matrix is not None:
            names = pd.Index(self.matrix.classes, name="to \\ from")
            for name in ("matrix", "sensitivities", "elasticities"):
                tables[name] = pd.DataFrame(getattr(self.matrix, name), names, names)
        plots: dict[str, Any] = {}
        if "survival_elasticity" in tables["table"]:
            plots["elasticities"] = self.model.plot_elasticities
        if (projection := self.projection) is not None:
            tables["projection"] = projection.numbers.rename(columns="class {}".format)
            plots["projection"] = lambda ax: projection.plot(ax, threshold=self.threshold)
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv", index=True)
        for name, plot in plots.items():
            figure = Figure(figsize=(6.4, 4.2), layout="constrained")
            plot(figure.subplots()).spines[["top", "right"]].set_visible(False)
            figure.savefig(folder / f"{name}.png", dpi=150)
