"""A table's columns under ckmr's names, with the user's own names and codes applied."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ckmr.codes import MISSING
from ckmr.data.cells import Texts, name_key, objects
from ckmr.data.hints import with_encoding, with_stray_rows
from ckmr.data.options import Source
from ckmr.data.problems import Problems, counted, listed, quoted
from ckmr.data.reader import Table, read_table
from ckmr.data.tables import Floats, Integers, Places
from ckmr.errors import InputError, Problem
from ckmr.output import printable
from ckmr.sections import nearest

Names = Mapping[str, Sequence[str]]  # ckmr's name for each column -> other accepted names
Flags = NDArray[np.bool_]

REFUSED = -99  # the code of a cell that has been reported


@dataclass
class Reading:
    """What is gathered while a study's tables are read."""

    folder: Path
    source: str | None
    problems: Problems = field(default_factory=Problems)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)

    @property
    def not_utf8(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(t.source for t in self.tables if t.encoding_assumed))

    def raise_any(self) -> None:
        try:
            self.problems.raise_any()
        except InputError as error:
            raise with_encoding(with_stray_rows(error, self.tables), self.not_utf8) from None


class Columns:
    """One table of a study. `key` is its dotted key in the study file."""

    def __init__(self, given: Source, names: Names, key: str, reading: Reading) -> None:
        self.given, self.key, self.reading = given, key, reading
        self.problems = reading.problems
        self.role = next(part for part in reversed(key.split(".")) if not part.isdigit())
        self._names = names
        self._refuse_unknown_names()
        expected = [*names, *(n for others in names.values() for n in others)]
        self.table = read_table(
            given.file,
            name=self.role,
            folder=reading.folder,
            expect=[*expected, *given.columns.values()],
            sheet=given.sheet,
            encoding=given.encoding,
            separator=given.separator,
            decimal=given.decimal,
            missing=given.missing,
        )
        reading.tables.append(self.table)
        self._used: set[int] = set()
        self._positions = self._find_all()

    def _refuse_unknown_names(self) -> None:
        problems = [
            Problem(
                f"{self.key}.{option}.{printable(name)}: unknown key; "
                + (
                    f"did you mean '{close}'?"
                    if (close := nearest(name, self._names))
                    else f"the keys here are ckmr's column names: {', '.join(self._names)}"
                ),
                self.reading.source,
            )
            for option, mapping in (("columns", self.given.columns), ("codes", self.given.codes))
            for name in mapping
            if name not in self._names
        ]
        if problems:
            raise InputError(problems)

    def _find_all(self) -> dict[str, int]:
        positions, problems = {}, []
        for name, theirs in self.given.columns.items():
            if not theirs:
                continue
            # The exact spelling tells apart two columns whose names differ only in case.
            exact = self.table.names.count(theirs) == 1
            position = self.table.names.index(theirs) if exact else self.table.find(theirs)
            if position is not None:
                positions[name] = position
                continue
            close = nearest(theirs, self.table.names)
            hint = (
                f"did you mean {quoted(close)}?"
                if close
                else f"its columns are {listed(self.table.names)}"
            )
            cause = f"{self.table.source} has no column {quoted(theirs)}; {hint}"
            problems.append(Problem(f"{self.key}.columns.{name}: {cause}", self.reading.source))
        if problems:
            raise InputError(problems)
        mapped = set(positions.values())
        for name, others in self._names.items():
            if name not in self.given.columns:
                position = self.table.find(name, *others)
                if position is not None and position not in mapped:
                    positions[name] = position
        return positions

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def _use(self, name: str) -> int:
        self._used.add(self._positions[name])
        return self._positions[name]

    def user_name(self, name: str) -> str:
        return self.table.names[self._positions[name]]

    def require(self, *wanted: str | tuple[str, ...]) -> None:
        """Raise unless each column is present; of a tuple, any one will do."""
        problems = []
        unused = [n for k, n in enumerate(self.table.names) if k not in self._positions.values()]
        for choice in wanted:
            names = (choice,) if isinstance(choice, str) else choice
            if not any(name in self for name in names):
                theirs = quoted(nearest(names[0], unused, 0.5) or "YOUR NAME")[1:-1]
                cause = (
                    f"has no column {' or '.join(map(quoted, names))} (its columns are "
                    f"{listed(self.table.names)}); add it, or give your name for it, as in "
                    f'{self.role} = {{ file = "...", columns = {{ {names[0]} = "{theirs}" }} }}'
                )
                problems.append(self.table.header_problem(cause))
        if problems:
            raise InputError(problems)

    def cell(self, row: int, name: str) -> str:
        """One cell, quoted for a message."""
        return quoted(self.table.cell(row, self._positions[name]))

    def refuse(self, faulty: Flags, name: str | None, cause: str | Callable[[int], str]) -> None:
        """Report the `faulty` rows. In the cause, `{}` is the cell and `{id}` the ID."""

        def describe(row: int) -> Problem:
            position = self._positions.get(name or "")
            if callable(cause):
                text = cause(row)
            else:
                text = re.sub(
                    r"\{(id)?\}", lambda mark: self.cell(row, mark[1] or str(name)), cause
                )
            return self.table.problem(row, text, position)

        self.problems.add_rows(faulty, describe)

    def _recode(self, name: str) -> Callable[[str], str] | None:
        if name not in self.given.codes:
            return None
        codes = {key.strip().casefold(): code for key, code in self.given.codes[name].items()}
        return lambda text: codes.get(text.casefold(), text)

    def holds_text(self, name: str) -> bool:
        return name in self and self.table.columns[self._positions[name]].dtype == object

    def labels(self, name: str) -> Texts:
        return self.table.labels(self._use(name))

    def distinct(self, name: str) -> tuple[Integers, Texts]:
        """Each row's index into the column's distinct texts, in which "" is a missing value."""
        if name not in self:
            return np.zeros(len(self), dtype=np.int64), objects([""])
        codes, texts = self.table.distinct(self._use(name))
        recode = self._recode(name) or str
        missing = self.table.is_missing
        return codes, objects(["" if missing(text) else text for text in map(recode, texts)])

    def coded(self, name: str, words: Mapping[str, int], advice: str) -> Integers:
        """The code of each cell's word, MISSING for a blank, or REFUSED for any other."""
        rows, texts = self.distinct(name)
        meanings = [words.get(_word(text), REFUSED) if text else MISSING for text in texts]
        codes = np.array(meanings, dtype=np.int64)[rows]
        self.refuse(codes == REFUSED, name, f"{{}} {advice}")
        return codes

    def numbers(
        self, name: str, tidy: Callable[[str], str] | None = None, *, whole: bool = False
    ) -> Floats:
        """The column's numbers: NaN for a blank, and infinity for a cell already reported."""
        if name not in self:
            return np.full(len(self), np.nan)
        position, recode = self._use(name), self._recode(name)
        if not self.holds_text(name):
            tidy = None
        rewrite = (lambda text: tidy(recode(text))) if recode and tidy else recode or tidy
        return self.table.numbers(position, self.problems, rewrite=rewrite, whole=whole)

    def within(
        self,
        name: str,
        lowest: float,
        highest: float,
        what: str,
        *,
        whole: bool = False,
        tidy: Callable[[str], str] | None = None,
    ) -> Floats:
        """As `numbers`, for a column that must be filled with values in a range."""
        values = self.numbers(name, tidy, whole=whole)
        self.refuse(np.isnan(values), name, f"is blank; give {what}")
        faulty = (values < lowest) | (values > highest)
        if whole:
            faulty |= values != np.floor(values)
        faulty &= np.isfinite(values)
        self.refuse(faulty, name, f"{{}} is impossible; give {what}")
        return np.where(faulty | np.isnan(values), np.inf, values)

    def places(self, rows: Integers | Flags | slice = slice(None)) -> Places:
        names = {name: printable(self.user_name(name)) for name in self._positions}
        table = self.table
        return Places((table.source,), table.lines[rows], columns=names, indexes=(table.index,))

    def warn(self, text: str) -> None:
        self.table.warnings.append(text)

    def note(self, text: str) -> None:
        self.table.notes.append(text)

    def finish(self, summary: Iterable[str], *, valuable: Iterable[str] = ()) -> None:
        """Record how the table was read. Warn if a `valuable` column seems to be misnamed."""
        table, reading = self.table, self.reading
        ignored = [name for k, name in enumerate(table.names) if k not in self._used]
        strangers = [n for k, n in enumerate(table.names) if k not in self._positions.values()]
        for name in valuable:
            if strangers and name not in self and name not in self.given.columns:
                starts = (n for n in strangers if name_key(n).startswith(name_key(name)))
                if close := next(starts, None) or nearest(name, strangers, 0.8):
                    self.warn(
                        f"the column {quoted(close)} was ignored; if it holds '{name}', set "
                        f'columns = {{ {name} = "{printable(close)}" }}, and if not, {name} = ""'
                    )
        if table.encoding_assumed:
            cells = (cell for position in sorted(self._used) for cell in table.labels(position))
            if foreign := next((cell for cell in cells if not cell.isascii()), None):
                self.warn(
                    f"is not UTF-8, and was read as Windows-1252; if {quoted(foreign)} looks "
                    "wrong, save the file as UTF-8, or set its `encoding`"
                )
        renamed = [
            f"{name} from {quoted(table.names[position])}"
            for name, position in self._positions.items()
            if position in self._used and name_key(table.names[position]) != name_key(name)
        ]
        details = [*table.notes, *(["read " + ", ".join(renamed)] if renamed else []), *summary]
        if ignored:
            names = listed((name or "(unnamed)" for name in ignored), 30)
            details.append(f"ignored {counted(len(ignored), 'column')}, not needed: {names}")
        heading = f"{self.role}: {table.source}, {counted(len(table), 'row')}"
        reading.notes.append("\n  ".join([heading, *details]))
        reading.warnings.extend(f"{table.source}: {warning}" for warning in table.warnings)
        if table.checksum:
            reading.checksums[table.source] = table.checksum


def _word(text: str) -> str:
    """Spreadsheets and pandas write the codes 1 and 0 as 1.0 and 0.0 too."""
    word = text.casefold()
    return word[0] if word[1:] in (".0", ",0", ".00", ",00") else word


def tally(codes: Integers, names: Mapping[int, str] | Sequence[str]) -> str:
    """Such as `3 female, 2 male`, leaving out what does not occur."""
    items = names.items() if isinstance(names, Mapping) else enumerate(names)
    counts = ((np.count_nonzero(codes == code), name) for code, name in items)
    return ", ".join(f"{count:,} {name}" for count, name in counts if count) or "none"
