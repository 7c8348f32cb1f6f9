"""Each route's kinship sum over all compared pairs, at a cost linear in the animals."""

import numpy as np

from ckmr.codes import FEMALE, MALE
from ckmr.model.age_weights import summed_weights
from ckmr.model.compiled import Complexes, Integers
from ckmr.model.kinship import elder_sums, kin_vectors
from ckmr.model.model import Life, Model


class Totals:
    def __init__(self, model: Model) -> None:
        self._model, groups = model, model.groups
        # A stratum is a sampling year and a fate: within it, an animal is just its age weights.
        code = groups.back * 2 + groups.lethal
        occupied = np.bincount(code) > 0
        self._stratum = (np.cumsum(occupied) - 1)[code]
        self._back, self._lethal = np.divmod(np.flatnonzero(occupied), 2)
        states = groups.ages + 1
        elder = self._occupied_states(states)
        latest = np.zeros(4 * states, dtype=np.int64)
        self._selves = (
            latest,
            latest,
            elder,
            elder + 2 * states,
            np.full_like(elder, model.wanted),
        )

    def _occupied_states(self, states: int) -> Integers:
        evidence, occupied = self._model.groups.evidence, []
        for other_sex in (MALE, FEMALE):
            chosen = evidence.sex != other_sex
            begins = np.bincount(evidence.first[chosen], minlength=states)
            ends = np.bincount((evidence.first + evidence.width)[chosen], minlength=states)
            occupied.append(np.cumsum(begins - ends) > 0)
        return np.flatnonzero(occupied)

    def __call__(self, life: Life) -> Complexes:
        model, groups, breeding = self._model, self._model.groups, life.breeding
        if model.compared is not None:
            weights = model.weights(life, np.arange(len(groups.count)))
            born, relatives = kin_vectors(
                breeding, weights, groups.back, groups.lethal, model.wanted
            )
            return np.einsum("gry,gy->r", relatives, (model.compared + model.compared.T) @ born)
        rarity = breeding.share[0, self._back] / breeding.share[0, 0]
        strata, selves = summed_weights(
            groups.evidence, life.population, groups.count, self._stratum, rarity
        )
        born, relatives = kin_vectors(breeding, strata, self._back, self._lethal, model.wanted)
        ordered_pairs = relatives.sum(axis=0) @ born.sum(axis=0)
        return ordered_pairs - elder_sums(breeding, selves, *self._selves).sum(axis=0)
