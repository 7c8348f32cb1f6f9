"""The comparisons table: counts of compared pairs by birth years and outcome."""

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES, MOST_ANIMALS, MOST_SAMPLING_YEARS, UNRELATED
from ckmr.data.columns import Columns, Reading
from ckmr.data.kin_finders import read_labels, read_mtdna
from ckmr.data.options import Source
from ckmr.data.problems import counted
from ckmr.data.tables import Comparisons
from ckmr.data.years import LATEST_YEAR, check_span
from ckmr.errors import InputError, Problem

MOST_COMPARISONS = MOST_ANIMALS**2 // 2

COMPARISON_COLUMNS = {
    "birth1": ("birth_year1",),
    "birth2": ("birth_year2",),
    "kin": (),
    "mtdna": (),
    "count": (),
}


def read_comparisons(given: Source, reading: Reading) -> Comparisons | None:
    """Read the table, or add its faults to `reading` and return None."""
    earlier = reading.problems.total
    columns = Columns(given, COMPARISON_COLUMNS, "data.comparisons", reading)
    columns.require("birth1", "birth2", "kin", "count")
    births = []
    for name in ("birth1", "birth2"):
        births.append(columns.within(name, -LATEST_YEAR, LATEST_YEAR, "a whole year", whole=True))
        check_span(columns, name, births[-1])
    what = f"a whole number of pairs from 0 to {MOST_COMPARISONS:,}"
    count = columns.within("count", 0, MOST_COMPARISONS, what, whole=True)
    kin, mtdna = read_labels(columns), read_mtdna(columns)
    if reading.problems.total > earlier:
        return None

    source = columns.table.source
    if not count[kin == UNRELATED].any():
        cause = (
            "counts no unrelated pairs; add rows with kin UP for the comparisons that found none"
        )
        raise InputError(Problem(cause, source))
    older, younger = np.minimum(births[0], births[1]), np.maximum(births[0], births[1])
    if younger.max() - older.min() >= MOST_SAMPLING_YEARS:
        cause = (
            f"birth years run from {older.min():.0f} to {younger.max():.0f}, but a study may span "
            f"at most {MOST_SAMPLING_YEARS} years; write years in full"
        )
        raise InputError(Problem(cause, source))
    if count.sum() > MOST_COMPARISONS:
        raise InputError(
            Problem(f"counts more than the limit of {MOST_COMPARISONS:,} pairs", source)
        )
    again = pd.MultiIndex.from_arrays([older, younger, kin, mtdna]).duplicated()
    if again.any():
        columns.warn(
            f"{counted(again.sum(), 'row')} with the birth years and outcome of an earlier row, "
            f"first on {columns.table.place(int(again.argmax()))}; the counts were added"
        )
    totals = ", ".join(f"{count[kin == k].sum():,.0f} {name}" for k, name in enumerate(CLASSES))
    summary = [
        f"{count.sum():,.0f} comparisons: {totals}",
        f"birth years: {older.min():.0f} to {younger.max():.0f}",
    ]
    columns.finish(summary, valuable=["mtdna"])
    rows = count > 0
    return Comparisons(
        older[rows].astype(np.int64),
        younger[rows].astype(np.int64),
        kin[rows],
        mtdna[rows],
        count[rows].astype(np.int64),
        columns.places(rows),
    )
