"""Genotype calls as small integers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmr.errors import InputError, Problem

# O is a null allele. AAO is "AA or AO": one copy could not be told from two. The first three
# codes equal the count of B alleles, so a 0/1/2 table needs no translation.
AAO, AB, BBO, AA, AO, BB, BO, MISSING = range(8)
CALL_NAMES = ("AAO", "AB", "BBO", "AA", "AO", "BB", "BO", "")
STATES = len(CALL_NAMES)
WITHOUT_COPY_NUMBER = np.array([AAO, AB, BBO, AAO, AAO, BBO, BBO, MISSING], dtype=np.int8)

MOST_SAMPLES = 200_000
MOST_LOCI = 100_000
MOST_CALLS = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """SNP calls of many samples, as `read_genotypes` returns them."""

    ids: tuple[str, ...]
    loci: tuple[str, ...]
    _calls: np.ndarray  # (samples, loci), int8
    _unusable: tuple[tuple[str, str], ...] = ()  # (locus, reason) for loci the reader left out
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return an `id` column and one column of calls per locus, blank where missing."""
        table = pd.DataFrame(np.array(CALL_NAMES, dtype=object)[self._calls], columns=self.loci)
        table.insert(0, "id", self.ids)
        return table

    def __repr__(self) -> str:
        return f"<Genotypes of {len(self.ids):,} samples at {len(self.loci):,} loci>"


def count_calls(calls: np.ndarray) -> np.ndarray:
    """Count each call at each locus: (samples, loci) to (loci, STATES)."""
    return np.stack([(calls == state).sum(axis=0, dtype=np.int32) for state in range(STATES)], 1)


def refuse_size(samples: int, loci: int, source: str) -> None:
    for count, most, things in (
        (samples, MOST_SAMPLES, "samples"),
        (loci, MOST_LOCI, "loci"),
        (samples * loci, MOST_CALLS, "calls"),
    ):
        if count > most:
            cause = f"has more than the limit of {most:,} {things}; a few thousand loci find kin"
            raise InputError(Problem(cause, source))
