"""From rows of cells to a Table: find the header, and set aside what is not data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from ckmr.codes import MOST_ANIMALS
from ckmr.data.cells import MISSING_WORDS, Texts, looks_numeric, name_key, tidy, tidy_all
from ckmr.data.problems import Problems, counted, quoted
from ckmr.data.table import Table
from ckmr.data.tables import Integers
from ckmr.errors import InputError, Problem

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
Header = bool | Literal["auto"]

MOST_ROWS = MOST_ANIMALS
MOST_COLUMNS = 1_000_000
MOST_CELLS = 200_000_000
ROWS_PREVIEWED = 100
_CELLS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Layout:
    """Where a table starts, judged from its first rows."""

    titles: list[Row]
    first: Row  # the header, if there is one
    has_header: bool
    matches: int  # expected names in the header
    width: int
    regularity: float  # share of rows with the usual number of cells
    row_names: bool  # R's write.table gives its row names no header cell


def refuse_size(rows: int, columns: int, source: str) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(Problem(f"has more than the limit of {most:,} {what}", source))


def _filled(row: Row) -> int:
    return len(row[1]) - row[1].count("")


def _is_text(cell: str) -> bool:
    return not looks_numeric(cell) and cell.casefold() not in MISSING_WORDS


def find_layout(
    preview: Iterable[Row], expect: frozenset[str], header: Header, separator: str | None = None
) -> Layout | None:
    """Find the header: the row with most of the `expect`ed names, else the first full row."""
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in preview]
    rows = [row for row in rows if any(row[1])]
    if not rows:
        return None
    keys = {cell: name_key(cell) for cell in set(chain.from_iterable(row[1] for row in rows))}
    matches = [len(expect.intersection(map(keys.get, cells))) for _, cells in rows]
    fullest = max(map(_filled, rows))
    wide = [_filled(row) >= min(2, fullest) and 2 * _filled(row) >= fullest for row in rows]
    start = wide.index(True)
    # One name alone may be a title, or a word in the data.
    named = [n if n > 1 or (wide[k] and k <= start + 2) else 0 for k, n in enumerate(matches)]
    if header is not False and any(named):
        start, has_header = named.index(max(named)), True
    else:
        usual = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        titles = (len(c) < usual - 1 or not wide[k] for k, (_, c) in enumerate(rows[:-1]))
        start = next(
            (
                k
                for k, title in enumerate(titles)
                if not title or not any(map(_is_text, rows[k][1]))
            ),
            len(rows) - 1,
        )
        cells = rows[start][1]
        has_header = any(map(_is_text, cells[1:] or cells)) if header == "auto" else header

    first, body = rows[start], rows[start + 1 :]
    width = len(first[1])
    row_names = (
        has_header
        and bool(body)
        and all(len(cells) == width + 1 for _, cells in body)
        and any(cells[-1] for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
        # Between commas, an unquoted decimal comma is the likelier cause of an extra cell.
        and (separator != "," or all(cells[0].isdecimal() for _, cells in body))
    )
    width += row_names
    regularity = sum(len(cells) == width for _, cells in body) / len(body) if body else 1.0
    return Layout(rows[:start], first, has_header, named[start], width, regularity, row_names)


def _is_comment(cells: Sequence[str]) -> bool:
    # A table copied from Markdown brings its fence of backticks along.
    return cells[0].lstrip().startswith(("#", "```")) and not any(cells[1:])


class _Body:
    """The rows under the header, as one array."""

    def __init__(
        self, rows: Iterator[Row], start: int, width: int, source: str, separator: str | None
    ) -> None:
        self.width, self.source, self.separator = width, source, separator
        self.problems = Problems()
        self.short: list[int] = []
        self.long: list[int] = []
        self.gaps: list[int] = []
        self.comments = 0
        blocks = []
        # One flat list, since a list for each row would keep the garbage collector busy.
        flat: list[str] = []
        lines: list[int] = []
        for line, cells in rows:
            if line >= start and (len(cells) == width or self._mend(line, cells)):
                flat += cells
                lines.append(line)
                if len(flat) >= _CELLS_AT_ONCE:
                    blocks.append(self._block(flat, lines))
                    flat, lines = [], []
        blocks.append(self._block(flat, lines))
        self.problems.raise_any()
        self.cells, self.lines = (np.concatenate(parts) for parts in zip(*blocks, strict=True))

    def _block(self, flat: list[str], line_numbers: list[int]) -> tuple[Texts, Integers]:
        block = tidy_all(flat).reshape(-1, self.width)
        lines = np.array(line_numbers, dtype=np.int64)
        keep = np.ones(len(lines), dtype=bool)
        for row in np.flatnonzero(block[:, min(1, self.width - 1)] == ""):
            cells = block[row].tolist()
            if not any(cells) or _is_comment(cells):
                keep[row] = False
                self.comments += any(cells)
                self.gaps.append(int(lines[row]))
        return (block, lines) if keep.all() else (block[keep], lines[keep])

    def _mend(self, line: int, cells: list[str]) -> bool:
        """Bring a row to the table's width, or return False to skip it."""
        if not any(map(tidy, cells)):
            if len(cells) > 1:
                self.gaps.append(line)
            return False
        if cells[0].split(maxsplit=1)[:1] == ["#"] or _is_comment(cells):
            self.comments += 1
            self.gaps.append(line)
            return False
        count = f"has {counted(len(cells), 'cell')} where the table has {self.width}"
        if extra := [cell for cell in cells[self.width :] if tidy(cell)]:
            advice = f"put quotes round a value that contains {quoted(self.separator)}"
            cause = f"{count} (the last is {quoted(extra[-1])}); {advice}"
        elif len(cells) < self.width and self.separator == " ":
            cause = f"{count}; between spaces, write NA for a missing value"
        else:
            (self.short if len(cells) < self.width else self.long).append(line)
            cells[:] = cells[: self.width] + [""] * (self.width - len(cells))
            return True
        self.problems.add(Problem(cause, self.source, line))
        if self.problems.total > 10_000:
            self.problems.raise_any()
        return False


def _are_row_numbers(labels: Texts, any_order: bool) -> bool:
    if not len(labels) or not all(label.isdecimal() and len(label) < 10 for label in labels):
        return False
    numbers = labels.astype(np.int64)
    return any_order or bool(numbers[0] <= 1 and (np.diff(numbers) == 1).all())


def build_table(rows: Iterator[Row], layout: Layout, source: str, separator: str | None) -> Table:
    """Read all of `rows`, titles included, as `layout` describes them."""
    start = layout.first[0] + layout.has_header
    body = _Body(rows, start, layout.width, source, separator)
    names = [""] * layout.row_names + layout.first[1] if layout.has_header else [""] * layout.width
    notes, warnings = [], []
    for row in layout.titles:
        text = quoted(" ".join(filter(None, row[1])))
        if _filled(row) >= max(3, _filled(layout.first) / 2) and row[1][0][:1] != "#":
            warnings.append(f"line {row[0]} is above the header and was not read as data: {text}")
        else:
            notes.append(f"skipped line {row[0]}, above the table: {text}")
    if body.comments:
        notes.append(f"skipped {counted(body.comments, 'comment line')}")
    if layout.row_names:
        notes.append("each row has one cell more than the header, so the first is a row name")
    if 0 < len(body.long) < len(body.lines):
        warnings.append(
            f"{counted(len(body.long), 'row')} had blank cells past the last column, first on line "
            f"{body.long[0]}; check that no stray {quoted(separator)} has moved values to the right"
        )
    if body.short:
        warnings.append(
            f"{counted(len(body.short), 'row')} had too few cells, first on line {body.short[0]}; "
            "the cells at the end were read as blank"
        )

    keep = [k for k, name in enumerate(names) if name or any(body.cells[:, k])]
    if layout.has_header and len(keep) > 1 and names[keep[0]] in ("", "Unnamed: 0"):  # noqa: SIM102
        if _are_row_numbers(body.cells[:, keep[0]], layout.matches > 0):
            notes.append("ignored an unnamed first column of row numbers")
            del keep[0]
    last = body.lines[-1] if len(body.lines) else 0
    return Table(
        source,
        tuple(names[k] for k in keep),
        tuple(body.cells[:, k] for k in keep),
        body.lines,
        header_line=layout.first[0] if layout.has_header else None,
        has_header=layout.has_header,
        first_gap=min((line for line in body.gaps if line < last), default=None),
        separator=separator,
        notes=notes,
        warnings=warnings,
    )
