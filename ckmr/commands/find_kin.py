"""`ckmr find-kin`: from SNP genotypes to the tables that `ckmr fit` takes."""

import argparse
import json
import sys
from pathlib import Path

from ckmr.errors import InputError, Problem

OPTIONS = {
    "false_pairs": ("N", "false HSPs to expect (default: about 1%% of the true ones, at least 1)"),
    "threshold": ("PLOD", "the threshold for HSPs, in place of --false-pairs"),
    "error_rate": ("SHARE", "share of calls that are wrong (default: from duplicates, else 0.01)"),
    "min_call_rate": ("SHARE", "for a sample or locus to be kept (default: 0.7)"),
    "min_allele_frequency": (
        "SHARE",
        "of the rarer allele, for a locus to be kept (default: 0.05)",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("genotypes", help="a table of calls or read counts, or a VCF file")
    parser.add_argument("--out", required=True, metavar="DIR", help="folder for the results")
    parser.add_argument(
        "--samples",
        metavar="FILE",
        help="the study's samples table, to cut down to the animals kept",
    )
    parser.add_argument(
        "--sex-markers", metavar="FILE", help="read counts among which to look for a sex marker"
    )
    for name, (metavar, purpose) in OPTIONS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=purpose
        )
    parser.add_argument("--label", help='what the data are, such as "Simulated data"')
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    from ckmr.genetics import find_kin
    from ckmr.genetics.result import ALWAYS_WRITTEN, OUTPUT_KIND, write_files
    from ckmr.output import staged_output

    # A table that ckmr wrote earlier could be replaced, but not while it is this run's input.
    outputs = {(Path(arguments.out).expanduser() / name).resolve() for name in ALWAYS_WRITTEN}
    if arguments.samples and Path(arguments.samples).expanduser().resolve() in outputs:
        cause = "would be replaced by the results; choose another folder for --out"
        raise InputError(Problem(cause, arguments.samples))
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    with staged_output(arguments.out, kind=OUTPUT_KIND, names=ALWAYS_WRITTEN) as stage:
        search = find_kin(
            arguments.genotypes,
            samples=arguments.samples,
            sex_markers=arguments.sex_markers,
            label=arguments.label,
            progress=not arguments.quiet,
            **given,
        )
        write_files(search, stage)
    print(json.dumps(search.to_dict(), allow_nan=False) if arguments.json else search.summary())
    for warning in search.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if arguments.samples is None and (search.removed["what"] == "sample").any():
        print(
            "warning: the study must list only the animals in samples.csv, or it will count "
            "comparisons that were never made; --samples cuts your table down to them",
            file=sys.stderr,
        )
    return 0
