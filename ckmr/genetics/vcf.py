"""Genotypes from a VCF file."""

import gzip
import io
import os
import re
import warnings
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import Counter
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ckmr.data import files
from ckmr.data.cells import tidy
from ckmr.data.problems import Problems, quoted
from ckmr.errors import InputError, Problem
from ckmr.genetics.calls import MISSING, Genotypes, refuse_size
from ckmr.output import printable

UNKNOWN = -1
_DIPLOID = re.compile(r"[/|]?([01.])[/|]([01.])")


def is_vcf(source: str | os.PathLike[str]) -> bool:
    path = files.find_file(source, None)
    with files.reading(printable(os.fspath(source))), _open(path) as stream:
        marked = stream.readline(100).startswith("##fileformat=VCF")
    return marked or path.name.lower().endswith((".vcf", ".vcf.gz", ".vcf.bgz"))


def read_vcf(source: str | os.PathLike[str], *, progress: bool = False) -> Genotypes:
    """Read GT at diploid sites that have one alternative allele and pass the file's FILTER."""
    import vcfpy

    label = printable(os.fspath(source))
    faults = (vcfpy.exceptions.VCFPyException, ValueError, IndexError, KeyError, SyntaxError)
    problems = Problems()
    loci, rows, unusable = [], [], []
    with files.reading(label), _open(files.find_file(source, None)) as stream:
        header = _header_lines(stream)
        # Only the sample names matter, and many programs write meta lines that vcfpy refuses.
        essentials = io.StringIO("##fileformat=VCFv4.2\n" + header[-1])
        # What vcfpy warns of concerns fields that are not used here.
        with warnings.catch_warnings(action="ignore", category=vcfpy.exceptions.VCFPyWarning):
            try:
                reader = vcfpy.Reader.from_stream(essentials)
            except faults as error:
                cause = f"is not a valid VCF file: {_first_line(error)}"
                raise InputError(Problem(cause, label)) from None
            samples: Any = reader.header.samples
            # Asking for a sample that does not exist spares parsing every field of every call.
            samples.parsed_samples = {None}
            ids = [tidy(name) for name in samples.names]  # as in the samples table
            _check_ids(ids, Problem("", label, len(header)), problems)
            lines = tqdm(stream, desc="Reading", unit=" loci", disable=not progress)
            for number, line in zip(count(len(header) + 1), lines, strict=False):
                try:
                    record = reader.parser.parse_line(line)
                except faults as error:
                    cause = f"is not a VCF record: {_first_line(error)}"
                    raise InputError(Problem(cause, label, number)) from None
                if record is None:
                    continue
                name = ";".join(record.ID) or f"{record.CHROM}:{record.POS}"
                calls = _calls(record, Problem("", label, number), problems)
                if isinstance(calls, str):
                    unusable.append((name, calls))
                else:
                    loci.append(name)
                    rows.append(calls)
                    refuse_size(len(calls), len(rows), label)
    if not rows:
        reasons = "".join(f"; {n} {why}" for why, n in Counter(r for _, r in unusable).items())
        problems.add(Problem(f"has no usable loci{reasons}", label))
    problems.raise_any()
    return Genotypes(tuple(ids), tuple(loci), np.stack(rows, axis=1), tuple(unusable))


def _open(path: Path) -> io.TextIOWrapper:
    start = files.first_bytes(path)
    opener: Any = gzip.open if start.startswith(b"\x1f\x8b") else open
    # PowerShell writes UTF-16 when a program's output is sent to a file.
    encoding = "utf-16" if start.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
    return opener(path, "rt", encoding=encoding, errors="replace")


def _header_lines(stream: io.TextIOWrapper) -> list[str]:
    lines = [stream.readline()]
    while lines[-1].startswith("##") or lines[-1].isspace():
        lines.append(stream.readline())
    return lines


def _first_line(error: Exception) -> str:
    return printable(str(error).partition("\n")[0][:120])


def _check_ids(ids: list[str], place: Problem, problems: Problems) -> None:
    if not ids:
        raise InputError(Problem("has no samples", place.source, place.line))
    for name, times in Counter(ids).items():
        if times > 1:
            cause = f"ID {quoted(name)} heads {times} columns; give each sample its own ID"
            problems.add(Problem(cause, place.source, place.line))
        if "\N{REPLACEMENT CHARACTER}" in name:
            cause = f"ID {quoted(name)} is not UTF-8 text; save the file as UTF-8"
            problems.add(Problem(cause, place.source, place.line))


def _calls(record: Any, place: Problem, problems: Problems) -> np.ndarray | str:
    """The record's calls, or the reason why it is of no use."""
    if len(record.ALT) > 1:
        return "more than two alleles"
    if set(record.FILTER) - {"PASS"}:
        return "failed the VCF file's FILTER"
    if record.FORMAT[0] != "GT":
        return "no GT field"
    texts = [call.unparsed_data.partition(":")[0] for call in record.calls]
    if not {"0", "1"}.isdisjoint(texts):
        return "haploid calls"
    calls = np.fromiter(map(_code, texts), dtype=np.int8, count=len(texts))

    def unknown(row: int) -> Problem:
        cause = f"{quoted(texts[row])} is not a genotype of two alleles, such as 0/1 or ./."
        return Problem(cause, place.source, place.line, printable(record.calls[row].sample))

    problems.add_rows(calls == UNKNOWN, unknown)
    return calls


@lru_cache(maxsize=256)
def _code(text: str) -> int:
    match = _DIPLOID.fullmatch("./." if text == "." else text)
    if match is None:
        return UNKNOWN
    return MISSING if "." in match.groups() else int(match[1]) + int(match[2])
