"""Samples of one animal, and the genotyping error that their disagreements reveal."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ckmr.genetics.calls import MISSING, WITHOUT_COPY_NUMBER, count_calls
from ckmr.genetics.loci import FULL_SIBLINGS, SAME_ANIMAL, fit_loci
from ckmr.genetics.quality import call_rates
from ckmr.genetics.sums import scan_all_pairs, sum_pairs

SCREENING_LOCI = 200
# Generous, so that a poor second sample still matches the first.
MATCHING_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class Duplicates:
    extra: np.ndarray  # rows to leave out
    kept: np.ndarray  # for each, the row that stands for the animal
    mismatches: np.ndarray
    compared: np.ndarray
    copied: np.ndarray  # equal even in its gaps: one result entered twice, which shows no errors

    def error_rate(self) -> float | None:
        """Errors per call, or None with too few calls to tell. Either call of two can be wrong."""
        compared = self.compared[~self.copied].sum()
        return float(self.mismatches.sum() / compared / 2) if compared >= 1000 else None


def find_duplicates(calls: np.ndarray, *, progress: bool = False) -> Duplicates:
    """Join samples that are likelier one animal than full siblings, and keep the best typed."""
    calls = WITHOUT_COPY_NUMBER[calls] if ((calls > 2) & (calls < MISSING)).any() else calls
    counts = count_calls(calls)
    loci = fit_loci(counts, MATCHING_ERROR)
    same = loci.log_ratios(SAME_ANIMAL)
    against_siblings = same - loci.log_ratios(FULL_SIBLINGS)

    # A few good loci rule out nearly every pair at a small part of the cost.
    worth = loci.expected(same, SAME_ANIMAL) * (len(calls) - counts[:, MISSING])
    best = np.sort(np.argsort(-worth, kind="stable")[:SCREENING_LOCI])
    title = "Duplicates" if progress else None
    scan = scan_all_pairs(calls[:, best], same[best], floor=0.0, progress=title)
    tables = np.stack([same, against_siblings], axis=-1)
    over_strangers, over_siblings = sum_pairs(calls, tables, scan.first, scan.second).T
    # Among many pairs, some strangers match well by chance.
    match = (over_siblings > 0) & (over_strangers > np.log(len(calls) ** 2 / 2))

    links = coo_array(
        (np.ones(match.sum()), (scan.first[match], scan.second[match])), shape=(len(calls),) * 2
    )
    _, animal = connected_components(links, directed=False)
    best_first = np.argsort(-call_rates(calls), kind="stable")
    _, place = np.unique(animal[best_first], return_index=True)
    keeper = best_first[place][animal]
    extra = np.flatnonzero(keeper != np.arange(len(calls)))
    one, other = calls[extra], calls[keeper[extra]]
    compared = (one != MISSING) & (other != MISSING)
    mismatches = (compared & (one != other)).sum(axis=1)
    copied = (one == other).all(axis=1)
    return Duplicates(extra, keeper[extra], mismatches, compared.sum(axis=1), copied)
