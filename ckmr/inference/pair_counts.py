"""Observed and expected kin pairs, sorted in several ways that each count every pair once.

A rate is bilinear in two animals' vectors, so the pairs between two sets of animals follow from
the sets' summed vectors, and no table of all pairs is needed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ckmr.codes import MISSING, OLDEST_AGE, SAME
from ckmr.data.tables import Samples
from ckmr.model.compiled import Floats, Integers
from ckmr.model.model import Model
from ckmr.model.rates import GROUPS_AT_ONCE, block_rates, group_vectors
from ckmr.model.routes import ROUTE_CLASS, ROUTE_IS_LINE

MOST_METHODS = 6  # rarer ones are pooled, since the pairs of methods grow as the square


class Counts(NamedTuple):
    """Arrays are (class in use, category)."""

    categories: Sequence[Any]
    observed: Floats
    expected: Floats


class PairCounter:
    def __init__(self, model: Model, values: Floats) -> None:
        self.model, self.values, self.seen = model, values, model.observations
        self.classes = np.array(model.options.classes)
        self.class_of_pair = np.searchsorted(self.classes, self.seen.kin)
        self.vectors = group_vectors(model, values, (self.classes[:, None] == ROUTE_CLASS) * 1.0)

    def _tally(self, category: Integers, weights: Floats, size: int) -> Floats:
        """(class, category) sums over the kin pairs."""
        cells = np.bincount(self.class_of_pair * size + category, weights, len(self.classes) * size)
        return cells.reshape(-1, size).astype(float)

    def _between_sets(self, set_of_animal: Integers) -> Floats:
        """(class, set, set) expected pairs; the entries add up to each class's total."""
        model, born, relatives = self.model, self.vectors.born, self.vectors.relatives
        group = model.groups.of_animal
        members = csr_array((np.ones(len(group)), (set_of_animal, group)))
        expected = np.array([(members @ own) @ (members @ born).T for own in relatives])
        sets = np.arange(expected.shape[1])
        expected[:, sets, sets] -= (members @ np.einsum("cgy,gy->gc", relatives, born)).T
        return np.maximum(expected, 0)

    def _sorted(
        self,
        categories: Sequence[Any],
        category: Integers,
        expected: Floats,
        pairs: tuple[Integers, Integers],
    ) -> Counts:
        """`category` (set, set) sorts both `expected` and the sets of the kin pairs' members."""
        size = len(categories)
        sums = np.array(
            [np.bincount(category.ravel(), own.ravel(), size) for own in expected], float
        )
        return Counts(categories, self._tally(category[pairs], self.seen.count, size), sums)

    def _of_animals(
        self, categories: Sequence[Any], category: Integers, set_of_animal: Integers
    ) -> Counts:
        listed = self.model.tables.pairs
        assert listed is not None, "a fitted study with samples has pairs"
        first, second = (
            set_of_animal[side[self.seen.row]] for side in (listed.first, listed.second)
        )
        return self._sorted(
            categories, category, self._between_sets(set_of_animal), (first, second)
        )

    def by_birth_gap(self) -> Counts:
        """By the years between the two expected births, each rounded to a whole year."""
        model, groups = self.model, self.model.groups
        births = np.rint(groups.year - self._mean_ages()).astype(np.int64)
        cohorts, cohort = np.unique(births, return_inverse=True)
        gap = np.abs(cohorts[:, None] - cohorts)
        gaps = range(gap.max() + 1)
        if model.compared is None:
            return self._of_animals(gaps, gap, cohort[groups.of_animal])
        rates = np.maximum(block_rates(self.vectors, slice(None), slice(None)), 0)
        return self._sorted(gaps, gap, rates * model.compared, (self.seen.first, self.seen.second))

    def _mean_ages(self) -> Floats:
        life, groups = self.model.life(self.values), self.model.groups
        # The last weight stands for all older ages, which thin out geometrically.
        ages, thinning = np.arange(groups.ages, dtype=float), life.population.thinning.real
        ages[-1] += min(thinning / (1 - thinning), OLDEST_AGE)
        every = np.arange(len(groups.count))
        blocks = np.split(every, every[GROUPS_AT_ONCE::GROUPS_AT_ONCE])
        weights = (self.model.weights(life, rows).real.sum(axis=1) for rows in blocks)
        return np.concatenate([block @ ages for block in weights])

    def by_year(self, samples: Samples) -> Counts:
        """By the year in which the second of the two was sampled."""
        years, year = np.unique(samples.year, return_inverse=True)
        order = np.arange(len(years))
        return self._of_animals(years.tolist(), np.maximum.outer(order, order), year)

    def by_method(self, samples: Samples) -> Counts:
        """By the two animals' measurement methods."""
        names, method = pooled_methods(samples)
        first, second = np.triu_indices(len(names))
        category = np.zeros((len(names), len(names)), dtype=np.int64)
        category[first, second] = category[second, first] = np.arange(len(first))
        pairs = [f"{names[one]} + {names[other]}" for one, other in zip(first, second, strict=True)]
        return self._of_animals(pairs, category, method)

    def by_mtdna(self, rates: Floats) -> Counts:
        """Among the kin pairs whose mtDNA is known, given their (pair, route) rates.

        Only kin are scored for mtDNA in some studies, so this cannot sum over all pairs.
        """
        seen, match = self.seen, self.model.options.haplotype_match
        own = rates * (seen.kin[:, None] == ROUTE_CLASS)
        chance = own @ np.where(ROUTE_IS_LINE, 1, match) / own.sum(axis=1)
        known, same = seen.count * (seen.mtdna != MISSING), np.zeros_like(seen.kin)
        expected = self._tally(same, known * chance, 2)
        expected += self._tally(same + 1, known * np.maximum(1 - chance, 0), 2)
        observed = self._tally((seen.mtdna != SAME) * 1, known, 2)
        return Counts(("same", "different"), observed, expected)


def pooled_methods(samples: Samples) -> tuple[list[str], Integers]:
    """The methods' names, commonest first, and each animal's index into them."""
    codes, method, animals = np.unique(samples.method, return_inverse=True, return_counts=True)
    order = np.argsort(-animals, kind="stable")
    names = [(*samples.method_names, "no method")[code] for code in codes[order]]
    if len(names) > MOST_METHODS:
        names[MOST_METHODS - 1 :] = ["other methods"]
    return names, np.minimum(np.argsort(order)[method], len(names) - 1)
