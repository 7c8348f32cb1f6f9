"""Spreadsheets: choose the sheet, and read it as text."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from ckmr.data import grid
from ckmr.data.cells import as_text, name_key
from ckmr.data.grid import Header, Layout, Row
from ckmr.data.problems import listed, quoted
from ckmr.data.table import Table
from ckmr.errors import InputError, Problem

MOST_SHEET_CELLS = 10_000_000
MOST_WORKBOOK_BYTES = 400_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]+)(\d{1,20})"[^<>]*(?<!/)>(?!</)')
# The library gives both of these as blank cells, which would pass for missing values.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?:[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<>]*</f>)?)?<v>(?!#N/A)'
    rb'|(?![^<>]* t="str")[^<>]*><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


@contextmanager
def _opening(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the compiled reader is not an Exception.
        cause = (
            f"cannot be read as a spreadsheet ({quoted(error)}); it may be damaged, "
            "password-protected or a zip archive. Save the table again as xlsx or CSV"
        )
        raise InputError(Problem(cause, source)) from None


def _inspect(path: Path, source: str) -> list[str]:
    """Refuse what the library would allocate in full. Return the cells with failed formulas."""
    if not zipfile.is_zipfile(path):
        return []
    failed = []
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_WORKBOOK_BYTES:
            cause = f"unpacks to more than the limit of {MOST_WORKBOOK_BYTES:,} bytes; use CSV"
            raise InputError(Problem(cause, source))
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            rows = columns = 0
            with archive.open(name) as stream:
                tail = b""
                while block := stream.read(1 << 20):
                    text, tail = tail + block, block[-500:]
                    places = _FILLED_CELL.findall(text)
                    rows = max([rows, *{int(row) for _, row in places}])
                    columns = max([columns, *map(_column_number, {col for col, _ in places})])
                    if rows * columns > MOST_SHEET_CELLS:
                        cause = (
                            f"a sheet reaches row {rows:,} and column {columns:,}, past the limit "
                            f"of {MOST_SHEET_CELLS:,} cells; delete stray cells, or use CSV"
                        )
                        raise InputError(Problem(cause, source))
                    if b' t="e"' in text or b"<f" in text:
                        failed += [place.decode() for place in _NO_VALUE.findall(text)]
    return list(dict.fromkeys(failed))


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number


def _load(book: CalamineWorkbook, name: str, source: str) -> CalamineSheet:
    with _opening(source):
        return book.get_sheet_by_name(name)


def _rows(sheet: CalamineSheet, source: str) -> Iterator[Row]:
    with _opening(source):
        values = sheet.to_python(skip_empty_area=False)
    return ((line, [as_text(value) for value in row]) for line, row in enumerate(values, 1))


def _merged_rows(sheet: CalamineSheet, table: Table) -> list[int]:
    """The lines on which a cell that is merged down over several of the table's rows starts."""
    spans = ((top + 1, bottom + 1) for (top, _), (bottom, _) in sheet.merged_cell_ranges or ())
    return sorted(top for top, bottom in spans if (table.header_line or 0) < top < bottom)


def _choose(layouts: dict[str, Layout], name: str, source: str) -> str:
    if not layouts:
        raise InputError(Problem("is empty; a table needs at least its header", source))
    likely = [sheet for sheet, layout in layouts.items() if layout.matches > 1]
    for choice in (list(layouts), [s for s in layouts if name_key(s) == name_key(name)], likely):
        if len(choice) == 1:
            return choice[0]
    cause = (
        f"has the sheets {listed(layouts)}; say which holds the {name}, as in "
        '{ file = "book.xlsx", sheet = "Sheet1" }'
    )
    raise InputError(Problem(cause, source))


def read_workbook(
    path: Path, source: str, *, name: str, expect: frozenset[str], header: Header, sheet: str | None
) -> Table:
    with _opening(source), path.open("rb") as stream:
        failed = _inspect(path, source)
        book = CalamineWorkbook.from_filelike(stream)
    sheets = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    chosen = sheets
    if sheet is not None:
        chosen = [s for s in sheets if s.strip().casefold() == sheet.strip().casefold()]
        if not chosen:
            cause = f"has no sheet {quoted(sheet)}; its sheets are {listed(sheets)}"
            raise InputError(Problem(cause, source))
    layouts = {}
    for candidate in chosen:
        filled = (row for row in _rows(_load(book, candidate, source), source) if any(row[1]))
        if layout := grid.find_layout(islice(filled, grid.ROWS_PREVIEWED), expect, header):
            layouts[candidate] = layout
    sheet = _choose(layouts, name, source)
    place = source if len(sheets) == 1 else f"{source}, sheet {quoted(sheet)}"
    loaded = _load(book, sheet, source)
    table = grid.build_table(_rows(loaded, source), layouts[sheet], place, None)
    others = [other for other in layouts if other != sheet]
    table.notes.insert(
        0, f"spreadsheet, sheet {quoted(sheet)}" + (f" (not {listed(others)})" if others else "")
    )
    if lines := _merged_rows(loaded, table):
        table.warnings.append(
            f"has cells merged down over several rows, first on line {lines[0]}; only the top row "
            "of each has the value, and the others were read as blank. Unmerge and fill them"
        )
    if failed:
        table.warnings.append(
            f"the workbook has formulas with an error or no saved value, in {listed(failed, 5)}; "
            "any in this table were read as blank"
        )
    return table
