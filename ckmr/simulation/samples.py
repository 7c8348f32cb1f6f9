"""Samples made in memory."""

import numpy as np
from numpy.typing import ArrayLike

from ckmr.codes import MISSING, UNKNOWN_SEX
from ckmr.data.tables import Places, Samples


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
        ids=np.array([f"S{row + 1}" for row in range(count)], dtype=object),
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
        places=Places(("simulated samples",)),
    )
