"""A simulated study with its truth, as tables and as files."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES, KINDS
from ckmr.data.tables import AgeLengthKey, Comparisons, Integers, Samples, Schedule
from ckmr.errors import InputError
from ckmr.output import staged_output, write_csv
from ckmr.settings import Settings
from ckmr.simulation.kin import TrueKin
from ckmr.simulation.pedigree import Pedigree
from ckmr.study import Study
from ckmr.version import __version__

OUTPUT_KIND = "simulate"
_KIN = (*CLASSES, "UP")
_MTDNA = ("different", "same", "")


def _named(codes: Any, names: tuple[str, ...]) -> np.ndarray:
    return np.array(names, dtype=object)[codes]


def _filled(columns: dict[str, Any]) -> pd.DataFrame:
    """The table with blanks as missing values, and without its wholly blank columns."""
    table = pd.DataFrame(columns).replace("", None)
    return table.dropna(axis="columns", how="all") if len(table) else table


def _samples_table(samples: Samples) -> pd.DataFrame:
    age = pd.Series(samples.age)
    return _filled(
        {
            "id": samples.ids,
            "year": samples.year,
            "sex": _named(samples.sex, ("F", "M", "")),
            "lethal": _named(samples.lethal, ("false", "true", "")),
            "age": age.astype("Int64") if (age.dropna() % 1 == 0).all() else age,
            "age_sd": np.where(samples.age_sd > 0, samples.age_sd, np.nan),
            "length": samples.length,
            "method": _named(samples.method, (*samples.method_names, "")),
            "haplotype": _named(samples.haplotype, (*samples.haplotype_names, "")),
        }
    )


def _comparisons_table(table: Comparisons) -> pd.DataFrame:
    outcome = {"kin": _named(table.kin, _KIN), "mtdna": _named(table.mtdna, _MTDNA)}
    return _filled(
        {"birth1": table.birth1, "birth2": table.birth2, **outcome, "count": table.count}
    )


def _schedule_table(schedule: Schedule) -> pd.DataFrame:
    columns = {} if schedule.survival is None else {"survival": schedule.survival}
    if schedule.output is not None:
        columns |= {"female_output": schedule.output[0], "male_output": schedule.output[1]}
    return pd.DataFrame(columns).rename_axis("age").reset_index()


def _key_table(key: AgeLengthKey) -> pd.DataFrame:
    length, age = np.indices(key.counts.shape).reshape(2, -1)
    upper = np.append(key.lower[1:], key.upper)
    limits = {"length_lower": key.lower[length], "length_upper": upper[length]}
    return pd.DataFrame({**limits, "age": age, "count": key.counts.ravel()})


def _sections(settings: Settings) -> dict[str, Any]:
    sections = settings.model_dump(mode="json", exclude_defaults=True)
    for name, entry in sections.get("parameters", {}).items():
        sections["parameters"][name] = entry.get("fixed", entry or "estimate")
    return sections


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """Made by `simulate`.

    `truth` has the same names as a fit's estimates. From a pedigree, its numbers of adults and its
    sex ratio are counted. `kin_counts` gives the true pairs of each kind: from a pedigree all of
    them, and from the rates engine those detected.
    """

    study: Study
    truth: dict[str, float]
    kin_counts: dict[str, int]
    warnings: tuple[str, ...]
    pedigree: Pedigree | None = None
    _kin: TrueKin | None = None
    _seen: np.ndarray | None = None
    _origin: dict[str, Any] = field(default_factory=dict)

    @property
    def _samples(self) -> Samples:
        if self.study._tables.samples is None:
            raise InputError("this simulation has a comparisons table, and no single animals")
        return self.study._tables.samples

    def _ids(self, first: Integers, second: Integers) -> dict[str, Any]:
        return {"id1": self._samples.ids[first], "id2": self._samples.ids[second]}

    @property
    def samples(self) -> pd.DataFrame:
        return _samples_table(self._samples)

    @property
    def pairs(self) -> pd.DataFrame:
        """The kin pairs as genetics would report them; or the comparisons table."""
        tables = self.study._tables
        if tables.comparisons is not None:
            return _comparisons_table(tables.comparisons)
        assert tables.pairs is not None
        pairs = tables.pairs
        outcome = {"kin": _named(pairs.kin, _KIN), "mtdna": _named(pairs.mtdna, _MTDNA)}
        return _filled(self._ids(pairs.first, pairs.second) | outcome)

    @property
    def true_pairs(self) -> pd.DataFrame:
        """Each related pair's kind, and whether it is `listed` among the study's pairs."""
        ids, kin = self._samples.ids, self._kin
        assert kin is not None
        return pd.DataFrame(
            {
                "id1": ids[kin.first],
                "id2": ids[kin.second],
                "kind": _named(kin.kind, KINDS),
                "maternal_line": kin.maternal_line,
                "listed": self._seen,
            }
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        given = self.study._tables
        if given.comparisons is not None:
            tables = {"comparisons": self.pairs}
        else:
            tables = {"samples": self.samples, "pairs": self.pairs, "true_pairs": self.true_pairs}
        if given.schedule is not None:
            tables["schedule"] = _schedule_table(given.schedule)
        if given.age_length_key is not None:
            tables["age_length_key"] = _key_table(given.age_length_key)
        if (pedigree := self.pedigree) is not None:
            taken, (females, males) = pedigree.sampled, pedigree.adults.T
            tables["true_animals"] = pd.DataFrame(
                {
                    "id": self._samples.ids,
                    "sex": _named(pedigree.sex[taken], ("F", "M")),
                    "age": self._samples.year - pedigree.birth_year[taken],
                }
            )
            adults = {"year": pedigree.years, "adult_females": females, "adult_males": males}
            tables["true_adults"] = pd.DataFrame(adults)
        return tables

    def to_dict(self) -> dict[str, Any]:
        """The truth, and how the study was made."""
        return {
            "format": 1,
            "label": self.study._settings.label,
            "version": __version__,
            **json.loads(json.dumps(self._origin, default=lambda value: type(value).__name__)),
            "reference_year": self.study._model.reference_year,
            "truth": self.truth,
            "kin_counts": self.kin_counts,
            "warnings": list(self.warnings),
        }

    def _write_into(self, folder: Path) -> None:
        import tomli_w

        sections, tables = _sections(self.study._settings), self._tables()
        homes = {"schedule": "life_history", "age_length_key": "growth"}
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
            if not name.startswith("true_"):
                sections.setdefault(homes.get(name, "data"), {})[name] = f"{name}.csv"
        text = "# Simulated by ckmr. The truth is in truth.json.\n"
        text += tomli_w.dumps({"data": sections.pop("data")} | sections)
        (folder / "study.toml").write_text(text, encoding="utf-8", newline="\n")
        truth = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        (folder / "truth.json").write_text(truth, encoding="utf-8", newline="\n")

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `study.toml` and its tables, with `truth.json` and `true_*.csv` beside them."""
        with staged_output(folder, kind=OUTPUT_KIND) as stage:
            self._write_into(stage)

    def __repr__(self) -> str:
        samples = self.study._tables.samples
        animals = f"{samples.year.size:,} animals" if samples else "comparisons"
        kin = ", ".join(f"{kind} {count:,}" for kind, count in self.kin_counts.items() if count)
        return (
            f"Simulated data ({self._origin['engine']} engine): {animals} from "
            f"{self.truth['abundance']:,.0f} adults in {self.study._model.reference_year}.\n"
            f"True kin pairs: {kin or 'none'}"
        )
