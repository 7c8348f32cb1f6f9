"""Name the likelier cause behind a refused cell: a row that is not data, or a wrong code page."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ckmr.data.cells import name_key
from ckmr.data.table import Table
from ckmr.errors import InputError, Problem

_TOTALS = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average):?", re.IGNORECASE)
_UNITS = re.compile(r"\(.*\)|\[.*\]|[-%]|[cm]?m|k?g|years?|yrs?|yyyy", re.IGNORECASE)


def _stray_row(table: Table, line: int) -> str | None:
    """What the row on this line seems to be, if it is not data."""
    row = int(np.searchsorted(table.lines, line))
    if row == len(table) or table.lines[row] != line:
        return None
    cells = [table.cell(row, column) for column in range(len(table.names))]
    filled = [cell for cell in cells if cell]
    if list(map(name_key, cells)) == list(map(name_key, table.names)):
        return "repeats the header"
    if filled and _TOTALS.fullmatch(filled[0]):
        return "seems to hold totals"
    if filled and row == 0 and all(map(_UNITS.fullmatch, filled)):
        return "seems to hold units"
    return None


def with_stray_rows(error: InputError, tables: Iterable[Table]) -> InputError:
    by_source = {table.source: table for table in tables}
    problems: list[Problem] = []
    for problem in error.problems:
        table = by_source.get(problem.source or "")
        if table is not None and problem.line and (what := _stray_row(table, problem.line)):
            problem = Problem(f"this row {what}; delete it", problem.source, problem.line)
            if problem in problems:
                continue
        problems.append(problem)
    return InputError(problems, error.total - len(error.problems) + len(problems))


def with_encoding(error: InputError, not_utf8: Sequence[str]) -> InputError:
    """Add to the first problem with foreign letters that some files' encoding was assumed."""
    if not not_utf8:
        return error
    hint = (
        f". Note that {' and '.join(not_utf8)} did not decode as UTF-8, so Windows-1252 was "
        "assumed; if letters look wrong, save as UTF-8, or set `encoding`"
    )
    problems = list(error.problems)
    for number, problem in enumerate(problems):
        if not problem.cause.isascii():
            cause = problem.cause.removesuffix(hint).rstrip(".") + hint
            problems[number] = replace(problem, cause=cause)
            break
    return InputError(problems, error.total)
