"""Checked tables as plain arrays: what the readers give and the model is built from.

The integer codes are those of `ckmr.codes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmr.errors import Problem
from ckmr.output import printable

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Places:
    """Where each row came from, for messages."""

    sources: tuple[str, ...]
    lines: Integers | None = None  # None for rows made in memory
    source_of_row: Integers | None = None  # None where there is one source
    columns: Mapping[str, str] = field(default_factory=dict)  # ckmr's name -> the user's
    # For each source that is a DataFrame, its index; `lines` then holds positions in it.
    indexes: tuple[Any, ...] = ()

    def problem(self, row: int, cause: str, column: str | None = None) -> Problem:
        number = 0 if self.source_of_row is None else self.source_of_row[row]
        source = self.sources[number]
        line = None if self.lines is None else int(self.lines[row])
        if line is not None and self.indexes and self.indexes[number] is not None:
            source, line = f"{source}, row {printable(str(self.indexes[number][line]))}", None
        return Problem(cause, source, line, column and self.columns.get(column, column))


@dataclass(frozen=True)
class Samples:
    """One entry for each animal. Each has an age or a length."""

    ids: NDArray[np.object_]
    year: Integers
    sex: Integers
    lethal: Integers  # 1, 0 or MISSING
    age: Floats  # NaN if not given; whole unless age_sd > 0
    age_sd: Floats  # 0 for an exact age, and where there is no age
    length: Floats  # NaN if not given; after any conversion
    method: Integers  # index into method_names, or MISSING
    method_names: tuple[str, ...]
    haplotype: Integers  # index into haplotype_names, or MISSING
    haplotype_names: tuple[str, ...]
    places: Places


@dataclass(frozen=True)
class Pairs:
    """One entry for each distinct kin pair; unrelated rows are gone."""

    first: Integers  # index into Samples
    second: Integers
    kin: Integers  # POP, HSP or FSP
    mtdna: Integers  # SAME, DIFFERENT or MISSING, from the pair's own column
    places: Places


@dataclass(frozen=True)
class Comparisons:
    """Counts of compared pairs by the two birth years and the outcome."""

    birth1: Integers
    birth2: Integers
    kin: Integers  # a class, or UNRELATED
    mtdna: Integers
    count: Integers
    places: Places


@dataclass(frozen=True)
class Schedule:
    """Rates at ages 0, 1, 2, ...; the last row holds for all older ages."""

    survival: Floats | None
    output: Floats | None  # (sex, age)
    places: Places


@dataclass(frozen=True)
class AgeLengthKey:
    """Aged animals counted by length class. Every age from 0 to the oldest has some."""

    lower: Floats  # (class,) ascending; a class runs up to the next one's lower limit
    upper: float  # where the last class ends
    counts: Floats  # (class, age)
    places: Places


@dataclass(frozen=True)
class Tables:
    """All the tables of a study. It has `samples` or `comparisons`, never both."""

    samples: Samples | None = None
    pairs: Pairs | None = None  # None if not given, which is not the same as none found
    comparisons: Comparisons | None = None
    schedule: Schedule | None = None
    age_length_key: AgeLengthKey | None = None
    notes: tuple[str, ...] = ()  # how each table was read, for `ckmr check`
    warnings: tuple[str, ...] = ()  # what was left out or merged; every fit repeats these
    checksums: Mapping[str, str] = field(default_factory=dict)  # source -> SHA-256
    not_utf8: tuple[str, ...] = ()  # the files whose encoding was assumed
