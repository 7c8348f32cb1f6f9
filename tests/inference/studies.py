"""Made-up studies whose answers follow from pencil and paper."""

import numpy as np
import pandas as pd

import ckmr

FIXED = {"sex_ratio": 1.0, "growth_rate": 0.0, "survival": 0.9}


def parents_and_young(adults, young, pairs, **sections):
    """Each comparison of an adult with a newborn is a POP with chance 2/N.

    So N is estimated as 2·adults·young/pairs, with a CV of 1/√pairs.
    """
    ids = [f"A{i}" for i in range(adults)] + [f"Y{i}" for i in range(young)]
    samples = pd.DataFrame({"id": ids, "year": 2010, "age": [20] * adults + [0] * young})
    samples = samples.assign(sex=np.resize(["F", "M"], len(ids)), lethal=False)
    rows = [(f"A{i % adults}", f"Y{i}", "POP") for i in range(pairs)]
    study = ckmr.Study(
        samples=samples,
        pairs=pd.DataFrame(rows, columns=["id1", "id2", "kin"]),
        life_history={"maturity": 5},
        kin={"use": ["POP"]},
        parameters=FIXED,
    )
    return study.replace(**sections)


def cohorts_at_expectation(abundance, sex_ratio, growth_rate, survival, pairs=50_000):
    """Half siblings among ten cohorts, each count at its rounded mean: p^gap / adults of a sex."""
    rows = []
    for second in range(2001, 2010):
        females = abundance * (1 + growth_rate) ** (second - 2009) / (1 + sex_ratio)
        for first in range(2000, second):
            maternal = survival ** (second - first) / females
            compared = round(pairs * abundance / 45)
            same, different = round(compared * maternal), round(compared * maternal / sex_ratio)
            rows.append((first, second, "HSP", "same", same))
            rows.append((first, second, "HSP", "different", different))
            rows.append((first, second, "UP", None, compared - same - different))
    table = pd.DataFrame(rows, columns=["birth1", "birth2", "kin", "mtdna", "count"])
    return ckmr.Study(comparisons=table, reference_year=2009, kin={"haplotype_match": 0.0})
