"""`ckmr check`: say what was read from a study's files and how, without fitting."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace

from ckmr.errors import InputError, Problem
from ckmr.output import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study file (TOML)")


def run(arguments: argparse.Namespace) -> int:
    from ckmr.inference.scenarios import planned_studies
    from ckmr.study import load_study

    study = load_study(arguments.study)
    if study._settings.label:
        print(f"{printable(study._settings.label)}\n")
    said: dict[str, None] = {}
    warnings: dict[str, None] = {}
    faults: dict[Problem, list[str]] = {}
    unlisted, has_kin = 0, True
    plans = planned_studies(study, None)
    for name, make in plans:
        try:
            planned = make()
            tables = planned._tables
            _say_once(tables.notes, said)
            warnings |= dict.fromkeys(tables.warnings)
            has_kin &= tables.pairs is not None or tables.comparisons is not None
            notes = [
                f"estimates {', '.join(planned.free_parameters) or 'nothing'}",
                *planned.check(),
            ]
        except InputError as error:
            for problem in error.problems:
                faults.setdefault(problem, []).append(name)
            unlisted = max(unlisted, error.total - len(error.problems))
            continue
        heading = f"scenario '{printable(name)}'" if study._scenarios else "model"
        print(f"{heading}: " + "\n  ".join(n for n in notes if n == notes[0] or n not in said))
        said |= dict.fromkeys(notes)

    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if faults:
        problems = [_placed(problem, names, len(plans)) for problem, names in faults.items()]
        raise InputError(problems, len(problems) + unlisted)
    if not has_kin:
        print("\nThere is no pair table, so this study serves design and simulate, but not fit.")
    count = f", but see the {len(warnings)} warning{'s' * (len(warnings) > 1)}" if warnings else ""
    print(f"\nNo problems found{count}.")
    return 0


def _say_once(notes: Iterable[str], said: dict[str, None]) -> None:
    for note in notes:
        if note not in said:
            print(f"{note}\n")
            said[note] = None


def _placed(problem: Problem, scenarios: list[str], all_scenarios: int) -> Problem:
    if len(scenarios) == all_scenarios:
        return problem
    names = ", ".join(f"'{printable(name)}'" for name in scenarios)
    return replace(problem, cause=f"{problem.cause} (in scenario {names})")
