"""`ckmr fit`: fit a study's scenarios, or its base settings if it has none."""

import argparse
import sys
from typing import TYPE_CHECKING

from ckmr.output import printable, staged_output

if TYPE_CHECKING:
    from ckmr.inference.scenarios import Scenarios


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study file (TOML)")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument("--out", metavar="DIR", help="write tables, plots and report.html here")


def run(arguments: argparse.Namespace) -> int:
    from ckmr.study import load_study

    study = load_study(arguments.study)
    misfits: list[str] = []
    if arguments.out is None:
        scenarios = _refuse_if_all_bad(study.scenarios())
    else:
        from ckmr.report.folder import KNOWN_FILES, write_results

        with staged_output(arguments.out, kind="fit", names=KNOWN_FILES) as stage:
            scenarios = _refuse_if_all_bad(study.scenarios())
            misfits = write_results(scenarios, stage)
        print(f"Wrote report.html, tables and plots in {printable(arguments.out)}", file=sys.stderr)
    print(_printed(scenarios, as_json=arguments.json, as_table=bool(study._scenarios)), end="")
    _warn(scenarios, misfits)
    # Finding no kin pairs is a result, not a failure.
    failed = [fit for fit in scenarios if not fit.converged and any(fit.observed.values())]
    return 1 if failed or scenarios.errors else 0


def _refuse_if_all_bad(scenarios: "Scenarios") -> "Scenarios":
    from ckmr.inference.scenarios import joined_error

    if not scenarios.fits:
        raise joined_error(scenarios.errors, len(scenarios.names))
    return scenarios


def _printed(scenarios: "Scenarios", *, as_json: bool, as_table: bool) -> str:
    if as_json:
        from ckmr.inference.storage import fits_json

        return fits_json(scenarios)
    from ckmr.report.text import fit_text

    return (repr(scenarios) if as_table else fit_text(scenarios[0], warnings=False)) + "\n"


def _warn(scenarios: "Scenarios", misfits: list[str]) -> None:
    from ckmr.inference.scenarios import merged_warnings

    for name, error in scenarios.errors.items():
        print(f"error: scenario {name!r} failed: {error}", file=sys.stderr)
    by_scenario = {fit.name: fit.warnings for fit in scenarios}
    for warning in merged_warnings(by_scenario, len(scenarios.names), quote=repr) + misfits:
        print(f"warning: {printable(warning)}", file=sys.stderr)
