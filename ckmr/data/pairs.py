"""Pair tables: find each pair's animals, and merge repeats within and between files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES, FSP, HSP, MISSING, POP
from ckmr.data import kin_finders
from ckmr.data.cells import Texts, name_key
from ckmr.data.columns import Columns, Flags, Reading, tally
from ckmr.data.kin_finders import DUPLICATE, NO_KIN, PAIR_COLUMNS
from ckmr.data.options import PairSource
from ckmr.data.problems import counted, quoted
from ckmr.data.samples import Roster
from ckmr.data.tables import Integers, Pairs, Places
from ckmr.errors import InputError, Problem

_RANK = np.argsort([POP, FSP, HSP])  # by class: where lists overlap, the lowest wins


@dataclass(frozen=True)
class _Listed:
    """The distinct kin pairs of one file."""

    first: Integers  # rows of the samples table
    second: Integers
    kin: Integers
    mtdna: Integers
    places: Places


def read_pairs(
    given: Sequence[PairSource], roster: Roster | None, reading: Reading
) -> Pairs | None:
    """Read every pair file. Without a `roster`, only look for faults that need no samples."""
    lists = []
    for number, source in enumerate(given, 1):
        key = "data.pairs" if len(given) == 1 else f"data.pairs.{number}"
        with reading.problems.collecting():
            if listed := _read_file(source, key, roster, reading, alone=len(given) == 1):
                lists.append(listed)
    return _merge(lists, roster, reading) if roster and len(lists) == len(given) else None


def _read_file(
    given: PairSource, key: str, roster: Roster | None, reading: Reading, *, alone: bool
) -> _Listed | None:
    if isinstance(given.file, pd.DataFrame) and given.file.shape == (0, 0):
        given = PairSource(file=pd.DataFrame(columns=["id1", "id2", "kin"]))
    columns = Columns(given, PAIR_COLUMNS, key, reading)
    columns.require("id1", "id2")
    tool, outcome = kin_finders.classify(columns, given)
    mtdna = kin_finders.read_mtdna(columns)
    columns.refuse(
        outcome == DUPLICATE,
        None,
        lambda row: (
            f"{columns.cell(row, 'id1')} and {columns.cell(row, 'id2')} are one animal sampled "
            "twice; keep one of them in the samples, and remove the other's pairs"
        ),
    )
    if roster is None:
        return None

    is_kin = outcome >= 0
    by_number = _uses_row_numbers(columns, given, roster)
    find = _rows_by_number if by_number else _rows_by_id
    first, second = (find(columns, name, roster, is_kin) for name in ("id1", "id2"))
    found = (first != MISSING) & (second != MISSING)
    cause = "names {} twice, but a pair is two animals; correct or remove the row"
    columns.refuse(is_kin & found & (first == second), "id2", cause)

    rows = np.flatnonzero(found & (first != second) & (is_kin | (outcome == NO_KIN)))
    keys = _pair_keys(first[rows], second[rows], roster)
    rows = _merge_repeats(columns, rows, keys, outcome, mtdna)
    if alone and tool in ("kinference", "CKMRsim") and given.kin == "HSP":
        columns.warn(
            "a list of likely half siblings also holds any POPs and FSPs, and all were read as "
            "HSP; list the POP and FSP files too, unless those pairs have been removed"
        )
    summary = [] if tool == "ckmr" else [f"format: {tool}"]
    if by_number:
        summary.append(f"animals are given as row numbers of {roster.table.source}, from 1")
    summary.append(f"kin pairs: {tally(outcome[rows], CLASSES)}")
    if "mtdna" in columns:
        summary.append(f"mtDNA: {tally(mtdna[rows], {1: 'same', 0: 'different', -1: 'blank'})}")
    columns.finish(summary, valuable=["mtdna"])
    return _Listed(first[rows], second[rows], outcome[rows], mtdna[rows], columns.places(rows))


def _uses_row_numbers(columns: Columns, given: PairSource, roster: Roster) -> bool:
    def refuse(cause: str) -> InputError:
        return InputError(Problem(f"{columns.key}: {cause}", columns.reading.source))

    source, samples = columns.table.source, roster.table.source
    if given.row_numbers is None and name_key(columns.user_name("id1")) == "i" and len(columns):
        labels = np.concatenate([columns.labels("id1"), columns.labels("id2")])
        if all(label.isdecimal() and len(label) < 10 for label in labels):
            numbers = labels.astype(np.int64)
            could_be_rows = numbers.min() >= 1 and numbers.max() <= len(roster.ids)
            if could_be_rows and (roster.rows_of(labels) != numbers - 1).any():
                raise refuse(
                    f"i and j in {source} may be row numbers or IDs; set row_numbers = true if "
                    f"{samples} is in the order that the kin finder saw, or false for IDs"
                )
    if given.row_numbers and roster.table.first_gap is not None:
        raise refuse(
            f"row numbers are ambiguous, because {samples} has empty or comment rows between "
            "its animals, which the kin finder may have counted; remove them, or use IDs"
        )
    if not given.row_numbers and not roster.named and len(columns):
        cause = (
            f"has no column 'id', which {source} needs; add it, or give your name for it, as in "
            'samples = { file = "...", columns = { id = "YOUR NAME" } }'
        )
        raise InputError(roster.table.header_problem(cause))
    return bool(given.row_numbers)


def _rows_by_number(columns: Columns, name: str, roster: Roster, is_kin: Flags) -> Integers:
    what = f"a row number of {roster.table.source}, from 1 to {len(roster.ids)}"
    numbers = columns.within(name, 1, len(roster.ids), what, whole=True)
    return np.where(np.isfinite(numbers), numbers - 1, MISSING).astype(np.int64)


def _loosely(label: str) -> str:
    """What is left of an ID after a spreadsheet or a typist has been at it."""
    try:
        return repr(float(label))
    except ValueError:
        return re.sub(r"(?<!\d)0+", "", name_key(label))


def _rows_by_id(columns: Columns, name: str, roster: Roster, is_kin: Flags) -> Integers:
    labels: Texts = columns.labels(name)
    rows = roster.rows_of(labels)

    @cache
    def lookalikes() -> dict[str, str]:
        return {_loosely(label): label for label in roster.ids[:200_000]}

    def cause(row: int) -> str:
        if not labels[row]:
            return "the ID is blank; a pair names two animals"
        start = f"unknown ID {quoted(labels[row])}, which is not in {roster.table.source}"
        if close := lookalikes().get(_loosely(labels[row])):
            return f"{start}; did you mean {quoted(close)}? IDs are text and must match exactly"
        return f"{start}; correct it, or add the animal"

    columns.refuse(is_kin & (rows == MISSING), name, cause)
    return rows


def _pair_keys(first: Integers, second: Integers, roster: Roster) -> Integers:
    return np.minimum(first, second) * len(roster.ids) + np.maximum(first, second)


def _leaders(keys: Integers) -> Integers:
    """For each entry, the first entry with its key."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return firsts[groups]


def _pool_mtdna(mtdna: Integers, leaders: Integers) -> tuple[Integers, Flags]:
    """What any listing of each pair says of its mtDNA, and the listings that contradict it."""
    pooled = np.full(len(mtdna), MISSING)
    np.maximum.at(pooled, leaders, mtdna)
    return pooled[leaders], (mtdna != MISSING) & (mtdna != pooled[leaders])


def _merge_repeats(
    columns: Columns, rows: Integers, keys: Integers, outcome: Integers, mtdna: Integers
) -> Integers:
    """Keep the first row of each kin pair, and complete its `mtdna` from the repeats."""
    leaders = _leaders(keys)
    first = np.arange(len(columns))
    first[rows] = rows[leaders]
    repeated = first != np.arange(len(columns))
    if repeated.any():

        def pair(row: int) -> str:
            return f"the pair {columns.cell(row, 'id1')} and {columns.cell(row, 'id2')}"

        def label(row: int) -> str:
            return CLASSES[outcome[row]] if outcome[row] >= 0 else "unrelated"

        columns.refuse(
            outcome != outcome[first],
            "kin",
            lambda row: (
                f"{pair(row)} has two labels: {label(row)} here and {label(first[row])} on "
                f"{columns.table.place(first[row])}; keep one"
            ),
        )
        clash = np.zeros(len(columns), dtype=bool)
        mtdna[rows], clash[rows] = _pool_mtdna(mtdna[rows], leaders)
        columns.refuse(
            clash, "mtdna", lambda row: f"{pair(row)} is also listed with the same mtDNA; keep one"
        )
        if (again := repeated & (outcome >= 0)).any():
            place = columns.table.place(int(again.argmax()))
            columns.warn(f"{counted(again.sum(), 'repeated pair')} counted once, first on {place}")
    return rows[~repeated[rows] & (outcome[rows] >= 0)]


def _merge(lists: list[_Listed], roster: Roster, reading: Reading) -> Pairs:
    first, second, kin, mtdna = (
        np.concatenate([getattr(listed, name) for listed in lists])
        for name in ("first", "second", "kin", "mtdna")
    )
    lines = np.concatenate([np.asarray(listed.places.lines) for listed in lists])
    files = np.repeat(np.arange(len(lists)), [len(listed.kin) for listed in lists])

    def places(rows: Integers) -> Places:
        return Places(
            tuple(listed.places.sources[0] for listed in lists),
            lines[rows],
            files[rows] if len(lists) > 1 else None,
            lists[0].places.columns if len(lists) == 1 else {},
            tuple(listed.places.indexes[0] for listed in lists),
        )

    keep = np.arange(len(kin))
    if len(lists) > 1:
        order = np.argsort(_RANK[kin], kind="stable")
        leaders = np.empty_like(order)
        leaders[order] = order[_leaders(_pair_keys(first, second, roster)[order])]
        mtdna, clash = _pool_mtdna(mtdna, leaders)
        cause = "another file lists this pair with the same mtDNA, not different; correct one"
        reading.problems.add_rows(clash, lambda row: places(keep).problem(row, cause, "mtdna"))
        if (repeated := leaders != keep).any():
            outranked = np.count_nonzero(kin != kin[leaders])
            reading.warnings.append(
                f"{counted(len(np.unique(leaders[repeated])), 'pair')} in more than one file "
                f"counted once; {counted(outranked, 'listing')} gave way to a closer class "
                "(POP wins over FSP, and FSP over HSP)"
            )
        keep = keep[~repeated]

    first, second = roster.animal_of_row[first], roster.animal_of_row[second]
    if (lost := ((first == MISSING) | (second == MISSING))[keep]).any():
        reading.warnings.append(
            f"left out {counted(lost.sum(), 'kin pair')} ({tally(kin[keep[lost]], CLASSES)}) "
            "with an animal that leave_out_missing leaves out"
        )
        keep = keep[~lost]
    if len(lists) > 1 or lost.any():
        reading.notes.append(f"kin pairs in all: {tally(kin[keep], CLASSES)}")
    return Pairs(first[keep], second[keep], kin[keep], mtdna[keep], places(keep))
