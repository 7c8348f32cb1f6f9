"""Correspondence analysis of a table of counts, or of several factors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ckmr.demography.checks import numbers
from ckmr.errors import InputError


@dataclass(frozen=True, eq=False)
class Correspondence:
    """Principal coordinates of `rows` and `columns`, and the `inertia` of each axis.

    The inertias sum to chi_square / n. Signs are arbitrary; each axis is turned so that its
    farthest column is negative.
    """

    rows: pd.DataFrame
    columns: pd.DataFrame
    inertia: pd.Series
    chi_square: float


def correspondence_analysis(counts: ArrayLike) -> Correspondence:
    """Analyse a two-way table of counts. A DataFrame keeps its labels."""
    values = numbers(counts, "counts", axes=("row", "column"), least=0)
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError("counts needs at least two rows and two columns")
    table = counts if isinstance(counts, pd.DataFrame) else pd.DataFrame(values)
    for kind, labels, axis in (("row", table.index, 1), ("column", table.columns, 0)):
        if len(empty := labels[np.flatnonzero(values.sum(axis=axis) == 0)]):
            raise InputError(f"{kind} '{empty[0]}' has no counts; leave it out")
    shares = values / values.sum()
    row_root, column_root = np.sqrt(shares.sum(axis=1)), np.sqrt(shares.sum(axis=0))
    independent = np.outer(row_root, column_root)
    left, singular, right = np.linalg.svd(shares / independent - independent, full_matrices=False)
    kept = singular > 1e-10
    rows = (left * singular / row_root[:, None])[:, kept]
    columns = (right.T * singular / column_root[:, None])[:, kept]
    sign = -np.sign(columns[np.abs(columns).argmax(axis=0), np.arange(kept.sum())])
    axes = pd.RangeIndex(1, kept.sum() + 1, name="axis")
    return Correspondence(
        pd.DataFrame(rows * sign, index=table.index, columns=axes),
        pd.DataFrame(columns * sign, index=table.columns, columns=axes),
        pd.Series(singular[kept] ** 2, index=axes, name="inertia"),
        float(np.sum(singular**2) * values.sum()),
    )


def multiple_correspondence_analysis(factors: pd.DataFrame) -> Correspondence:
    """Analyse the indicator matrix of `factors`, which has a row for each animal.

    The result's `chi_square` is that of the indicator matrix, and is no test of association.
    """
    factors = pd.DataFrame(factors)
    if factors.shape[1] < 2:
        raise InputError("factors needs a column for each of at least two factors")
    if (missing := np.argwhere(factors.isna().to_numpy())).size:
        row, column = missing[0]
        raise InputError(
            f"factor '{factors.columns[column]}' is missing in row {factors.index[row]}"
        )
    return correspondence_analysis(pd.get_dummies(factors.astype(str), prefix_sep="=", dtype=float))
