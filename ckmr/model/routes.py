"""The routes by which two animals can be kin, and the factor that the parameters put on each."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ckmr.codes import CLASS_OF_KIND, HSP
from ckmr.model.compiled import Complexes, Floats, inverse, kernel


class Route(NamedTuple):
    kind: str
    line: bool  # whether the two share mtDNA by descent
    name: str


# In the order of `kinship` and of `route_scales`.
ROUTES = (
    Route("POP", True, "mother"),
    Route("POP", False, "father"),
    Route("GGP", True, "mother's mother"),
    Route("GGP", False, "father's mother"),
    Route("GGP", False, "mother's father"),
    Route("GGP", False, "father's father"),
    Route("HSP", True, "same mother, same cohort"),
    Route("HSP", True, "same mother, in cycle"),
    Route("HSP", True, "same mother, off cycle"),
    Route("HSP", False, "same father, same cohort"),
    Route("HSP", False, "same father, different cohorts"),
    Route("FSP", True, "full sibling"),
    Route("FTP", True, "mother's full sibling"),
    Route("FTP", False, "father's full sibling"),
)
ROUTE_KIND = np.array([route.kind for route in ROUTES])
ROUTE_CLASS = np.array([CLASS_OF_KIND[route.kind] for route in ROUTES])
ROUTE_IS_LINE = np.array([route.line for route in ROUTES])
ROUTE_BITS = 1 << np.arange(len(ROUTES))


def route_detection(use: Collection[str], second_order_detection: float) -> Floats:
    """The share of each route's true pairs that the study counts; 0 for an unused kind."""
    used = np.array([route.kind in use for route in ROUTES])
    return used * np.where(ROUTE_CLASS == HSP, second_order_detection, 1.0)


@kernel
def route_scales(values: Complexes, cycle: int) -> Complexes:
    """(row, route) factors from (row, parameter) values in the order of `parameters.NAMES`."""
    scales = np.empty((len(values), 14), np.complex128)
    for row in range(len(values)):
        abundance, sex_ratio, _, _, maternal, paternal, full, skip, mothers, fathers = values[row]
        per_female = (1 + sex_ratio) * inverse(abundance)
        per_male = per_female * inverse(sex_ratio)
        crowding = inverse(1 - skip + skip * (1 / cycle))  # 1/B
        per_mother = per_female * crowding * inverse(mothers)
        factors = (
            per_female, per_male,
            per_female, per_female, per_male, per_male,
            maternal * per_female, per_mother, per_mother * (1 - skip) * crowding,
            paternal * per_male, per_male * inverse(fathers),
            full * per_female,
            full * per_female, full * per_female,
        )  # fmt: skip
        for route in range(len(factors)):
            scales[row, route] = factors[route]
    return scales
