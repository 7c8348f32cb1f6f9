"""The rates engine: independent kin pairs, drawn from the model's own probabilities.

A rate is a sum over birth years of one animal's term times the other's. So a year is drawn, then
each animal, and the work grows with the animals and the kin, never with all their pairs.
"""

import numpy as np
from numpy.random import Generator

from ckmr.codes import CLASS_OF_KIND, DIFFERENT, KINDS, MISSING, SAME, UNRELATED
from ckmr.data.tables import Comparisons, Floats, Integers, Places
from ckmr.errors import InputError
from ckmr.model.model import Model
from ckmr.model.rates import block_rates, group_vectors
from ckmr.model.routes import ROUTE_IS_LINE, ROUTE_KIND
from ckmr.simulation.kin import TrueKin, distinct_kin, refuse_too_many


def _outputs(model: Model) -> tuple[list[tuple[str, bool]], Floats]:
    """Each kind, split by maternal line, and the matrix that picks its routes."""
    outputs = [(kind, line) for kind in model.options.use for line in (True, False)]
    routes = [(kind == ROUTE_KIND) & (line == ROUTE_IS_LINE) for kind, line in outputs]
    return outputs, np.array(routes, dtype=float)


class _Urns:
    """Animals sorted into urns, and within each into bundles of one group."""

    def __init__(self, group: Integers, urn: Integers, born: Floats) -> None:
        label = urn * len(born) + group
        self.animals = np.argsort(label, kind="stable")
        labels, self.start, self.size = np.unique(
            label[self.animals], return_index=True, return_counts=True
        )
        self.urn, self.group = np.divmod(labels, len(born))
        # (year, bundle + 1) running totals of the animals born in that year
        self.edges = np.pad(np.cumsum(born[self.group].T * self.size, axis=1), ((0, 0), (1, 0)))
        self.low = np.searchsorted(self.urn, self.urn, side="left")
        self.high = np.searchsorted(self.urn, self.urn, side="right")

    def draw(self, relatives: Floats, factors: Floats, rng: Generator) -> tuple[Integers, Integers]:
        """Pairs within an urn, at `factors` (urn,) times their rate."""
        in_urn = self.edges[:, self.high] - self.edges[:, self.low]
        means = in_urn * relatives[self.group].T * (self.size * factors[self.urn])
        running = np.cumsum(means)
        refuse_too_many(running[-1])
        points = np.sort(rng.random(rng.poisson(running[-1]))) * running[-1]
        year, elder = np.divmod(np.searchsorted(running, points, side="right"), self.size.size)
        places = self.edges[year, self.low[elder]] + rng.random(year.size) * in_urn[year, elder]
        younger = np.empty_like(elder)
        for one in np.unique(year):
            younger[year == one] = (
                np.searchsorted(self.edges[one], places[year == one], "right") - 1
            )
        bundles = np.array([elder, np.minimum(younger, self.high[elder] - 1)])
        first, second = self.animals[self.start[bundles] + rng.integers(self.size[bundles])]
        return first, second


def _rarity(haplotypes: Integers) -> Floats:
    """The factor on the rate of maternal kin within each haplotype, after a 0 for the untyped.

    It is about 1/frequency, but keeps the total exact although no animal is its own kin.
    """
    carriers = np.bincount(haplotypes)
    matched, typed = carriers[carriers > 1].sum(), haplotypes.size
    if typed > 1 and not matched:
        raise InputError(
            "no two animals share a haplotype, so the rates engine cannot make maternal kin; "
            'use the pedigree engine, or set kin.mtdna = "none"'
        )
    return np.append(0, typed * (typed - 1) / max(matched, 1) / np.maximum(carriers - 1, 1))


def draw_kin(model: Model, values: Floats, rng: Generator) -> TrueKin:
    """The pairs that are detected. In the haplotype mode, maternal kin have the same haplotype."""
    samples, group = model.tables.samples, model.groups.of_animal
    assert samples is not None
    outputs, routes = _outputs(model)
    vectors = group_vectors(model, values, routes)
    born = np.maximum(vectors.born, 0)
    everyone = _Urns(group, np.zeros_like(group), born)
    typed = (samples.haplotype != MISSING) & (model.options.mtdna == "haplotype")
    matrilines = _Urns(group, samples.haplotype + 1, born) if typed.any() else None
    rarity = _rarity(samples.haplotype[typed])
    found = []
    for (_, line), relatives in zip(outputs, np.maximum(vectors.relatives, 0), strict=True):
        first, second = everyone.draw(relatives, np.ones(1), rng)
        if line and matrilines:
            untyped = ~(typed[first] & typed[second])
            alike = matrilines.draw(relatives, rarity, rng)
            first, second = (
                np.append(first[untyped], alike[0]),
                np.append(second[untyped], alike[1]),
            )
        found.append((first, second))
    return distinct_kin(outputs, found, group.size)


def observed_mtdna(line: np.ndarray, known: np.ndarray, match: float, rng: Generator) -> Integers:
    same = line | (rng.random(line.size) < match)
    return np.where(known, np.where(same, SAME, DIFFERENT), MISSING)


def draw_comparisons(
    model: Model, values: Floats, scored: Floats, rng: Generator
) -> tuple[Comparisons, dict[str, int]]:
    """The same comparisons with new outcomes, and the number of each kind of kin."""
    assert model.compared is not None
    _, routes = _outputs(model)
    cells, match = np.nonzero(model.compared), model.options.haplotype_match
    rates = block_rates(group_vectors(model, values, routes), slice(None), slice(None))
    by_kind = np.maximum(rates[:, cells[0], cells[1]], 0).reshape(-1, 2, cells[0].size)
    outcomes, chances = [], []
    for kind, (line, other) in zip(model.options.use, by_kind, strict=True):
        code = CLASS_OF_KIND[kind]
        outcomes += [(code, SAME), (code, DIFFERENT), (code, MISSING)]
        chances += [scored[code] * (line + match * other), scored[code] * (1 - match) * other]
        chances.append((1 - scored[code]) * (line + other))
    unrelated = 1 - np.sum(chances, axis=0)
    if unrelated.min() < 0:
        raise InputError("abundance is so low that a pair's chance of being kin is above 1")
    compared = model.compared[cells].astype(np.int64)
    counts = rng.multinomial(compared, np.transpose([*chances, unrelated]))
    cell, outcome = np.nonzero(counts)
    kin, mtdna = np.array([*outcomes, (UNRELATED, MISSING)])[outcome].T
    births = [model.groups.year[side[cell]] for side in cells]
    totals = counts[:, :-1].sum(axis=0).reshape(-1, 3).sum(axis=1).tolist()
    places = Places(("simulated comparisons",))
    table = Comparisons(births[0], births[1], kin, mtdna, counts[cell, outcome], places)
    return table, dict.fromkeys(KINDS, 0) | dict(zip(model.options.use, totals, strict=True))
