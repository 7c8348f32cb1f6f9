"""Genotypes from the number of reads of each allele."""

import numpy as np

from ckmr.genetics.calls import AA, AAO, AB, AO, BB, BBO, BO, MISSING

HETEROZYGOTE_READS = 20
FEWEST_READS = 8
MINOR_READS, MINOR_SHARE = 2, 0.1
FEWEST_HETEROZYGOTES = 10
# The cut between one copy and two must lie this many SDs from each: about 5% are then miscounted.
SEPARATION = 1.645
SHALLOW_SAMPLE = 0.5
LOCI_AT_ONCE = 256

TOO_FEW_READS = f"heterozygotes average under {HETEROZYGOTE_READS} reads"


def call_from_counts(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the calls, (samples, loci), and which loci are deep enough. NaN is no count."""
    total = a + b
    depth = _mean(total.T, ~np.isnan(total.T))
    relative = np.maximum(depth / (np.median(depth[depth > 0]) if depth.any() else 1), 1e-6)
    parts = [
        _call(a[:, k : k + LOCI_AT_ONCE], b[:, k : k + LOCI_AT_ONCE], relative[:, None])
        for k in range(0, a.shape[1], LOCI_AT_ONCE)
    ]
    return np.hstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _call(a: np.ndarray, b: np.ndarray, relative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total, minor = a + b, np.minimum(a, b)
    typed = total >= FEWEST_READS
    both = (minor >= MINOR_READS) & (minor >= MINOR_SHARE * total)
    scaled = total / relative
    # A locus with no heterozygote is judged by all its samples, to be removed for its true fault.
    reads = np.where(both.any(axis=0), _mean(scaled, both), _mean(scaled, total > 0))
    calls = np.where(both, AB, np.where(a > b, AAO, BBO)).astype(np.int8)

    # Heterozygotes show what one copy of each allele yields, and how much two copies vary.
    deep = relative >= SHALLOW_SAMPLE
    standards = both & typed & deep
    _, two_copy_sd = _log_moments(scaled, standards)
    alleles = ((a / relative, AAO, AO, AA), (b / relative, BBO, BO, BB))
    moments = [_log_moments(counts, standards) for counts, *_ in alleles]
    widest = np.maximum(moments[0][1], moments[1][1]) + two_copy_sd
    separate = (np.log(2) >= SEPARATION * widest) & (standards.sum(axis=0) >= FEWEST_HETEROZYGOTES)
    for (counts, either, one, two), (mean, sd) in zip(alleles, moments, strict=True):
        cut = np.exp(mean + np.log(2) * (sd + 1e-6) / (sd + two_copy_sd + 2e-6))
        countable = (calls == either) & separate & deep
        calls[countable] = np.where(counts > cut, two, one)[countable]
    calls[~typed] = MISSING
    return calls, reads >= HETEROZYGOTE_READS


def _mean(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return values.sum(axis=0, where=among, dtype=float) / np.maximum(among.sum(axis=0), 1)


def _log_moments(values: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    logs = np.log(np.where(among, values, 1))
    mean = _mean(logs, among)
    return mean, np.sqrt(_mean((logs - mean) ** 2, among))
