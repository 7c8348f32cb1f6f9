"""The kin pairs that enter the likelihood, and how mtDNA weighs each one's routes."""

from dataclasses import dataclass

import numpy as np

from ckmr.codes import CLASSES, DIFFERENT, HSP, MISSING, SAME, UNRELATED
from ckmr.data.tables import Comparisons, Tables
from ckmr.errors import InputError
from ckmr.model.compiled import Floats, Integers
from ckmr.model.groups import Groups
from ckmr.model.options import Options
from ckmr.model.routes import ROUTE_CLASS, ROUTE_IS_LINE


@dataclass(frozen=True)
class Observations:
    """One entry for each row of the pairs or comparisons table that counts as kin."""

    row: Integers  # in that table
    first: Integers  # group
    second: Integers
    kin: Integers
    mtdna: Integers  # SAME, DIFFERENT or MISSING, as the mode sees it
    count: Floats
    route_weight: Floats  # (pair, route): 0 outside its class, else the mtDNA factor
    warnings: tuple[str, ...]


def build_observations(tables: Tables, groups: Groups, options: Options) -> Observations:
    first = second = kin = mtdna = np.empty(0, dtype=np.int64)
    count, frequency, same_cohort = np.empty(0), np.empty(0), np.empty(0, dtype=bool)
    if (table := tables.comparisons) is not None:
        first, second = _cohorts(table, groups)
        kin, mtdna, count = table.kin, table.mtdna, table.count.astype(float)
        frequency, same_cohort = np.ones(len(kin)), first == second
    elif (pairs := tables.pairs) is not None and (samples := tables.samples) is not None:
        first, second = groups.of_animal[pairs.first], groups.of_animal[pairs.second]
        kin, count = pairs.kin, np.ones(len(pairs.kin))
        one, other = samples.haplotype[pairs.first], samples.haplotype[pairs.second]
        typed = (one != MISSING) & (other != MISSING)
        mtdna = np.where(typed, np.where(one == other, SAME, DIFFERENT), MISSING)
        if options.mtdna == "shared":
            mtdna = np.where(pairs.mtdna == MISSING, mtdna, pairs.mtdna)
        frequency = np.append(options.frequencies, 1.0)[one]
        age_gap = samples.age[pairs.first] - samples.age[pairs.second]
        same_cohort = samples.year[pairs.first] - samples.year[pairs.second] == age_gap
    if options.mtdna == "none":
        mtdna = np.full_like(mtdna, MISSING)

    keep, warnings = (kin != UNRELATED) & (count > 0), []
    for code, name in enumerate(CLASSES):
        if code not in options.classes and (ignored := keep & (kin == code)).any():
            warnings.append(f"Ignored {count[ignored].sum():,.0f} {name}, a class not in kin.use.")
            keep &= ~ignored
    if options.same_cohort == "exclude" and (dropped := keep & same_cohort & (kin == HSP)).any():
        warnings.append(
            f"Dropped {count[dropped].sum():,.0f} same-cohort HSP, because kin.same_cohort is "
            '"exclude".'
        )
        keep &= ~dropped

    row = np.flatnonzero(keep)
    line, other_route = mtdna_factors(mtdna[row], frequency[row], options)
    factors = np.where(ROUTE_IS_LINE, line[:, None], other_route[:, None])
    return Observations(
        row=row,
        first=first[row],
        second=second[row],
        kin=kin[row],
        mtdna=mtdna[row],
        count=count[row],
        route_weight=factors * (kin[row, None] == ROUTE_CLASS),
        warnings=tuple(warnings),
    )


def mtdna_factors(mtdna: Integers, frequency: Floats, options: Options) -> tuple[Floats, Floats]:
    """The factors on a pair's line rate and on its other rate."""
    line, other = (mtdna != DIFFERENT).astype(float), np.ones(len(mtdna))
    if options.mtdna == "haplotype":
        line[mtdna == SAME] /= frequency[mtdna == SAME]
    else:
        other[mtdna == SAME] = options.haplotype_match
        other[mtdna == DIFFERENT] = 1 - options.haplotype_match
    return line, other


def comparison_counts(table: Comparisons, groups: Groups) -> Floats:
    """(cohort, cohort) pairs compared, in the upper triangle."""
    first, second = _cohorts(table, groups)
    counts = np.zeros((len(groups.year), len(groups.year)))
    np.add.at(counts, (np.minimum(first, second), np.maximum(first, second)), table.count)
    if not counts.any():
        raise InputError(table.places.problem(0, "every count is 0, so nothing was compared"))
    return counts


def _cohorts(table: Comparisons, groups: Groups) -> tuple[Integers, Integers]:
    return np.searchsorted(groups.year, table.birth1), np.searchsorted(groups.year, table.birth2)
