"""The samples table: one row for each animal."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ckmr.codes import FEMALE, MALE, MISSING, OLDEST_AGE, UNKNOWN_SEX
from ckmr.data.cells import Texts, objects
from ckmr.data.columns import Columns, Flags, Reading, tally
from ckmr.data.options import WIDEST_AGE_SD, DataOptions, Source
from ckmr.data.problems import counted, listed, quoted
from ckmr.data.table import Table
from ckmr.data.tables import Floats, Integers, Samples
from ckmr.data.years import check_span, read_years
from ckmr.errors import InputError, Problem

LONGEST_LENGTH = 1e9

SAMPLE_COLUMNS = {
    "id": (),
    "year": (),
    "month": (),
    "date": (),
    "sex": (),
    "lethal": (),
    "age": ("age_years", "age_yrs", "age_yr"),
    "age_sd": (),
    "birth_year": (),
    "length": ("length_m", "length_cm", "length_mm"),
    "length_type": (),
    "method": (),
    "haplotype": (),
}
_SEXES = (
    dict.fromkeys(("f", "female", "xx", "♀"), FEMALE)
    | dict.fromkeys(("m", "male", "xy", "♂"), MALE)
    | dict.fromkeys(("u", "unk", "undetermined", "unsexed"), UNKNOWN_SEX)
)
_LETHAL = dict.fromkeys(("true", "t", "yes", "y", "1", "dead", "lethal"), 1) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "alive", "live", "non-lethal", "nonlethal"), 0
)
_NOT_TYPED = re.compile(
    r"n[./]?d\.?|unk|tbd|pending|fail(ed)?|no (data|call|result)|(not |un)(typed|sequenced)"
    r"|-9+|\?+|#\w+[!?]",
    re.IGNORECASE,
)
_AGE_PLUS = re.compile(r"(?<=\d) ?\+$")


@dataclass(frozen=True)
class Roster:
    """Every row of the samples table, those left out included, for pairs to refer to."""

    table: Table
    ids: Texts
    named: bool  # whether the table has IDs of its own
    animal_of_row: Integers  # index into Samples, or MISSING for a row left out

    @cached_property
    def _lookup(self) -> tuple[pd.Index, Integers]:
        index = pd.Index(self.ids, dtype=object)
        if index.is_unique:
            return index, np.arange(len(index))
        rows = np.flatnonzero(~index.duplicated())
        return index[rows], rows

    def first_rows(self) -> Integers:
        """For each row, the first row with its ID."""
        rows = self._lookup[1]
        return rows if len(rows) == len(self.ids) else self.rows_of(self.ids)

    def rows_of(self, ids: Texts) -> Integers:
        """The first row with each ID, or MISSING."""
        index, rows = self._lookup
        found = index.get_indexer(pd.Index(ids, dtype=object))
        return np.where(found < 0, MISSING, rows[found])


def read_samples(given: Source, options: DataOptions, reading: Reading) -> tuple[Samples, Roster]:
    """Read the table, and add its faults to `reading`. The result is sound if there are none."""
    columns = Columns(given, SAMPLE_COLUMNS, "data.samples", reading)
    columns.require(("year", "date"), ("age", "length", "birth_year"))
    if not len(columns):
        raise InputError(columns.table.header_problem("has a header but no animals"))
    named = "id" in columns
    ids = columns.labels("id") if named else objects([f"row {n + 1}" for n in range(len(columns))])

    year = read_years(columns, options)
    check_span(columns, "year" if "year" in columns else "date", year)
    age, age_sd = _read_ages(columns, year, options.age_sd)
    length = _read_lengths(columns, options)
    keep = _rows_to_keep(columns, options, np.isnan(year), np.isnan(age) & np.isnan(length))
    roster = Roster(columns.table, ids, named, np.where(keep, np.cumsum(keep) - 1, MISSING))
    _check_ids(columns, roster)

    method, method_names = _read_methods(columns, options.method)
    haplotype, haplotype_names = _read_haplotypes(columns)
    samples = Samples(
        ids=ids[keep],
        year=_whole_years(year[keep]),
        sex=_read_sexes(columns)[keep],
        lethal=_read_lethal(columns, options.lethal)[keep],
        age=np.where(np.isinf(age), np.nan, age)[keep],
        age_sd=age_sd[keep],
        length=np.where(np.isinf(length) | np.isinf(age), np.nan, length)[keep],
        method=method[keep],
        method_names=method_names,
        haplotype=haplotype[keep],
        haplotype_names=haplotype_names,
        places=columns.places(keep),
    )
    valuable = ["age", "age_sd", "length", "length_type", "haplotype", "sex"]
    columns.finish(_summary(samples), valuable=valuable)
    return samples, roster


def _whole_years(year: Floats) -> Integers:
    """Reported years get a sound one's value, so that later checks add no false faults."""
    known = np.isfinite(year)
    if not known.all():
        year = np.where(known, year, year[known].max() if known.any() else 0)
    return year.astype(np.int64)


def _check_ids(columns: Columns, roster: Roster) -> None:
    ids = roster.ids
    blank = ids == ""
    columns.refuse(blank, "id", "the ID is blank; give each animal one")
    first = roster.first_rows()
    columns.refuse(
        (first != np.arange(len(ids))) & ~blank,
        "id",
        lambda row: (
            f"duplicate ID {quoted(ids[row])}, first on {columns.table.place(first[row])}; "
            "keep one row for each animal"
        ),
    )


def _rows_to_keep(columns: Columns, options: DataOptions, no_year: Flags, no_age: Flags) -> Flags:
    keep = np.ones(len(columns), dtype=bool)
    checks = (("age", no_age, "neither age nor length"), ("year", no_year, "no year"))
    for name, lacking, what in sorted(checks, key=lambda c: c[0] not in options.leave_out_missing):
        lacking = lacking & keep
        if name not in options.leave_out_missing:
            who = "the animal {id}" if "id" in columns else "the animal"
            advice = f'give one, remove the row, or set leave_out_missing = ["{name}"] under [data]'
            column = next(n for n in (name, "birth_year", "length") if n in columns or n == "year")
            columns.refuse(lacking, column, f"{who} has {what}; {advice}")
        elif lacking.any():
            first = columns.table.place(int(lacking.argmax()))
            columns.warn(
                f"left out {counted(lacking.sum(), 'animal')} with {what}, first on {first}"
            )
            keep &= ~lacking
    if not keep.any():
        raise InputError(Problem("leave_out_missing leaves no animals", columns.table.source))
    return keep


def _read_ages(columns: Columns, year: Floats, usual_sd: float) -> tuple[Floats, Floats]:
    age = columns.numbers("age", lambda text: _AGE_PLUS.sub("", text) if "+" in text else text)
    spread = columns.numbers("age_sd")
    faulty = np.isfinite(spread) & ((spread < 0) | (spread > WIDEST_AGE_SD))
    advice = f"give a standard deviation from 0 to {WIDEST_AGE_SD} years, or leave it blank"
    columns.refuse(faulty, "age_sd", f"{{}} is impossible; {advice}")
    stated = np.isfinite(spread) & ~faulty
    spread = np.where(stated, spread, usual_sd)

    # A noisy reading of a newborn's age can fall below zero.
    faulty = np.isfinite(age) & ((age < -6 * spread) | (age >= OLDEST_AGE + 1))
    cause = f"{{}} is an impossible age; give years from 0 to {OLDEST_AGE}, or leave it blank"
    columns.refuse(faulty, "age", cause)
    age[faulty] = np.inf
    fractional = (spread == 0) & (age > np.floor(age))
    if fractional.any():
        age[fractional] = np.floor(age[fractional])
        columns.note(f"{counted(fractional.sum(), 'age')} rounded down to completed years")

    if "birth_year" in columns:
        born = columns.numbers("birth_year", whole=True)
        known = np.isfinite(born) & np.isfinite(year)
        implied = np.where(np.isnan(born), np.nan, np.inf)
        implied[known] = year[known] - born[known]
        faulty = known & ((implied < 0) | (implied > OLDEST_AGE))
        faulty |= known & (spread == 0) & (born != np.floor(born))
        advice = f"give a whole year, at most {OLDEST_AGE} years before sampling and not after it"
        columns.refuse(faulty, "birth_year", f"{{}} is an impossible birth year; {advice}")
        implied[faulty] = np.inf
        both = np.isfinite(age) & np.isfinite(implied) & (spread == 0)
        advice = 'correct one, or ignore the column with columns = { birth_year = "" }'
        cause = f"{{}} does not agree with the row's year and age; {advice}"
        columns.refuse(both & (age != implied), "birth_year", cause)
        age = np.where(np.isnan(age), implied, age)

    if (idle := np.isnan(age) & stated & (spread > 0)).any():
        columns.note(f"ignored age_sd for {counted(idle.sum(), 'animal')} with no age")
    return age, np.where(np.isfinite(age), spread, 0.0)


def _read_lengths(columns: Columns, options: DataOptions) -> Floats:
    length = columns.numbers("length")
    faulty = np.isfinite(length) & ((length <= 0) | (length > LONGEST_LENGTH))
    cause = "{} is an impossible length; give a positive one, or leave it blank"
    columns.refuse(faulty, "length", cause)
    length[faulty] = np.inf
    if options.length_scale != 1:
        length *= options.length_scale
        columns.note(f"lengths multiplied by {options.length_scale:g}")

    measured = np.isfinite(length)
    conversions = {name.strip().casefold(): line for name, line in options.length_types.items()}
    if "length_type" not in columns:
        if conversions:
            cause = f"data.length_types: {columns.table.source} has no 'length_type' column"
            columns.problems.add(Problem(cause, columns.reading.source))
        return length
    kind, names = _categories(*columns.distinct("length_type"), fold=True)
    if not conversions and len(np.setdiff1d(kind[measured], [MISSING])) <= 1:
        columns.note("lengths are of one type, taken to be the growth curve's")
        return length

    lines = [conversions.get(name.casefold()) for name in names]
    slope = np.array([line.slope if line else np.nan for line in lines] + [np.nan])[kind]
    intercept = np.array([line.intercept if line else 0.0 for line in lines] + [0.0])[kind]
    columns.refuse(measured & (kind == MISSING), "length_type", "is blank; give the length's type")
    columns.refuse(
        measured & (kind != MISSING) & np.isnan(slope) & _first_of_each(kind, measured),
        "length_type",
        "the length type {} has no conversion; under [data.length_types] add "
        "{} = { slope = ..., intercept = ... }, with slope = 1 for the growth curve's own type",
    )
    length = np.where(
        measured, np.where(np.isnan(slope), np.inf, slope * length + intercept), length
    )
    columns.refuse(length <= 0, "length", "{} is not positive after conversion; check length_types")
    length[length <= 0] = np.inf
    columns.note(f"lengths converted: {tally(kind[measured], [quoted(n) for n in names[:20]])}")
    return length


def _first_of_each(codes: Integers, among: Flags) -> Flags:
    first = np.zeros(len(codes), dtype=bool)
    first[np.flatnonzero(among)[np.unique(codes[among], return_index=True)[1]]] = True
    return first


def _categories(rows: Integers, texts: Texts, *, fold: bool) -> tuple[Integers, tuple[str, ...]]:
    """Codes and sorted names, which do not depend on the order of the rows."""
    keys = [text.casefold() for text in texts] if fold else texts.tolist()
    spelling = dict(sorted(zip(keys, texts.tolist(), strict=True)))
    spelling.pop("", None)
    code = {key: number for number, key in enumerate(spelling)}
    codes = np.array([code.get(key, MISSING) for key in keys], dtype=np.int64)
    return codes[rows], tuple(spelling.values())


def _read_methods(columns: Columns, default: str | None) -> tuple[Integers, tuple[str, ...]]:
    rows, texts = columns.distinct("method")
    if default:
        texts = objects([text or default for text in texts])
    return _categories(rows, texts, fold=True)


def _read_haplotypes(columns: Columns) -> tuple[Integers, tuple[str, ...]]:
    codes, names = _categories(*columns.distinct("haplotype"), fold=False)
    if doubtful := [name for name in names if _NOT_TYPED.fullmatch(name)]:
        columns.warn(
            f"{listed(doubtful)} counted as a haplotype, shared by all who have it; if it means "
            f'not typed, blank it, or set missing = ["{quoted(doubtful[0])[1:-1]}"] for this file'
        )
    spellings: dict[str, str] = {}
    others = [spellings.setdefault(name.casefold(), name) for name in names]
    if len(spellings) < len(names):
        clashes = np.array([a != b for a, b in zip(names, others, strict=True)] + [False])[codes]
        columns.refuse(
            _first_of_each(codes, clashes),
            "haplotype",
            lambda row: (
                f"the haplotypes {listed([names[codes[row]], others[codes[row]]])} differ only in "
                "letter case; spell them alike if they are one, and rename one if not"
            ),
        )
    return codes, names


def _read_sexes(columns: Columns) -> Integers:
    if "sex" not in columns and "sex" not in columns.given.columns:
        columns.warn("has no 'sex' column, so every animal's sex is unknown")
    advice = (
        "is not a known sex; use F, M or U, or say what your codes mean, as in "
        'samples = { file = "...", codes = { sex = { 1 = "M", 2 = "F" } } }'
    )
    sex = columns.coded("sex", _SEXES, advice)
    return np.where(sex < 0, UNKNOWN_SEX, sex)


def _read_lethal(columns: Columns, default: bool | None) -> Integers:
    advice = "does not say if sampling was lethal; use true/false, yes/no, 1/0 or dead/alive"
    lethal = columns.coded("lethal", _LETHAL, advice)
    if default is not None:
        if (other := lethal == (not default)).any():
            columns.note(f"the lethal column overrides [data] for {counted(other.sum(), 'animal')}")
        lethal[lethal == MISSING] = default
    return np.where(lethal < MISSING, 0, lethal)


def _summary(samples: Samples) -> list[str]:
    aged = ~np.isnan(samples.age)
    evidence = np.where(aged, samples.age_sd > 0, 2)
    earliest = samples.year.min()
    counts = np.bincount(samples.year - earliest)
    years = ", ".join(f"{earliest + k} ({counts[k]:,})" for k in np.flatnonzero(counts))
    sexes = tally(samples.sex, ("female", "male", "of unknown sex"))
    lines = [
        f"{counted(len(aged), 'animal')}: {sexes}",
        f"years: {years}",
        f"age from: {tally(evidence, ('exact age', 'age with age_sd', 'length'))}",
        f"sampling: {tally(samples.lethal, {1: 'lethal', 0: 'live', MISSING: 'not stated'})}",
    ]
    if both := np.count_nonzero(aged & ~np.isnan(samples.length)):
        lines.append(f"ignored the length of {counted(both, 'animal')} with an age")
    if samples.method_names and not aged.all():
        names = [quoted(name) for name in samples.method_names[:20]]
        lines.append(f"lengths by method: {tally(samples.method[~aged], names)}")
    if typed := np.count_nonzero(samples.haplotype != MISSING):
        kinds = counted(len(samples.haplotype_names), "haplotype")
        lines.append(f"{kinds} among {counted(typed, 'typed animal')}")
    return lines
