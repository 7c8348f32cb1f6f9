"""Pair statistics, and the calls of parent-offspring pairs and full siblings."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ckmr.genetics.calls import AAO, BBO, MISSING, STATES, WITHOUT_COPY_NUMBER
from ckmr.genetics.loci import (
    FULL_SIBLINGS,
    HALF_SIBLINGS,
    PARENT_OFFSPRING,
    UNRELATED,
    Loci,
    Sharing,
)
from ckmr.genetics.sums import sum_cells
from ckmr.genetics.threshold import PlodScale

# Linkage makes the realised sharing vary between pairs of one kind. Judged at its mean alone, a
# half sibling who shares much would pass for a full one, so each class is a weighted set of points.
SHARING: dict[str, dict[Sharing, float]] = {
    "unrelated": {UNRELATED: 1.0},
    "third": {(0.125, 0.0): 0.5, (0.25, 0.0): 0.5},
    "second": {
        (0.375, 0.0): 0.2,
        HALF_SIBLINGS: 0.58,
        (0.625, 0.0): 0.2,
        (0.75, 0.0): 0.01,
        (0.5, 0.08): 0.01,  # half siblings whose other parents are related too
    },
    # More errors than usual, in one poor sample, act like a loss of sharing.
    "POP": {PARENT_OFFSPRING: 0.95, (0.9, 0.0): 0.05},
    "FSP": {(0.48, 0.16): 0.2, FULL_SIBLINGS: 0.6, (0.48, 0.36): 0.2},
}
CLASSES = tuple(SHARING)
POINTS = tuple(point for points in SHARING.values() for point in points)
POP, FSP = CLASSES.index("POP"), CLASSES.index("FSP")
# After one column for each point, a pair's sums hold:
OPPOSITE, COMPARED, SIGNAL = range(len(POINTS), len(POINTS) + 3)
PLOD = POINTS.index(HALF_SIBLINGS)
TRIAL_LOOKUPS = 1_000_000


def statistic_tables(loci: Loci) -> np.ndarray:
    """(loci, STATES, STATES, columns). SIGNAL sums to the share of the panel's power in a pair."""
    tables = np.zeros((len(loci.frequencies), STATES, STATES, SIGNAL + 1), dtype=np.float32)
    for column, point in enumerate(POINTS):
        tables[..., column] = loci.log_ratios(point)
    opposite = np.outer(WITHOUT_COPY_NUMBER == AAO, WITHOUT_COPY_NUMBER == BBO)
    tables[..., OPPOSITE] = opposite | opposite.T
    tables[:, :MISSING, :MISSING, COMPARED] = 1
    plod = tables[..., PLOD]
    signal = loci.expected(plod, PARENT_OFFSPRING) - loci.expected(plod, UNRELATED)
    tables[:, :MISSING, :MISSING, SIGNAL] = (signal / signal.sum())[:, None, None]
    return tables


def class_log_ratios(sums: np.ndarray) -> np.ndarray:
    """(pairs, classes): each class's log-likelihood ratio against unrelated."""
    columns = [
        logsumexp(sums[:, [POINTS.index(p) for p in points]] + np.log(list(points.values())), 1)
        for points in SHARING.values()
    ]
    return np.stack(columns, axis=1)


@dataclass(frozen=True, eq=False)
class Classifier:
    """Weighs each class by how common it is among these pairs."""

    counts: np.ndarray  # (classes,)

    def chances(self, log_ratios: np.ndarray) -> np.ndarray:
        return softmax(log_ratios + np.log(self.counts), axis=1)


def fit_classifier(
    log_ratios: np.ndarray, pairs: int, scale: PlodScale, floor: float
) -> Classifier:
    """Estimate how many of all `pairs` each class has, by EM over those with PLOD above `floor`.

    Nearly all pairs are unrelated. One pair is added to each class, so that a class that seems
    absent can still be found.
    """
    seen = np.empty(len(CLASSES))
    for kind, points in enumerate(SHARING.values()):
        shares = np.array([one + 2 * both for one, both in points])
        seen[kind] = scale.above(np.array([floor]), shares)[:, 0] @ list(points.values())
    likelihoods = softmax(log_ratios, axis=1)
    counts = np.full(len(CLASSES), len(log_ratios) / 100 + 1)
    for _ in range(200):
        counts[0] = pairs
        counts = (counts * (likelihoods.T @ (1 / (likelihoods @ counts))) + 1) / seen.clip(0.01)
    counts[0] = pairs
    return Classifier(counts)


def trial_recall(
    loci: Loci, tables: np.ndarray, classifier: Classifier, calls: np.ndarray, kind: int
) -> float:
    """The share of simulated pairs of a class that get its call, with these samples' gaps."""
    generator = np.random.default_rng(0)  # fixed, so that a search gives one answer
    trials = int(np.clip(TRIAL_LOOKUPS // calls.shape[1], 50, 2000))
    points = SHARING[CLASSES[kind]]
    batches = []
    for point, weight in points.items():
        draws = generator.random((round(trials * weight), calls.shape[1]))
        ladders = loci.pair_chances(point).reshape(calls.shape[1], -1).cumsum(axis=1)
        cells = np.zeros(draws.shape, dtype=np.int8)
        # Only cells that can occur need a comparison; each moves the draws beyond it to the next.
        possible = np.flatnonzero(np.diff(ladders, axis=1, prepend=0).any(axis=0))
        cells += possible[0]
        for cell, step in zip(possible, np.diff(possible).astype(np.int8), strict=False):
            cells += (draws > ladders[:, cell]) * step
        one, other = generator.integers(len(calls), size=(2, len(draws)))
        cells[(calls[one] == MISSING) | (calls[other] == MISSING)] = MISSING
        batches.append(sum_cells(cells, tables))
    chances = classifier.chances(class_log_ratios(np.concatenate(batches)))
    return float((chances[:, kind] > 0.5).mean())
