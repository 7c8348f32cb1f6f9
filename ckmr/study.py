"""A study: its settings and the tables that they name."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ckmr.data.compatibility import check_tables
from ckmr.data.load import read_tables, replace_tables
from ckmr.data.study_file import StudyFile, read_study_file
from ckmr.data.tables import Tables
from ckmr.errors import InputError
from ckmr.inference import health, inspection
from ckmr.inference.fitting import checked_start, fit_study
from ckmr.inference.result import Fit
from ckmr.inference.scenarios import (
    MOST_SCENARIOS,
    Scenarios,
    fit_scenarios,
    joined_error,
    planned_studies,
)
from ckmr.inference.search import Search
from ckmr.model.likelihood import Likelihood
from ckmr.model.model import Model
from ckmr.overrides import merged
from ckmr.sections import parse_section
from ckmr.settings import Settings

# Keys of the model's sections that name a table instead of a setting.
_TABLE_KEYS = {"schedule": "life_history", "age_length_key": "growth"}

Values = Mapping[str, float] | Sequence[float] | Fit | None


class Study:
    """Takes a study file's keys and sections as keywords, and its tables as DataFrames or paths.

    A study never changes; `replace` makes another.
    """

    _file: StudyFile | None = None
    _name = "base"
    _prefix = ""  # where in the study file this study's own keys stand, if it is a scenario
    _edited = False  # whether Python has changed keys, so that the file's lines no longer apply

    def __init__(
        self, *, samples: Any = None, pairs: Any = None, comparisons: Any = None, **sections: Any
    ) -> None:
        tables = {"samples": samples, "pairs": pairs, "comparisons": comparisons}
        tables = {name: table for name, table in tables.items() if table is not None}
        self._read(merged(merged({}, sections), {"data": tables} if tables else {}), Path.cwd())

    def _read(self, sections: dict[str, Any], folder: Path) -> None:
        self._sections, self._folder = sections, folder
        with self._locating():
            self._settings, named = self._parse(sections)
            self._scenarios = self._parse_scenarios(sections.get("scenario", ()))
            data, settings = sections.get("data", {}), None if self._scenarios else self._settings
            self._tables = read_tables(
                data, **named, folder=folder, source=self._source, settings=settings
            )
        if not self._scenarios:
            # With scenarios the base settings may be incomplete, so they wait until they are used.
            self._check_tables()

    @classmethod
    def _from_parts(cls, settings: Settings, tables: Tables) -> Self:
        """A study on tables that are already checked, such as simulated ones."""
        study = cls.__new__(cls)
        study._sections = settings.model_dump(exclude_defaults=True)
        study._folder, study._scenarios = Path(), []
        study._settings, study._tables, study._checked = settings, tables, True
        return study

    @property
    def _source(self) -> str | None:
        return self._file.source if self._file and not self._edited else None

    @property
    def _checksums(self) -> dict[str, str]:
        own = {Path(self._file.source).name: self._file.checksum} if self._file else {}
        return own | dict(self._tables.checksums)

    def _locating(self, prefix: str | None = None) -> AbstractContextManager[None]:
        """Gives the study file's name and line to errors about its keys."""
        if self._file is None or self._edited:
            return nullcontext()
        return self._file.locating(prefix or self._prefix)

    def _parse(self, sections: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
        """The model's settings, and what names the schedule and the age-length key."""
        values = {key: value for key, value in sections.items() if key not in ("data", "scenario")}
        named = {}
        for key, home in _TABLE_KEYS.items():
            if isinstance(values.get(home), Mapping) and key in values[home]:
                values[home] = dict(values[home])
                named[key] = values[home].pop(key)
        if "age_length_key" in named and values.pop("growth"):
            raise InputError(
                "growth.age_length_key: replaces the rest of [growth]; keep one or other"
            )
        return parse_section(Settings, values, self._source), named

    def _parse_scenarios(self, given: Any) -> list[tuple[str, dict[str, Any]]]:
        if not isinstance(given, list | tuple) or not all(isinstance(s, Mapping) for s in given):
            raise InputError("scenario: should be a list of tables, each headed [[scenario]]")
        if len(given) > MOST_SCENARIOS:
            raise InputError(f"scenario: there are more than the limit of {MOST_SCENARIOS:,}")
        scenarios: dict[str, dict[str, Any]] = {}
        for number, block in enumerate(given, 1):
            name, changes = block.get("name"), {k: v for k, v in block.items() if k != "name"}
            if not isinstance(name, str) or not name.strip():
                raise InputError(f'scenario.{number}: needs a name, as in name = "low survival"')
            if name in scenarios:
                raise InputError(f"scenario.{number}.name: {name!r} is used twice; rename one")
            if "scenario" in changes:
                raise InputError(f"scenario.{number}.scenario: a scenario cannot hold others")
            with self._locating(f"scenario.{number}."):
                self._parse(merged(self._sections, changes))
            scenarios[name] = changes
        return list(scenarios.items())

    _checked = False

    def _check_tables(self) -> None:
        if not self._checked:
            with self._locating():
                check_tables(self._tables, self._settings)
            self._checked = True

    @cached_property
    def _model(self) -> Model:
        self._check_tables()
        with self._locating():
            return Model(self._settings, self._tables)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._model)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **sections: Any) -> Self:
        """A study with some keys changed, as in `replace({"parameters.survival": 0.95})`.

        Tables merge key by key, and None removes a key. Files are read again only if their own
        keys change.
        """
        return self._changed(merged(merged(self._sections, changes or {}), sections))

    def _changed(self, sections: dict[str, Any], name: str = "base", prefix: str = "") -> Self:
        study = copy.copy(self)
        for cached in ("_model", "_likelihood", "_checked"):
            study.__dict__.pop(cached, None)
        study._sections, study._name, study._prefix = sections, name, prefix
        study._edited |= not prefix
        for table in ("samples", "pairs", "comparisons"):
            if table in sections:
                sections |= merged(sections, {"data": {table: sections.pop(table)}})
        if sections.get("data") is not self._sections.get("data"):
            study._read(sections, self._folder)
            return study
        with study._locating():
            study._settings, named = study._parse(sections)
            study._scenarios = study._parse_scenarios(sections.get("scenario", ()))
            earlier = self._parse(self._sections)[1]
            if swapped := {
                k: named.get(k) for k in _TABLE_KEYS if named.get(k) is not earlier.get(k)
            }:
                study._tables = replace_tables(
                    self._tables, folder=self._folder, source=self._source, **swapped
                )
        return study

    def _scenario(self, name: str, changes: Mapping[str, Any], number: int = 0) -> Self:
        """`number` is the scenario's place in the study file, if it has one."""
        sections = merged(self._sections, {**changes, "scenario": None})
        return self._changed(sections, name, f"scenario.{number}." if number else "")

    def fit(self) -> Fit:
        """Maximise the likelihood under the base settings."""
        with self._locating():
            return fit_study(self)

    def scenarios(self, grid: Mapping[str, Iterable[Any]] | None = None) -> Scenarios:
        """Fit each `[[scenario]]`, or every combination in a grid of dotted keys and values."""
        return fit_scenarios(self, grid)

    def check(self) -> tuple[str, ...]:
        """Raise InputError for whatever would stop a fit; else say what the model assumes."""
        notes: dict[str, None] = {}
        errors: dict[str, InputError] = {}
        plans = planned_studies(self, None)
        for name, make in plans:
            try:
                study = make()
                with study._locating():
                    checked_start(Search(model := study._model))
            except InputError as error:
                errors[name] = error
                continue
            notes |= dict.fromkeys((*health.setting_warnings(model), *health.model_notes(model)))
        if errors:
            raise joined_error(errors, len(plans))
        return tuple(notes)

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """The estimated parameters, in the order in which `log_likelihood` takes an array."""
        return self._model.parameters.free_names

    def log_likelihood(self, values: Values = None) -> float:
        """At named values, a fit's, or an array of the free parameters; −inf outside the limits.

        Parameters that are not given keep the study's fixed values and starts.
        """
        return inspection.log_likelihood(self._likelihood, values)

    def age_weights(self, values: Values = None) -> pd.DataFrame:
        """Each animal's chance of each age. The last column holds that age and all older ones."""
        return inspection.age_weights(self._model, values)

    def pair_probabilities(
        self, values: Values = None, *, pairs: Iterable[tuple[str, str]] | None = None
    ) -> pd.DataFrame:
        """The chance of each kind of kin, after detection, for the kin pairs or any ID pairs."""
        return inspection.pair_probabilities(self._model, values, pairs)

    def __repr__(self) -> str:
        tables = self._tables
        parts = [repr(self._settings.label)] if self._settings.label else []
        if tables.samples is not None:
            parts.append(f"{len(tables.samples.ids):,} animals")
        if tables.pairs is not None:
            parts.append(f"{len(tables.pairs.kin):,} kin pairs")
        if tables.comparisons is not None:
            parts.append(f"{tables.comparisons.count.sum():,} comparisons")
        if self._scenarios:
            parts.append(f"{len(self._scenarios)} scenarios")
        return f"<ckmr.Study: {', '.join(parts)}>"


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file and the tables that it names, relative to its own folder."""
    study = Study.__new__(Study)
    study._file = file = read_study_file(path)
    study._read(file.values, file.folder)
    return study
