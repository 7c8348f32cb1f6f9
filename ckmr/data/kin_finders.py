"""The class of each row of a pair table, in ckmr's own format or a kin finder's."""

from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES, DIFFERENT, FSP, HSP, MISSING, POP, SAME, UNRELATED
from ckmr.data.cells import name_key
from ckmr.data.columns import REFUSED, Columns, Flags, tally
from ckmr.data.options import PairSource
from ckmr.data.problems import counted, listed, quoted
from ckmr.data.tables import Integers
from ckmr.errors import InputError, Problem

PAIR_COLUMNS = {
    "id1": ("D2_indiv", "OffspringID1", "IID1", "i"),
    "id2": ("D1_indiv", "OffspringID2", "IID2", "j"),
    "kin": (),
    "mtdna": (),
    "score": ("PLOD", "wpsex", "logl_ratio", "Probability", "LLR"),
    "dom_relat": (),
    "max_hit": (),
    "TopRel": (),
    "Kinship": (),
    "IBS0": (),
    "InfType": (),
}

# Outcomes beside the classes. None of them is a kin pair.
NO_KIN, DISTANT, UNCLEAR, BELOW_THRESHOLD, DUPLICATE = -2, -3, -4, -5, -6
SET_ASIDE = {
    NO_KIN: "unrelated",
    DISTANT: "more distant than second order",
    BELOW_THRESHOLD: "short of the threshold",
}

# The kinship coefficients at which KING draws its lines.
DUPLICATE_KINSHIP, FIRST_DEGREE, SECOND_DEGREE = 0.354, 0.177, 0.0884
POP_IBS0 = 0.005

_LABELS = (
    dict.fromkeys(("pop", "po"), POP)
    | dict.fromkeys(("fsp", "fs"), FSP)
    | dict.fromkeys(("hsp", "hs", "ggp", "gp", "ftp", "2nd"), HSP)
    | dict.fromkeys(("up", "u", "un", "unrelated"), NO_KIN)
)
_SEQUOIA = {"po": POP, "fs": FSP, "ha": DISTANT, "q": UNCLEAR, "??": UNCLEAR, "u": NO_KIN}
_SEQUOIA |= dict.fromkeys(("hs", "gp", "fa", "2nd"), HSP)
_KING = {"dup/mz": DUPLICATE, "po": POP, "fs": FSP, "2nd": HSP, "un": NO_KIN}
_KING |= dict.fromkeys(("3rd", "4th"), DISTANT)
_MTDNA = dict.fromkeys(("same", "shared", "match", "true", "t", "yes", "y", "1"), SAME)
_MTDNA |= dict.fromkeys(("different", "diff", "mismatch", "false", "f", "no", "n", "0"), DIFFERENT)


class Verdicts(NamedTuple):
    format: str
    outcome: Integers  # a class, one of the outcomes above, or REFUSED


def read_labels(columns: Columns) -> Integers:
    """The `kin` column as classes, UNRELATED or REFUSED."""
    outcome = _labelled(columns, "kin", _LABELS, "POP, HSP, FSP or UP")
    return np.where(outcome == NO_KIN, UNRELATED, outcome)


def read_mtdna(columns: Columns) -> Integers:
    advice = (
        "does not say if the two share a haplotype; use same, different or a blank, or say what "
        'your codes mean, as in codes = { mtdna = { M = "same", P = "different" } }'
    )
    return np.maximum(columns.coded("mtdna", _MTDNA, advice), MISSING)


def _labelled(columns: Columns, name: str, labels: dict[str, int], choices: str) -> Integers:
    advice = f"use {choices}, or say what it means with codes = {{ {name} = {{ ... }} }}"
    outcome = columns.coded(name, labels, f"is not a known kin label; {advice}")
    columns.refuse(outcome == MISSING, name, f"the kin label is blank; use {choices}")
    return np.where(outcome == MISSING, REFUSED, outcome)


def _setting_problem(columns: Columns, cause: str, option: str = "") -> InputError:
    key = f"{columns.key}.{option}".rstrip(".")
    return InputError(Problem(f"{key}: {columns.table.source} {cause}", columns.reading.source))


def _own(columns: Columns, given: PairSource) -> Integers:
    return _labelled(columns, "kin", _LABELS, "POP, HSP, FSP or UP")


def _sequoia(columns: Columns, given: PairSource) -> Integers:
    return _labelled(columns, "TopRel", _SEQUOIA, "PO, FS, HS, GP, FA, 2nd, HA, Q or U")


def _ckmrpop(columns: Columns, given: PairSource) -> Integers:
    columns.require("max_hit")
    rows, names = columns.distinct("dom_relat")
    relation = np.array([name.casefold() for name in names], dtype=object)[rows]
    hits = columns.numbers("max_hit")
    columns.refuse(relation == "", "dom_relat", "the relationship is blank; fill it in")
    graded = (relation == "si") | (relation == "a")
    faulty = graded & (hits != 1) & (hits != 2) & ~np.isinf(hits)
    columns.refuse(faulty, "max_hit", "{} is impossible here; give 1 (half) or 2 (full)")
    outcome = np.full(len(columns), DISTANT)
    outcome[relation == "se"] = DUPLICATE
    outcome[relation == "po"] = POP
    outcome[relation == "gp"] = HSP
    outcome[(relation == "si") & (hits == 1)] = HSP
    outcome[(relation == "si") & (hits == 2)] = FSP
    outcome[(relation == "a") & (hits == 2)] = HSP  # a full aunt; a half aunt is third order
    if (distant := outcome == DISTANT).any():
        columns.note(f"more distant than second order: {listed(names[np.unique(rows[distant])])}")
    return outcome


def _king(columns: Columns, given: PairSource) -> Integers:
    if "InfType" in columns and given.pop_ibs0 is None:
        return _labelled(columns, "InfType", _KING, "Dup/MZ, PO, FS, 2nd, 3rd, 4th or UN")
    columns.require("Kinship", "IBS0")
    kinship = columns.within("Kinship", -np.inf, 0.75, "a kinship coefficient, at most about 0.5")
    if given.pop_ibs0 is None:
        what = "a share of loci from 0 to 1; for counts, set pop_ibs0 for this file"
        opposite, limit = columns.within("IBS0", 0, 1, what), POP_IBS0
    else:
        opposite, limit = columns.within("IBS0", 0, np.inf, "0 or more"), given.pop_ibs0
    outcome = np.select(
        [
            np.isinf(kinship),
            kinship > DUPLICATE_KINSHIP,
            kinship > FIRST_DEGREE,
            kinship > SECOND_DEGREE,
        ],
        [REFUSED, DUPLICATE, np.where(opposite <= limit, POP, FSP), HSP],
        BELOW_THRESHOLD,
    )
    columns.note(f"first-degree pairs are POPs if IBS0 is at most {limit:g}, else FSPs")
    close = np.isin(outcome, (POP, FSP)) & (opposite > limit / 2) & (opposite < 2 * limit)
    if given.pop_ibs0 is None and close.any():
        columns.warn(
            f"IBS0 is near the line between POP and FSP ({limit:g}) in "
            f"{counted(close.sum(), 'pair')}; look at the values and set pop_ibs0 for this file"
        )
    return outcome


def _colony_class(given: PairSource) -> str | None:
    name = "" if isinstance(given.file, pd.DataFrame) else PurePath(given.file).name.casefold()
    return "HSP" if "halfsibdyad" in name else "FSP" if "fullsibdyad" in name else None


def _unlabelled(columns: Columns, given: PairSource) -> Integers:
    """A list in which every pair past the threshold is of one class."""
    named = _colony_class(given)
    if named and given.kin and named != given.kin:
        raise _setting_problem(columns, f"is COLONY's list of {named}s, not {given.kin}s", "kin")
    kin = given.kin or named
    if kin is None and "score" not in columns:
        columns.require("kin")
    lacking = [] if kin else ['kin = "HSP"']
    if "score" in columns and given.threshold is None:
        certain = _score_name(columns) == "probability" and (columns.numbers("score") == 1).all()
        lacking += [] if certain else ["threshold = ..."]
    if kin is None or lacking:
        cause = (
            f"has scores ({quoted(columns.user_name('score'))}) but no kin labels; say what "
            f'counts as kin, as in pairs = {{ file = "...", {", ".join(lacking)} }}'
        )
        raise _setting_problem(columns, cause)
    return np.full(len(columns), CLASSES.index(kin))


def _score_name(columns: Columns) -> str:
    return name_key(columns.user_name("score")) if "score" in columns else ""


def _passes(columns: Columns, threshold: float, among: Flags) -> Flags:
    if "score" not in columns:
        cause = 'has no score to compare with; name its column with columns = { score = "..." }'
        raise _setting_problem(columns, cause, "threshold")
    if _score_name(columns) == "probability" and not 0 <= threshold <= 1:
        raise _setting_problem(columns, "holds probabilities; give one from 0 to 1", "threshold")
    score = columns.numbers("score")
    columns.refuse(among & np.isnan(score), "score", "the score is blank; fill it in")
    low_is_kin = _score_name(columns) == "wpsex"
    side = "at most" if low_is_kin else "at least"
    columns.note(f"kin have {quoted(columns.user_name('score'))} {side} {threshold:g}")
    return score <= threshold if low_is_kin else score >= threshold


def _format(columns: Columns) -> tuple[str, Callable[[Columns, PairSource], Integers]]:
    if "kin" in columns:
        return "ckmr", _own
    if "dom_relat" in columns:
        return "CKMRpop", _ckmrpop
    if "TopRel" in columns:
        return "sequoia", _sequoia
    if "InfType" in columns or ("Kinship" in columns and "IBS0" in columns):
        return "KING or PLINK 2", _king
    tools = {"plod": "kinference", "wpsex": "kinference", "loglratio": "CKMRsim"}
    return (tools | {"probability": "COLONY"}).get(_score_name(columns), "plain list"), _unlabelled


def classify(columns: Columns, given: PairSource) -> Verdicts:
    """Recognise the format by its columns, and say what each row is."""
    name, read = _format(columns)
    if given.kin and read is not _unlabelled:
        raise _setting_problem(columns, "gives each pair's class itself; remove this key", "kin")
    if given.pop_ibs0 is not None and read is not _king:
        raise _setting_problem(columns, "is not from KING or PLINK; remove this key", "pop_ibs0")
    outcome = read(columns, given)
    if given.threshold is not None:
        kin = outcome >= 0
        outcome[kin & ~_passes(columns, given.threshold, kin)] = BELOW_THRESHOLD
    if (unclear := outcome == UNCLEAR).any():
        columns.warn(f"left out {counted(unclear.sum(), 'pair')} of unclear relationship (Q or ??)")
    if np.isin(outcome, list(SET_ASIDE)).any():
        columns.note(f"rows that are not kin pairs: {tally(outcome, SET_ASIDE)}")
    return Verdicts(name, outcome)
