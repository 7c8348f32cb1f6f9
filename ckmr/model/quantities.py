"""Everything that a fit reports: the parameters, and what follows from them."""

import numpy as np

from ckmr.model.compiled import STEP, Complexes, Floats
from ckmr.model.life_table import Population
from ckmr.model.model import Model
from ckmr.model.parameters import NAMES


def quantities(model: Model, values: Floats) -> tuple[tuple[str, ...], Floats, Floats]:
    """Their names, their values, and their (quantity, free parameter) derivatives."""
    rows = [_named(model, row, model.population(row)) for row in model.stepped(values)]
    table = np.array([list(row.values()) for row in rows])
    return tuple(rows[0]), table[-1].real, table[:-1].imag.T / STEP


def _named(model: Model, values: Complexes, population: Population) -> dict[str, complex]:
    biology = model.biology
    named = dict(zip(NAMES, values.tolist(), strict=True))
    named["sex_ratio"] = population.sex_ratio
    if biology.survival.size:
        del named["survival"]
    abundance, skip = named["abundance"], named["skip_fraction"]
    females = abundance / (1 + population.sex_ratio)
    breeding = (1 - skip + skip / biology.cycle) * named["breeding_fraction_female"]
    named["adult_females"] = females
    named["adult_males"] = females * population.sex_ratio
    named["breeding_females"] = females * population.mean_output[0] * breeding
    named["first_year_survival"] = population.survival[0]
    if biology.survival.size or biology.fecundity:
        named["total_abundance"] = abundance * population.newborn.sum() * population.stable.sum()
    return named
