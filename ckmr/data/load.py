"""Read all the tables that a study names, and report all their faults together."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ckmr.data.age_tables import read_key_table, read_schedule_table
from ckmr.data.columns import Reading
from ckmr.data.comparisons import read_comparisons
from ckmr.data.compatibility import check_tables
from ckmr.data.options import DataOptions, Source
from ckmr.data.pairs import read_pairs
from ckmr.data.samples import read_samples
from ckmr.data.tables import AgeLengthKey, Schedule, Tables
from ckmr.errors import InputError, Problem
from ckmr.sections import parse_section
from ckmr.settings import Settings

_AGE_TABLES: dict[str, tuple[str, Callable[[Source, Reading], Any]]] = {
    "schedule": ("life_history.schedule.", read_schedule_table),
    "age_length_key": ("growth.age_length_key.", read_key_table),
}


def read_tables(
    data: Mapping[str, Any],
    *,
    schedule: Any = None,
    age_length_key: Any = None,
    folder: Path,
    source: str | None,
    settings: Settings | None = None,
) -> Tables:
    """Read what `data`, the `[data]` section of the study file `source`, names.

    Each table is a path relative to `folder`, a DataFrame, or a mapping with one of those as
    `file`. If the tables have faults and `settings` are given, the faults that `check_tables`
    would find next are reported with them.
    """
    options = _parse_options(data, source)
    reading = Reading(folder, source)
    samples = roster = pairs = comparisons = None
    if options.samples:
        with reading.problems.collecting():
            samples, roster = read_samples(options.samples, options, reading)
    if options.pairs:
        pairs = read_pairs(options.pairs, roster, reading)
    if options.comparisons:
        with reading.problems.collecting():
            comparisons = read_comparisons(options.comparisons, reading)
    given = {"schedule": schedule, "age_length_key": age_length_key}
    tables = _add_age_tables(Tables(samples, pairs, comparisons), given, reading)
    complete = all(given[name] is None or getattr(tables, name) for name in given)
    if reading.problems.total and settings is not None and complete:
        with reading.problems.collecting():
            check_tables(tables, settings)
    reading.raise_any()
    return tables


def _parse_options(data: Mapping[str, Any], source: str | None) -> DataOptions:
    if isinstance(data, Mapping):
        data = {key: value for key, value in data.items() if value is not None}
    options = parse_section(DataOptions, data, source, "data.")
    if options.comparisons and (options.samples or options.pairs):
        cause = "data.comparisons: give either comparisons, or samples and pairs, not both"
        raise InputError(Problem(cause, source))
    if options.pairs and not options.samples:
        cause = "data.samples: is missing; pairs need the table of all the animals compared"
        raise InputError(Problem(cause, source))
    return options


def _add_age_tables(tables: Tables, given: Mapping[str, Any], reading: Reading) -> Tables:
    read: dict[str, Any] = dict.fromkeys(given)
    for name, value in given.items():
        prefix, reader = _AGE_TABLES[name]
        if value is not None:
            with reading.problems.collecting():
                read[name] = reader(parse_section(Source, value, reading.source, prefix), reading)
    return replace(
        tables,
        notes=tuple(reading.notes),
        warnings=tuple(reading.warnings),
        checksums=reading.checksums,
        not_utf8=tables.not_utf8 or reading.not_utf8,
        **read,
    )


def replace_tables(tables: Tables, *, folder: Path, source: str | None, **given: Any) -> Tables:
    """`tables` with another `schedule` or `age_length_key`, or without it if that is None."""
    gone = [old.places.sources[0] for name in given if (old := getattr(tables, name))]
    starts = tuple(f"{name}: " for name in (*given, *gone))
    reading = Reading(
        folder,
        source,
        notes=[note for note in tables.notes if not note.startswith(starts)],
        warnings=[warning for warning in tables.warnings if not warning.startswith(starts)],
        checksums={name: value for name, value in tables.checksums.items() if name not in gone},
    )
    tables = _add_age_tables(tables, given, reading)
    reading.raise_any()
    return tables


def read_schedule(given: Any, *, folder: Path, source: str | None) -> Schedule:
    schedule = replace_tables(Tables(), folder=folder, source=source, schedule=given).schedule
    assert schedule is not None
    return schedule


def read_age_length_key(given: Any, *, folder: Path, source: str | None) -> AgeLengthKey:
    tables = replace_tables(Tables(), folder=folder, source=source, age_length_key=given)
    assert tables.age_length_key is not None
    return tables.age_length_key
