"""Simulated populations with known kin, and scores of a search against that truth."""

import numpy as np
import pandas as pd

from ckmr.codes import CLASS_OF_KIND, CLASSES, KINDS
from ckmr.settings import Settings
from ckmr.simulation.pedigree import simulate_pedigree
from ckmr.simulation.samples import make_samples

GREY_NURSE = {"maturity": {"female": 10, "male": 7}, "fecundity": 0.5, "adult_survival_age": 7}


def shark_pedigree(seed, *, animals=430, adults=2000):
    """Grey nurse biology, with enough generations for third and fourth-order kin."""
    rng = np.random.default_rng([seed, 1])
    settings = Settings(reference_year=2017, life_history=GREY_NURSE)
    values = {
        "abundance": adults,
        "sex_ratio": 1.0,
        "growth_rate": 0.02,
        "survival": 0.93,
        "same_cohort_maternal": 1.0,
        "full_sibling": 2.0,
    }
    ages = np.minimum(rng.geometric(0.11, animals) - 1, 35)
    samples = make_samples(rng.integers(2008, 2018, animals), age=ages)
    return simulate_pedigree(settings, values, samples, seed=seed, extra_years=50).ancestry()


def true_pairs(pedigree):
    """The class of each related pair of animals."""
    kin = pedigree.kin
    return {
        frozenset((f"S{first + 1}", f"S{second + 1}")): CLASSES[CLASS_OF_KIND[KINDS[kind]]]
        for first, second, kind in zip(kin.first, kin.second, kin.kind, strict=True)
    }


def score(search, simulated, pedigree):
    """Counts of true, rightly called and falsely called pairs among the animals kept."""
    samples = simulated.samples
    animal = dict(zip(samples["id"], samples["animal"], strict=True))
    kept = [animal[name] for name in search.samples["id"]]
    compared = set(kept)
    truth = {pair: kind for pair, kind in true_pairs(pedigree).items() if pair <= compared}
    called = {
        frozenset((animal[first], animal[second])): kind
        for first, second, kind in search.pairs[["id1", "id2", "kin"]].to_numpy()
    }
    counts = {}
    for kind in CLASSES:
        right = sum(truth.get(pair) == kind for pair, call in called.items() if call == kind)
        counts[f"{kind} true"] = list(truth.values()).count(kind)
        counts[f"{kind} right"] = right
        counts[f"{kind} false"] = list(called.values()).count(kind) - right
    clean = samples[~samples["contaminated"]]
    matches = search.duplicates[["id", "same_as"]].to_numpy()
    return counts | {
        "duplicates true": len(clean) - clean["animal"].nunique(),
        "duplicates right": sum(animal[one] == animal[other] for one, other in matches),
        "duplicates false": sum(animal[one] != animal[other] for one, other in matches),
        "animals kept twice": len(kept) - len(compared),
        "contaminated kept": int(
            samples["id"][samples["contaminated"]].isin(search.samples["id"]).sum()
        ),
        "clean animals lost": len(set(clean["animal"]) - compared),
    }


def unrelated_table(seed, *, animals=200, loci=400, frequencies=None):
    """A 0/1/2 table in Hardy-Weinberg proportions, with no kin, errors or gaps."""
    rng = np.random.default_rng(seed)
    if frequencies is None:
        frequencies = rng.uniform(0.2, 0.8, loci)
    calls = rng.binomial(2, frequencies, (animals, len(frequencies)))
    table = pd.DataFrame(calls, columns=[f"L{k}" for k in range(len(frequencies))]).copy()
    table.insert(0, "id", [f"U{seed}-{row}" for row in range(animals)])
    return table


def misreported(samples, share, seed):
    """The samples' IDs and sexes, with exactly this share of the sexes wrong."""
    wrong = np.random.default_rng(seed).permutation(len(samples)) < round(share * len(samples))
    other = samples["true_sex"].map({"F": "M", "M": "F"})
    return pd.DataFrame({"id": samples["id"], "sex": samples["true_sex"].where(~wrong, other)})
