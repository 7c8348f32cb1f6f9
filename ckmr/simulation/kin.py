"""Kin among sampled animals, found by joining on parent indexes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmr.codes import KINDS
from ckmr.data.tables import Integers
from ckmr.errors import InputError

MOST_PAIRS = 20_000_000


@dataclass(frozen=True)
class TrueKin:
    """One entry for each related pair, under its closest kind."""

    first: Integers  # row of the samples; the elder generation in a POP, GGP or FTP
    second: Integers
    kind: Integers  # index into KINDS
    maternal_line: NDArray[np.bool_]  # whether this relationship passes on mtDNA

    def counts(self) -> dict[str, int]:
        return dict(zip(KINDS, np.bincount(self.kind, minlength=len(KINDS)).tolist(), strict=True))


def refuse_too_many(pairs: float) -> None:
    if not pairs <= MOST_PAIRS:
        raise InputError(f"the sample holds over {MOST_PAIRS:,} kin pairs; is abundance too low?")


def _ranges(starts: Integers, counts: Integers) -> Integers:
    """The runs start, start + 1, ... of the given lengths, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _join(left: Integers, right: Integers) -> tuple[Integers, Integers]:
    """Every (i, j) with left[i] == right[j], unknowns (negative) apart."""
    order = np.argsort(left, kind="stable")
    starts = np.searchsorted(left[order], right, side="left")
    counts = (np.searchsorted(left[order], right, side="right") - starts) * (right >= 0)
    refuse_too_many(counts.sum())
    return order[_ranges(starts, counts)], np.repeat(np.arange(right.size), counts)


def find_kin(mother: NDArray[Any], father: NDArray[Any], sampled: Integers) -> TrueKin:
    """`mother` and `father` index the pedigree, with −1 for unknown, and so does `sampled`."""

    def parents(animals: Integers) -> list[Integers]:
        return [np.where(animals < 0, -1, of[animals]).astype(np.int64) for of in (mother, father)]

    def couple(animals: Integers) -> Integers:
        dam, sire = parents(animals)
        return np.where((dam < 0) | (sire < 0), -1, dam * mother.size + sire)

    dam, sire = parents(sampled)
    own_couple = couple(sampled)
    # Closest first.
    routes = [
        ("POP", True, sampled, dam),
        ("POP", False, sampled, sire),
        ("FSP", True, own_couple, own_couple),
        ("HSP", True, dam, dam),
        ("HSP", False, sire, sire),
        ("GGP", True, sampled, parents(dam)[0]),
        *(("GGP", False, sampled, elder) for elder in (parents(dam)[1], *parents(sire))),
        ("FTP", True, own_couple, couple(dam)),
        ("FTP", False, own_couple, couple(sire)),
    ]
    found = [_join(left, right) for _, _, left, right in routes]
    return distinct_kin([route[:2] for route in routes], found, sampled.size)


def distinct_kin(
    routes: Sequence[tuple[str, bool]], found: Sequence[tuple[Integers, Integers]], animals: int
) -> TrueKin:
    """Each pair of two animals once, under the first route (kind, maternal line) that found it."""
    first, second = (np.concatenate(side) for side in zip(*found, strict=True))
    route = np.repeat(np.arange(len(routes)), [pair[0].size for pair in found])
    unordered = np.minimum(first, second) * animals + np.maximum(first, second)
    keep = np.unique(unordered, return_index=True)[1]
    keep = keep[first[keep] != second[keep]]
    return TrueKin(
        first=first[keep],
        second=second[keep],
        kind=np.array([KINDS.index(kind) for kind, _ in routes])[route[keep]],
        maternal_line=np.array([line for _, line in routes])[route[keep]],
    )
