"""`ckmr demography FILE`: report on a projection matrix or a life table."""

import argparse
import sys
from typing import TYPE_CHECKING

from ckmr.errors import InputError

if TYPE_CHECKING:
    from ckmr.data.reader import Table
    from ckmr.demography import LifeTable, MatrixModel
    from ckmr.report.demography_report import DemographyReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a square matrix, or columns age, survival and fecundity")
    add("--census", choices=("pre", "post"), help="females are counted before or after breeding")
    add("--json", action="store_true", help="print JSON")
    add("--out", metavar="DIR", help="also write tables and plots into this folder")
    add = parser.add_argument_group("for a matrix").add_argument
    add("--first-entry", choices=("births", "survival"), help="what the top-left entry is")
    add = parser.add_argument_group("for a life table").add_argument
    add("--plus-group", action="store_true", help="the last row holds for all older ages")
    add("--first-capture", type=float, metavar="AGE", help="give the critical F from this age")
    add = parser.add_argument_group("projection").add_argument
    add("--start", type=float, nargs="+", metavar="N", help="females, in all or in each class")
    add("--years", type=int, help="years to project (default 25)")
    add("--threshold", type=float, metavar="N", help="females at quasi-extinction")
    add = parser.add_argument_group("reading the file").add_argument
    add("--sheet", help="the sheet of a spreadsheet")
    add("--encoding", help="such as cp1252, if it is not detected")
    add("--separator", help="the character between cells, if it is not detected")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")


def _refuse(arguments: argparse.Namespace, names: list[str], reason: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None and getattr(arguments, name) is not False:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def _models(
    table: "Table", arguments: argparse.Namespace
) -> "tuple[LifeTable | MatrixModel, MatrixModel | None]":
    """The file's model and its matrix. What was assumed goes into the table's notes."""
    from ckmr.demography import files

    census = arguments.census
    if not files.is_life_table(table):
        _refuse(arguments, ["plus_group", "first_capture"], "is for a life table, not a matrix")
        matrix = files.matrix_from(table, census=census, first_entry=arguments.first_entry)
        timing = f"{census}-breeding census" if census else "census not stated (see --census)"
        table.notes.append(f"matrix of {len(matrix.classes)} classes; {timing}")
        table.notes.append("each column is what becomes of one class; births are in the first row")
        if "net_reproductive_rate" not in matrix.summary():
            table.notes.append("R0 and generation times need --first-entry births or survival")
        table.warnings.extend(matrix.warnings)
        return matrix, matrix
    _refuse(arguments, ["first_entry"], "is for a matrix, not a life table")
    life = files.life_table_from(table, plus_group=arguments.plus_group, maternity="start")
    end = "which holds for all older ages" if life.plus_group else "which nobody outlives"
    table.notes.append(f"life table from age 0 to {life.ages[-1]}, {end}")
    table.notes.append("stable shares are just after breeding")
    table.notes.append("elasticity_fertility includes first-year survival (pre-breeding census)")
    if census is None:
        _refuse(arguments, ["start"], "needs --census: pre counts from age 1, post from age 0")
        return life, None
    leslie = life.leslie(census=census)
    table.notes.append(f"the Leslie matrix and any projection use a {census}-breeding census")
    table.warnings.extend(leslie.warnings)
    return life, leslie


def _report(arguments: argparse.Namespace) -> "DemographyReport":
    from ckmr.demography import LifeTable, files
    from ckmr.report.demography_report import DemographyReport

    options = ("sheet", "encoding", "separator", "decimal")
    table = files.read_any(arguments.file, **{name: getattr(arguments, name) for name in options})
    model, matrix = _models(table, arguments)
    summary, projection, threshold = model.summary(), None, arguments.threshold
    if isinstance(model, LifeTable) and arguments.first_capture is not None:
        summary["critical_fishing"] = model.critical_fishing(first_capture=arguments.first_capture)
    if matrix is None or arguments.start is None:
        _refuse(arguments, ["years", "threshold"], "needs --start, the number of females")
    else:
        start = arguments.start if len(arguments.start) > 1 else arguments.start[0]
        projection = matrix.project(start, 25 if arguments.years is None else arguments.years)
        if threshold is not None:
            years = model.quasi_extinction_time(start=sum(arguments.start), threshold=threshold)
            crossing = projection.first_year_below(threshold)
            summary["quasi_extinction_time"] = years
            summary["first_year_below_threshold"] = float("nan") if crossing is None else crossing
    return DemographyReport(
        table.source, model, matrix, summary, projection, threshold, table.notes, table.warnings
    )


def run(arguments: argparse.Namespace) -> int:
    from ckmr.output import staged_output

    report = _report(arguments)
    for warning in report.warnings:
        print(f"warning: {report.source}: {warning}", file=sys.stderr)
    if arguments.out is not None:
        with staged_output(arguments.out, kind="demography") as stage:
            report.write(stage)
    print(report.json() if arguments.json else report.text())
    return 0
