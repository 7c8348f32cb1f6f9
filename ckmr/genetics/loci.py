"""The model of one locus: alleles A, B and null, calling errors, and the calls of two relatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from ckmr.genetics.calls import AA, AAO, AB, AO, BB, BBO, BO, MISSING, STATES

# True genotypes, in the order AA, AO, AB, BB, BO, OO, as copies of the alleles A, B and O.
COPIES = np.array([[2, 0, 0], [1, 0, 1], [1, 1, 0], [0, 2, 0], [0, 1, 1], [0, 0, 2]])
GENOTYPE_OF_ALLELES = np.array([[0, 2, 1], [2, 3, 4], [1, 4, 5]])
EM_STEPS = 60

# Shares of the genome at which a pair has one, and both, alleles identical by descent.
Sharing = tuple[float, float]
UNRELATED: Sharing = (0.0, 0.0)
HALF_SIBLINGS: Sharing = (0.5, 0.0)
FULL_SIBLINGS: Sharing = (0.5, 0.25)
PARENT_OFFSPRING: Sharing = (1.0, 0.0)
SAME_ANIMAL: Sharing = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Loci:
    """Everything is conditional on a call being made: OO looks like a failed assay."""

    frequencies: np.ndarray  # (loci, 3): A, B, O
    calling: np.ndarray  # (loci, 6, STATES): chance of each call given the true genotype

    @cached_property
    def joint(self) -> np.ndarray:
        """(3, loci, STATES, STATES): two animals' calls given 0, 1 or 2 alleles by descent."""
        given_allele = np.einsum(
            "lb,labs->las", self.frequencies, self.calling[:, GENOTYPE_OF_ALLELES]
        )
        single = np.einsum("la,las->ls", self.frequencies, given_allele)
        genotypes = _hardy_weinberg(self.frequencies)
        joint = np.stack(
            [
                single[:, :, None] * single[:, None, :],
                (given_allele.mT * self.frequencies[:, None, :]) @ given_allele,
                (self.calling.mT * genotypes[:, None, :]) @ self.calling,
            ]
        )
        return joint / joint.sum(axis=(2, 3), keepdims=True)

    def pair_chances(self, sharing: Sharing) -> np.ndarray:
        """(loci, STATES, STATES): the chance of each two calls."""
        one, both = sharing
        return np.tensordot([1 - one - both, one, both], self.joint, axes=1)

    def log_ratios(self, sharing: Sharing) -> np.ndarray:
        """(loci, STATES, STATES): log-likelihood ratios against unrelated; 0 for no call."""
        unrelated = self.joint[0]
        ratio = np.ones_like(unrelated)
        np.divide(self.pair_chances(sharing), unrelated, out=ratio, where=unrelated > 0)
        return np.log(ratio)

    def expected(self, table: np.ndarray, sharing: Sharing) -> np.ndarray:
        """(loci,): the mean of a table over two calls, in pairs with this sharing."""
        return (self.pair_chances(sharing) * table).sum(axis=(1, 2))


def fit_loci(counts: np.ndarray, error_rate: float) -> Loci:
    """Estimate allele frequencies from counts of calls, (loci, STATES), by EM.

    A null allele shows as a lack of heterozygotes, or as single copies. Its homozygotes hide among
    the missing calls, so there cannot be more of them than calls are missing.
    """
    called = counts.astype(float)
    called[:, MISSING] = 0
    with_copies = called[:, [AA, AO, BB, BO]].sum(axis=1)
    resolved = with_copies / np.maximum(with_copies + called[:, [AAO, BBO]].sum(axis=1), 1)
    frequencies = _first_frequencies(called)
    copy_error = 0.02
    calling = _calling(resolved, error_rate, copy_error)
    for _ in range(EM_STEPS):
        genotypes = _hardy_weinberg(frequencies)
        weight = called / np.maximum(np.einsum("lg,lgs->ls", genotypes, calling), 1e-300)
        animals = genotypes * np.einsum("lgs,ls->lg", calling, weight)
        animals[:, -1] = _hidden_nulls(counts, genotypes)
        alleles = animals @ COPIES + 1e-3  # keeps every ratio finite at a monomorphic locus
        frequencies = alleles / alleles.sum(axis=1, keepdims=True)
        if with_copies.any():
            confusion = np.einsum("lg,lgs,ls->gs", genotypes, calling, weight)
            wrong = confusion[[0, 1, 3, 4], [AO, AA, BO, BB]].sum()
            right = confusion[[0, 1, 3, 4], [AA, AO, BB, BO]].sum()
            copy_error = float(np.clip(wrong / (wrong + right), 0.002, 0.5))
            calling = _calling(resolved, error_rate, copy_error)
    return Loci(frequencies, calling)


def hardy_weinberg_deviance(counts: np.ndarray, loci: Loci) -> tuple[np.ndarray, np.ndarray]:
    """Return each locus's G statistic against the fitted model, and its degrees of freedom."""
    genotypes = _hardy_weinberg(loci.frequencies)
    chances = np.einsum("lg,lgs->ls", genotypes, loci.calling)
    chances[:, MISSING] = genotypes[:, -1]
    observed = counts.astype(float)
    observed[:, MISSING] = _hidden_nulls(counts, genotypes)
    expected = np.maximum(chances * observed.sum(axis=1, keepdims=True), 1e-300)
    deviance = 2 * xlogy(observed, observed / expected).sum(axis=1)
    return deviance, np.maximum((chances > 0).sum(axis=1) - 3, 1)


def _hardy_weinberg(frequencies: np.ndarray) -> np.ndarray:
    a, b, o = frequencies.T
    return np.stack([a * a, 2 * a * o, 2 * a * b, b * b, 2 * b * o, o * o], axis=1)


def _hidden_nulls(counts: np.ndarray, genotypes: np.ndarray) -> np.ndarray:
    null = genotypes[:, -1]
    return np.minimum(counts[:, MISSING], counts[:, :MISSING].sum(axis=1) * null / (1 - null))


def _first_frequencies(called: np.ndarray) -> np.ndarray:
    """Moment estimates. EM creeps near a null frequency of 0, so it needs a close start."""
    only_a = called[:, [AAO, AA, AO]].sum(axis=1) + 0.1
    only_b = called[:, [BBO, BB, BO]].sum(axis=1) + 0.1
    total = only_a + only_b + called[:, AB]
    a = (only_a + called[:, AB] / 2) / total
    heterozygous, expected = called[:, AB] / total, 2 * a * (1 - a)
    null = np.clip((expected - heterozygous) / (expected + heterozygous), 0.005, 0.5)
    return np.stack([a * (1 - null), (1 - a) * (1 - null), null], axis=1)


def _calling(resolved: np.ndarray, error_rate: float, copy_error: float) -> np.ndarray:
    """A wrong call shows either of the other two patterns of alleles with equal chance.

    `resolved`, (loci,), is the share of apparent homozygotes whose copies were counted.
    """
    counted = np.zeros((6, STATES))
    counted[:5, [AA, AB, BB]] = error_rate / 2
    counted[2, AB] = 1 - error_rate
    for genotype, right, wrong in ((0, AA, AO), (1, AO, AA), (3, BB, BO), (4, BO, BB)):
        counted[genotype, right] = (1 - error_rate) * (1 - copy_error)
        counted[genotype, wrong] = (1 - error_rate) * copy_error
    merged = np.zeros_like(counted)
    merged[:, AAO] = counted[:, AA] + counted[:, AO]
    merged[:, AB] = counted[:, AB]
    merged[:, BBO] = counted[:, BB] + counted[:, BO]
    share = resolved[:, None, None]
    return share * counted + (1 - share) * merged
