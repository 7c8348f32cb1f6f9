"""Animals with equal covariates, grouped to share their work, and each group's age evidence."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ckmr.codes import FEMALE, MALE, OLDEST_AGE, UNKNOWN_SEX
from ckmr.data.compatibility import measurement_cvs
from ckmr.data.tables import AgeLengthKey, Samples
from ckmr.errors import MOST_PROBLEMS_SHOWN, InputError
from ckmr.model.age_weights import Evidence
from ckmr.model.biology import Biology
from ckmr.model.compiled import Flags, Floats, Integers
from ckmr.settings import Curve, Growth

# A noisy age is cut this many standard deviations away, where its density is below 1e-13 of the
# peak. The young side reaches further because the stable age distribution favours it.
YOUNGER_REACH, OLDER_REACH = 12, 8
ROWS_AT_ONCE = 20_000
MOST_DENSITY_VALUES = 300_000_000


@dataclass(frozen=True)
class Groups:
    year: Integers
    back: Integers  # years before the last sampling year
    lethal: Integers
    count: Floats
    evidence: Evidence
    ages: int  # explicit ages, the last of which no exact or noisy age reaches
    of_animal: Integers
    exact: bool  # whether every age is exact


def cohort_groups(births: Integers, biology: Biology) -> Groups:
    """Groups for a comparisons table: each birth year is an animal sampled at age 0."""
    open_age = max(int(biology.steady_age.max()), 1)
    zeros, ones, index = np.zeros_like(births), np.ones_like(births), np.arange(len(births))
    evidence = Evidence(np.ones(len(births)), index, ones, ones, zeros, open_age)
    back = births.max() - births
    return Groups(births, back, zeros, ones.astype(float), evidence, open_age + 1, index, True)


def sample_groups(
    samples: Samples, biology: Biology, growth: Growth | None, key: AgeLengthKey | None
) -> Groups:
    aged = ~np.isnan(samples.age)
    value = np.where(aged, samples.age, samples.length)
    spread = np.where(aged, samples.age_sd, _length_cv(samples, growth))
    lethal = (samples.lethal == 1).astype(np.int64)
    back = samples.year.max() - samples.year
    category = ((back * 2 + lethal) * 3 + samples.sex) * 2 + aged
    animal, of_animal = _group_equal(category, value, spread)
    aged, value, spread, sex = aged[animal], value[animal], spread[animal], samples.sex[animal]

    open_age = int(biology.steady_age.max())
    if not aged.all():
        open_age = max(open_age, growth.plus_group if growth else 0)
        open_age = max(open_age, key.counts.shape[1] - 1 if key else 0)
    youngest = np.maximum(np.floor(value - YOUNGER_REACH * spread), 0)
    oldest = np.ceil(value + OLDER_REACH * spread)
    too_vague = aged & (oldest > 2 * OLDEST_AGE)
    _refuse(samples, animal[too_vague], "age_sd", "has an age_sd too large to say anything")
    first = np.where(aged, youngest + 1, 0).astype(np.int64)
    width = np.where(aged, oldest - youngest + 1, open_age + 1).astype(np.int64)
    size = width * np.where(sex == UNKNOWN_SEX, 2, 1)
    if size.sum() > MOST_DENSITY_VALUES:
        raise InputError(
            f"{len(animal):,} distinct animals by their possible ages need more than "
            f"{MOST_DENSITY_VALUES:,} weights; round the lengths or ages, or lower plus_group"
        )

    start = np.cumsum(size) - size
    density = np.empty(size.sum())
    ages = int(max(open_age, (first + width - 1)[aged].max(initial=0))) + 1
    lives = _lives_to(biology, ages)
    possible = np.empty(len(animal), dtype=bool)
    for rows, sexes in _blocks(aged, sex, width):
        states = first[rows, None] + np.arange(width[rows[0]])
        at_age = np.where(states == 0, open_age, states - 1)
        if aged[rows[0]]:
            logs = _age_log_density(value[rows], spread[rows], at_age)[:, None].repeat(
                len(sexes), 1
            )
        elif key is not None:
            logs = _key_log_density(value[rows], key, at_age[0])[:, None].repeat(len(sexes), 1)
        else:
            assert growth is not None, "checked with the tables"
            logs = _length_log_density(value[rows], spread[rows], growth, sexes, at_age[0])
        if not lives.all():
            logs = np.where(lives[at_age][:, None], logs, -np.inf)
        logs = logs.reshape(len(rows), -1)
        # Only ratios matter, and scaling by the peak keeps an outlier from underflowing.
        peak = logs.max(axis=1, keepdims=True)
        possible[rows] = np.isfinite(peak[:, 0])
        places = start[rows, None] + np.arange(logs.shape[1])
        density[places] = np.exp(logs - np.where(np.isfinite(peak), peak, 0))
    cause = "fits no age that the schedule's survival and the age-length key allow"
    _refuse(samples, animal[~possible], None, cause)

    return Groups(
        year=samples.year[animal],
        back=back[animal],
        lethal=lethal[animal],
        count=np.bincount(of_animal).astype(float),
        evidence=Evidence(density, start, first, width, sex, open_age),
        ages=ages,
        of_animal=of_animal,
        exact=bool(aged.all() and not spread.any()),
    )


def mean_lengths(curve: Curve, ages: Integers) -> Floats:
    if curve.mean_lengths:
        return np.array(curve.mean_lengths)[np.minimum(ages, len(curve.mean_lengths) - 1)]
    assert curve.linf is not None and curve.k is not None and curve.t0 is not None
    return -curve.linf * np.expm1(-curve.k * (ages - curve.t0))


def _length_cv(samples: Samples, growth: Growth | None) -> Floats:
    if growth is None:
        return np.zeros(len(samples.year))
    cv = growth.cv + measurement_cvs(samples, growth)
    cause = "has a length CV of 0, which fits no age; make growth.cv positive"
    _refuse(samples, np.flatnonzero((cv < 1e-6) & np.isnan(samples.age)), "length", cause)
    return cv


def _group_equal(category: Integers, value: Floats, spread: Floats) -> tuple[Integers, Integers]:
    """One animal of each group, and each animal's group."""
    # One sort on a blend of the columns is much faster than a sort on each. Should unequal
    # animals ever tie in the blend, a group is merely split in two.
    blend = value + np.pi * spread
    order = np.argsort(category + blend / (blend.max() + 1))
    new = np.zeros(len(order), dtype=bool)
    new[0] = True
    for column in (category[order], value[order], spread[order]):
        new[1:] |= column[1:] != column[:-1]
    of_animal = np.empty_like(order)
    of_animal[order] = np.cumsum(new) - 1
    return order[new], of_animal


def _blocks(aged: Flags, sex: Integers, width: Integers) -> Iterator[tuple[Integers, list[int]]]:
    """Groups whose densities have one form and shape, in blocks that fit the cache."""
    form = (width * 2 + aged) * 3 + sex
    for code in np.flatnonzero(np.bincount(form)):
        rows = np.flatnonzero(form == code)
        sexes = [FEMALE, MALE] if code % 3 == UNKNOWN_SEX else [int(code % 3)]
        for begin in range(0, len(rows), ROWS_AT_ONCE):
            yield rows[begin : begin + ROWS_AT_ONCE], sexes


def _age_log_density(age: Floats, age_sd: Floats, at_age: Integers) -> Floats:
    return -0.5 * ((age[:, None] - at_age) / np.maximum(age_sd, 1e-9)[:, None]) ** 2


def _length_log_density(
    length: Floats, cv: Floats, growth: Growth, sexes: list[int], at_age: Integers
) -> Floats:
    curves, capped = (growth.female, growth.male), np.minimum(at_age, growth.plus_group)
    mean = np.array([mean_lengths(curves[sex], capped) for sex in sexes])
    return -0.5 * ((length[:, None, None] / mean - 1) / cv[:, None, None]) ** 2 - np.log(mean)


def _key_log_density(length: Floats, key: AgeLengthKey, at_age: Integers) -> Floats:
    given_age = (key.counts / key.counts.sum(axis=0))[:, np.minimum(at_age, len(key.counts.T) - 1)]
    inside = (length >= key.lower[0]) & (length <= key.upper)
    length_class = np.searchsorted(key.lower, length, side="right") - 1
    with np.errstate(divide="ignore"):
        return np.log(given_age[length_class] * inside[:, None])


def _lives_to(biology: Biology, ages: int) -> Flags:
    ends = np.flatnonzero(biology.survival == 0)
    return np.arange(ages) <= (ends[0] if ends.size else ages)


def _refuse(samples: Samples, animals: Integers, column: str | None, cause: str) -> None:
    if animals.size:
        problems = [
            samples.places.problem(row, f"animal '{samples.ids[row]}' {cause}", column)
            for row in np.sort(animals)[:MOST_PROBLEMS_SHOWN]
        ]
        raise InputError(problems, total=animals.size)
