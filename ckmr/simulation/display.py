"""Tables of numbers as text and as strict JSON."""

import math

import pandas as pd

from ckmr.output import printable
from ckmr.report.text import aligned, number


def table_text(table: pd.DataFrame) -> str:
    rows = [
        [printable(str(name)), *(number(value, 3) for value in values)]
        for name, *values in table.itertuples(name=None)
    ]
    return "\n".join(aligned([["", *map(str, table.columns)], *rows]))


def strict_rows(table: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    return {
        str(name): {str(key): float(v) if math.isfinite(v) else None for key, v in row.items()}
        for name, row in table.iterrows()
    }
