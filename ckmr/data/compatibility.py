"""Checks that need both the tables and the model's settings."""

import numpy as np

from ckmr.codes import FEMALE, MALE, MISSING, MOST_SAMPLING_YEARS, UNKNOWN_SEX
from ckmr.data.age_tables import oldest_living_age
from ckmr.data.columns import Flags
from ckmr.data.hints import with_encoding
from ckmr.data.problems import Problems, counted, listed, quoted
from ckmr.data.tables import AgeLengthKey, Floats, Samples, Tables
from ckmr.errors import InputError, Problem
from ckmr.settings import Curve, Growth, Settings

# Standard deviations from every possible mean. Chance gives one such value in 10^11.
IMPOSSIBLE_DEVIATION = 7

_UNIT_FACTORS = (0.01, 0.001, 0.1, 100.0, 1000.0, 10.0, 0.3048, 0.0254, 2.54)


def check_tables(tables: Tables, settings: Settings) -> None:
    """Raise an InputError with everything in the tables that these settings cannot take."""
    problems = Problems()
    _check_reference_year(tables, settings, problems)
    if (samples := tables.samples) is not None:
        by_length = np.isnan(samples.age) & ~np.isnan(samples.length)
        if by_length.any():
            if tables.age_length_key is not None:
                _check_key(samples, by_length, tables.age_length_key, problems)
            elif settings.growth is not None:
                _check_growth(samples, by_length, settings.growth, problems)
            else:
                cause = (
                    f"a length is all that tells the age of {counted(by_length.sum(), 'animal')}, "
                    "first here, and the study has no [growth] section; add one, or give ages"
                )
                problems.add(samples.places.problem(int(by_length.argmax()), cause, "length"))
        _check_ages(samples, tables, problems)
        _check_lethal(samples, tables, settings, problems)
    try:
        problems.raise_any()
    except InputError as error:
        raise with_encoding(error, tables.not_utf8) from None


def _method_cvs(samples: Samples, growth: Growth) -> Floats:
    """Each animal's measurement CV, or NaN if the study has none for it."""
    given = growth.measurement_cv
    folded = {name.strip().casefold(): cv for name, cv in given.items()}
    cvs = [folded.get(name.casefold(), np.nan) for name in samples.method_names]
    return np.array([*cvs, np.nan if given else 0.0])[samples.method]  # MISSING takes the last


def measurement_cvs(samples: Samples, growth: Growth) -> Floats:
    """Each animal's measurement CV. Methods match in any letter case."""
    return np.nan_to_num(_method_cvs(samples, growth))


def _check_reference_year(tables: Tables, settings: Settings, problems: Problems) -> None:
    years = tables.samples.year if tables.samples else None
    years = tables.comparisons.birth2 if tables.comparisons else years
    if years is None or (year := settings.reference_year) is None:
        return
    if not years.min() - MOST_SAMPLING_YEARS <= year <= years.max() + MOST_SAMPLING_YEARS:
        cause = (
            f"reference_year: {year} is more than {MOST_SAMPLING_YEARS} years from the data, "
            f"which run from {years.min()} to {years.max()}; write all years in full"
        )
        problems.add(Problem(cause))


def _mean_length_range(curve: Curve, plus_group: int) -> tuple[float, float]:
    if curve.mean_lengths:
        means = np.array(curve.mean_lengths[: plus_group + 1])
    else:
        assert curve.linf is not None and curve.k is not None and curve.t0 is not None
        means = -curve.linf * np.expm1(-curve.k * (np.array([0, plus_group]) - curve.t0))
    return float(means.min()), float(means.max())


def _check_growth(samples: Samples, used: Flags, growth: Growth, problems: Problems) -> None:
    places = samples.places
    if len({name.strip().casefold() for name in growth.measurement_cv}) < len(
        growth.measurement_cv
    ):
        problems.add(Problem("growth.measurement_cv: two methods differ only in case; keep one"))
    cv = growth.cv + _method_cvs(samples, growth)
    lacking = used & np.isnan(cv)
    known = f"it has {listed(growth.measurement_cv)}" if growth.measurement_cv else "0 for none"
    methods, firsts, counts = np.unique(
        samples.method[lacking], return_index=True, return_counts=True
    )
    rows = np.flatnonzero(lacking)[firsts]
    for method, row, count in list(zip(methods, rows, counts, strict=True))[:100]:
        animals = f"{counted(count, 'animal')}, first here"
        if method == MISSING:
            cause = (
                f"the length has no method, and so no CV ({animals}); give one of "
                f'{listed(growth.measurement_cv)}, or set method = "..." under [data]'
            )
        else:
            cause = (
                f"the method {quoted(samples.method_names[method])} has no CV ({animals}); "
                f"add it to growth.measurement_cv ({known})"
            )
        problems.add(places.problem(row, cause, "method"))
    if (used & (cv < 1e-6)).any():
        cause = "growth.cv: lengths need some spread about the curve; give a CV above 0"
        problems.add(Problem(cause))
        return

    ranges = np.array(
        [_mean_length_range(c, growth.plus_group) for c in (growth.female, growth.male)]
    )
    smallest, largest = ranges.min(), ranges.max()
    expected = f"the growth curves run from {smallest:.4g} to {largest:.4g}"
    if _refuse_other_units(samples, used, smallest, largest, expected, problems):
        return
    low, high = np.vstack([ranges, [smallest, largest]])[samples.sex].T
    # A wide spread would let any small length through, so a tenth of a newborn's is the floor.
    floor = low * np.maximum(1 - IMPOSSIBLE_DEVIATION * cv, np.where(cv < 0.18, 0.1, 0))
    impossible = (samples.length < floor) | (
        samples.length > high * (1 + IMPOSSIBLE_DEVIATION * cv)
    )
    problems.add_rows(
        used & impossible,
        lambda row: places.problem(
            row,
            f"{samples.length[row]:g} is an impossible length for {quoted(samples.ids[row])}: "
            f"mean lengths run from {low[row]:.4g} to {high[row]:.4g}, with a CV of "
            f"{cv[row]:.3g}; check the value and its units",
            "length",
        ),
    )


def _refuse_other_units(
    samples: Samples,
    used: Flags,
    smallest: float,
    largest: float,
    expected: str,
    problems: Problems,
) -> bool:
    lengths = samples.length[used]
    middle = float(np.median(lengths))
    if smallest / 2 <= middle <= 1.75 * largest and lengths.max() > largest / 50:
        return False
    fitting = (f for f in _UNIT_FACTORS if max(smallest, largest / 8) <= f * middle <= largest)
    cause = (
        f"the lengths seem to be in other units: they run from {lengths.min():.4g} to "
        f"{lengths.max():.4g}, but {expected}. Convert them, or set "
        f"length_scale = {next(fitting, '...')} under [data]"
    )
    column = samples.places.columns.get("length", "length")
    problems.add(Problem(cause, samples.places.sources[0], column=column))
    return True


def _check_key(samples: Samples, used: Flags, key: AgeLengthKey, problems: Problems) -> None:
    expected = f"the age-length key runs from {key.lower[0]:g} to {key.upper:g}"
    if _refuse_other_units(samples, used, key.lower[0], key.upper, expected, problems):
        return
    length = samples.length
    outside = (length < key.lower[0]) | (length > key.upper)
    empty = key.counts.sum(axis=1)[np.searchsorted(key.lower, length, side="right") - 1] == 0

    def describe(row: int) -> Problem:
        why = expected if outside[row] else "the age-length key has no aged animal of that length"
        cause = f"the length {length[row]:g} gives no age: {why}; correct it, or widen the classes"
        return samples.places.problem(row, cause, "length")

    problems.add_rows(used & (outside | empty), describe)


def _check_ages(samples: Samples, tables: Tables, problems: Problems) -> None:
    if tables.schedule is None:
        return
    oldest, source = oldest_living_age(tables.schedule.survival), tables.schedule.places.sources[0]
    problems.add_rows(
        samples.age - IMPOSSIBLE_DEVIATION * samples.age_sd > oldest,
        lambda row: samples.places.problem(
            row,
            f"{samples.age[row]:g} is an impossible age for {quoted(samples.ids[row])}: survival "
            f"in {source} is 0 at age {oldest:.0f}; correct the age, or extend the schedule",
            "age",
        ),
    )


def _first_breeding_ages(tables: Tables, settings: Settings) -> Floats:
    """By sex, unknown included."""
    maturity = settings.life_history.maturity
    ages = np.zeros(3)
    if tables.schedule is not None and tables.schedule.output is not None:
        ages[[FEMALE, MALE]] = np.argmax(tables.schedule.output > 0, axis=1)
    elif maturity is not None:
        ages[[FEMALE, MALE]] = maturity.female, maturity.male
    ages[UNKNOWN_SEX] = min(ages[FEMALE], ages[MALE])
    return ages


def _check_lethal(samples: Samples, tables: Tables, settings: Settings, problems: Problems) -> None:
    """It matters for an animal that, if it lived, could have bred in time for a later sample."""
    unstated = samples.lethal == MISSING
    if not unstated.any() or not {"POP", "GGP"} & set(settings.kin.use or ["POP"]):
        return
    exact = ~np.isnan(samples.age) & (samples.age_sd == 0)
    latest_birth = np.max(samples.year - np.where(exact, samples.age, 0))
    lag = np.where(samples.sex == MALE, settings.life_history.mating_lag, 0)
    years_left = latest_birth - lag - samples.year
    too_young = exact & (
        samples.age + years_left < _first_breeding_ages(tables, settings)[samples.sex]
    )
    matters = unstated & (years_left > 0) & ~too_young
    if not matters.any():
        return
    why = "an animal that lived could be the parent of one born later"
    if unstated.all():
        cause = (
            f"does not say whether sampling was lethal, which matters here because {why}; "
            "fill a 'lethal' column, or set lethal = true or false under [data]"
        )
        problems.add(Problem(cause, samples.places.sources[0]))
        return
    cause = f"is blank, and {why}; give true or false, or set lethal under [data] for all blanks"
    problems.add_rows(matters, lambda row: samples.places.problem(row, cause, "lethal"))
