"""What the tables with one row per sample share: an `id` column, and counts of reads."""

import os
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmr.data.cells import name_key
from ckmr.data.problems import Problems, listed, quoted
from ckmr.data.reader import Table, read_table
from ckmr.errors import InputError

Source = str | os.PathLike[str] | pd.DataFrame

ID_NAMES = ("id", "sample_id", "sample_name", "sample", "individual", "indiv", "ind", "iid")
PLINK_COLUMNS = ("fid", "iid", "pat", "mat", "sex", "phenotype")
_WHOLE_OR_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")


@dataclass(frozen=True, eq=False)
class SampleTable:
    table: Table
    id_column: int
    ids: np.ndarray

    @property
    def marker_columns(self) -> list[int]:
        plink = tuple(map(name_key, self.table.names[:6])) == PLINK_COLUMNS
        return [k for k in range(6 * plink, len(self.table.names)) if k != self.id_column]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{self.table.source}: {warning}" for warning in self.table.warnings)

    def read_counts(self, columns: list[int], problems: Problems) -> np.ndarray:
        """(samples, columns), NaN where blank or −9."""
        counts = np.empty((len(self.ids), len(columns)), dtype=np.float32, order="F")
        for place, column in enumerate(columns):
            values = self.table.numbers(column, problems)
            counts[:, place] = np.where(values == -9, np.nan, values.clip(max=1e9))
            self._refuse_cells(counts[:, place] < 0, column, problems)
        return counts

    def _refuse_cells(self, negative: np.ndarray, column: int, problems: Problems) -> None:
        def cause(row: int) -> str:
            return f"{quoted(self.table.cell(row, column))} is not a count of reads"

        problems.add_rows(negative, lambda row: self.table.problem(row, cause(row), column))

    def to_frame(self) -> pd.DataFrame:
        """The user's own columns, fit to be written as comma-separated text."""
        columns = [self._portable(k) for k in range(len(self.table.names))]
        frame = pd.DataFrame(dict(enumerate(columns)))
        frame.columns = pd.Index(self.table.names)
        return frame

    def _portable(self, column: int) -> np.ndarray:
        values = self.table.columns[column]
        if column == self.id_column:
            return self.ids
        if self.table.separator == ";":
            # Once the semicolons are gone, nothing would show that 1,420 has a decimal comma.
            text = self.table.text(column)
            if all(_WHOLE_OR_DECIMAL_COMMA.fullmatch(cell) for cell in text if cell):
                return np.array([cell.replace(",", ".") for cell in values], dtype=object)
        return values


def read_sample_table(source: Source, name: str, problems: Problems) -> SampleTable:
    """Read a table; blank and repeated IDs go to `problems`."""
    table = read_table(source, name=name, expect=ID_NAMES)
    if not len(table):
        raise InputError(table.header_problem("has no samples"))
    column = table.find(*ID_NAMES)
    # R and pandas write their row names under no heading.
    if column is None and table.names[0] in ("", "Unnamed: 0"):
        column = 0
    if column is None:
        cause = (
            f"has no column 'id'; its columns are {listed(table.names, 6)}. Give one row for each "
            "sample, with its ID in a column named id"
        )
        raise InputError(table.header_problem(cause))
    ids = table.labels(column)
    problems.add_rows(ids == "", lambda row: table.problem(row, "the ID is blank", column))

    def repeated(row: int) -> str:
        earlier = table.place(int(np.argmax(ids == ids[row])))
        return f"ID {quoted(ids[row])} is also on {earlier}; give each sample its own ID"

    problems.add_rows(
        pd.Index(ids).duplicated() & (ids != ""),
        lambda row: table.problem(row, repeated(row), column),
    )
    return SampleTable(table, column, ids)
