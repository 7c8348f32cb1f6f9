"""Samples made in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ckmr.codes import MISSING, UNKNOWN_SEX
from ckmr.data.tables import Integers, Places, Samples

_COLUMNS = ("year", "sex", "lethal", "age", "age_sd", "length", "method", "haplotype")
_PLACES = Places(("simulated or planned samples",))


def _numbered(count: int) -> np.ndarray:
    return np.array([f"S{row + 1}" for row in range(count)], dtype=object)


def make_samples(
    year: ArrayLike,
    *,
    sex: ArrayLike = UNKNOWN_SEX,
    lethal: ArrayLike = 0,
    age: ArrayLike = np.nan,
    age_sd: ArrayLike = 0.0,
    length: ArrayLike = np.nan,
    method: ArrayLike = MISSING,
    method_names: tuple[str, ...] = (),
) -> Samples:
    """Untyped animals S1, S2, ..., one for each entry of `year`. One value serves for all."""
    count = np.size(year)

    def column(values: ArrayLike, kind: type) -> np.ndarray:
        return np.broadcast_to(values, count).astype(kind)

    return Samples(
        ids=_numbered(count),
        year=column(year, np.int64),
        sex=column(sex, np.int64),
        lethal=column(lethal, np.int64),
        age=column(age, np.float64),
        age_sd=column(age_sd, np.float64),
        length=column(length, np.float64),
        method=column(method, np.int64),
        method_names=method_names,
        haplotype=column(MISSING, np.int64),
        haplotype_names=(),
        places=_PLACES,
    )


def take(samples: Samples, rows: Integers) -> Samples:
    columns: dict[str, Any] = {name: getattr(samples, name)[rows] for name in _COLUMNS}
    return replace(samples, **columns, ids=_numbered(rows.size), places=_PLACES)


def joined(tables: Sequence[Samples]) -> Samples:
    """End to end, numbered afresh. Only the first table may have haplotypes."""
    names = tuple(dict.fromkeys(name for table in tables for name in table.method_names))
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables]) for name in _COLUMNS
    }
    columns["method"] = np.concatenate(
        [np.array([*map(names.index, t.method_names), MISSING])[t.method] for t in tables]
    )
    ids = _numbered(columns["year"].size)
    return replace(tables[0], **columns, ids=ids, method_names=names, places=_PLACES)
