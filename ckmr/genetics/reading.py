"""Read genotypes in any of their forms."""

import os
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ckmr.data.cells import name_key
from ckmr.data.problems import Problems, listed, quoted
from ckmr.data.reader import Table
from ckmr.data.samples import SAMPLE_COLUMNS
from ckmr.errors import MOST_PROBLEMS_SHOWN, InputError, Problem
from ckmr.genetics.calls import (
    AAO,
    AB,
    AO,
    BBO,
    BO,
    CALL_NAMES,
    MISSING,
    WITHOUT_COPY_NUMBER,
    Genotypes,
    refuse_size,
)
from ckmr.genetics.read_counts import TOO_FEW_READS, call_from_counts
from ckmr.genetics.sample_tables import SampleTable, Source, read_sample_table
from ckmr.genetics.vcf import is_vcf, read_vcf

UNKNOWN = -1
NUMBERS: dict[float, int] = {0: AAO, 1: AB, 2: BBO, -9: MISSING}
LETTERS = {name: code for code, name in enumerate(CALL_NAMES) if name}
LETTERS |= {"BA": AB, "OA": AO, "OB": BO, "OO": MISSING}
_ALLELE_COLUMN = re.compile(r"(.+)[_.:\- ](?:(a|ref)|b|alt)", re.IGNORECASE)
# Columns that describe the sample. Some, such as a sex or a population of 1 or 2, look like loci.
DESCRIPTIONS = frozenset(
    map(name_key, (*SAMPLE_COLUMNS, "pop", "population", "site", "plate", "well"))
) | {"note", "notes", "comment", "comments", "remark", "remarks"}
CODES = "0, 1, 2 or AA, AO, AB, BB, BO, OO, AAO, BBO, and blank, NA or -9 for no call"


def read_genotypes(source: Source, *, progress: bool = False) -> Genotypes:
    """Read a VCF file, or a table (file or DataFrame) with one row per sample and an `id` column.

    A table has one column per SNP, coded 0/1/2 or AA/AO/AB/BB/BO/OO/AAO/BBO, with blank, NA or −9
    for no call. Or it has two columns of read counts per SNP, `NAME_A` and `NAME_B`.
    """
    if isinstance(source, str | os.PathLike) and is_vcf(source):
        return read_vcf(source, progress=progress)
    problems = Problems()
    samples = read_sample_table(source, "genotypes", problems)
    table = samples.table
    described = [k for k in samples.marker_columns if name_key(table.names[k]) in DESCRIPTIONS]
    columns = [k for k in samples.marker_columns if k not in described]
    warnings = samples.warnings
    if described:
        ignored = listed(table.names[k] for k in described)
        warnings += (f"{table.source}: ignored columns that are not loci: {ignored}",)
    if not columns:
        problems.add(table.header_problem("has no loci; give one column per SNP after `id`"))
    names = pd.Index([table.names[column] for column in columns], dtype=object)
    for name in names[names.duplicated()].unique():
        problems.add(table.header_problem(f"several columns are named {quoted(name)}; keep one"))
    alleles = _allele_columns(table, columns)
    refuse_size(len(table), len(alleles or columns), table.source)
    if alleles:
        return replace(_from_read_counts(samples, columns, alleles, problems), warnings=warnings)
    calls = _decode(table, columns, problems)
    problems.raise_any()
    return Genotypes(tuple(samples.ids), tuple(names), calls, warnings=warnings)


def _allele_columns(table: Table, columns: list[int]) -> dict[str, tuple[int, int]]:
    """Each locus's two columns, if most columns pair up as NAME_A and NAME_B."""
    sides: tuple[dict[str, int], dict[str, int]] = ({}, {})
    for column in columns:
        if match := _ALLELE_COLUMN.fullmatch(table.names[column]):
            sides[match[2] is None][match[1]] = column
    pairs = {name: (a, sides[1][name]) for name, a in sides[0].items() if name in sides[1]}
    return pairs if 4 * len(pairs) > len(columns) else {}


def _from_read_counts(
    samples: SampleTable,
    columns: list[int],
    alleles: dict[str, tuple[int, int]],
    problems: Problems,
) -> Genotypes:
    first, second = (list(side) for side in zip(*alleles.values(), strict=True))
    for column in sorted(set(columns) - {*first, *second}):
        cause = (
            f"column {quoted(samples.table.names[column])} has no partner; read counts need "
            "NAME_A and NAME_B for each locus. If it is not a locus, delete it"
        )
        problems.add(samples.table.header_problem(cause))
    counts = [samples.read_counts(side, problems) for side in (first, second)]
    problems.raise_any()
    calls, deep = call_from_counts(*counts)
    if not deep.any():
        cause = (
            f"its pairs of columns were read as counts of reads, but at every locus {TOO_FEW_READS}"
            "; if they hold alleles, give one column per SNP, coded 0, 1 or 2"
        )
        raise InputError(samples.table.header_problem(cause))
    loci = np.array(list(alleles), dtype=object)
    shallow = tuple((locus, TOO_FEW_READS) for locus in loci[~deep])
    calls = calls.compress(deep, axis=1)
    return Genotypes(tuple(samples.ids), tuple(loci[deep]), calls, shallow)


def _decode(table: Table, columns: list[int], problems: Problems) -> np.ndarray:
    by_locus = np.empty((len(columns), len(table)), dtype=np.int8)
    spellings: set[str] = set()
    for place, column in enumerate(columns):
        index, texts = table.distinct(column)
        spellings.update(text.upper() for text in texts)
        codes = np.array([_code(text, table) for text in texts], dtype=np.int8)
        by_locus[place] = codes[index]
    _report_unknown(by_locus == UNKNOWN, table, columns, problems)
    if spellings & LETTERS.keys() and any(_is_numeric_call(text, table) for text in spellings):
        _report_mixture(table, columns, problems)
    calls = np.ascontiguousarray(by_locus.T)
    # A file of AA, AB and BB alone comes from a caller that cannot see a null allele.
    counts_copies = spellings & {"AO", "OA", "BO", "OB", "AAO", "BBO"}
    return WITHOUT_COPY_NUMBER[calls] if spellings & {"AA", "BB"} and not counts_copies else calls


def _code(text: str, table: Table) -> int:
    if table.is_missing(text):
        return MISSING
    try:
        return NUMBERS.get(float(text.replace("−", "-").replace(",", ".")), UNKNOWN)
    except ValueError:
        return LETTERS.get(text.upper(), UNKNOWN)


def _is_numeric_call(text: str, table: Table) -> bool:
    return not text.isalpha() and _code(text, table) in (AAO, AB, BBO)


def _report_unknown(
    unknown: np.ndarray, table: Table, columns: list[int], problems: Problems
) -> None:
    """`unknown` is (loci, samples). A fault of a whole file or column is reported once."""

    def problem(place: int, row: int, advice: str) -> Problem:
        cause = f"{quoted(table.cell(row, columns[place]))} is not a genotype{advice}"
        return table.problem(row, cause, columns[place])

    faults = unknown.sum(axis=1)
    faulty = np.flatnonzero(faults).tolist()
    if len(faulty) > max(MOST_PROBLEMS_SHOWN, len(columns) / 2):
        advice = (
            f", nor are {faults.sum() - 1:,} other cells in {len(faulty):,} columns; use {CODES}. "
            "Counts of reads need two columns per locus, NAME_A and NAME_B"
        )
        problems.add(problem(faulty[0], int(unknown[faulty[0]].argmax()), advice))
        return
    for place in faulty:
        if faults[place] > max(2, len(table) / 2):
            advice = (
                f", nor are {faults[place] - 1:,} other cells in this column. If it is not a "
                f"locus, delete it; otherwise use {CODES}"
            )
            problems.add(problem(place, int(unknown[place].argmax()), advice))
        else:
            problems.add_rows(unknown[place], partial(problem, place, advice=f"; use {CODES}"))


def _report_mixture(table: Table, columns: list[int], problems: Problems) -> None:
    """Among letters a 0 may mean no call, so the two codings are not mixed."""
    for column in columns:
        numeric = np.flatnonzero([_is_numeric_call(text, table) for text in table.labels(column)])
        if numeric.size:
            value = quoted(table.cell(numeric[0], column))
            cause = f"{value} is a number, but other calls are letters; use one coding throughout"
            problems.add(table.problem(numeric[0], cause, column))
            return
