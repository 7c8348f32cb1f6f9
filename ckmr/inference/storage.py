"""Fits as strict, versioned JSON: what `ckmr fit --json` prints and `Fit.save` writes."""

import json
import math
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmr.errors import InputError, Problem
from ckmr.inference.result import Fit
from ckmr.inference.scenarios import Scenarios, planned_studies
from ckmr.inference.uncertainty import Uncertainty
from ckmr.model.compiled import Floats

if TYPE_CHECKING:
    from ckmr.study import Study

FORMAT = 1
_FIELDS = [entry for entry in fields(Fit) if not entry.name.startswith("_")]


def fits_json(result: Fit | Scenarios) -> str:
    if isinstance(result, Fit):
        entries = [_entry(result)]
    else:
        entries = [
            _entry(result.fits[name]) if name in result.fits else _failure(result, name)
            for name in result.names
        ]
    return json.dumps({"format": FORMAT, "fits": entries}, indent=1, allow_nan=False) + "\n"


def _entry(fit: Fit) -> dict[str, Any]:
    known = fit._uncertainty
    arrays = {name: getattr(known, name) for name in ("values", "spread", "flat")}
    state = {name: _with_nulls(array) for name, array in arrays.items()}
    public = {entry.name: getattr(fit, entry.name) for entry in _FIELDS}
    return public | {"aic": fit.aic, "state": {"names": known.names, **state}}


def _with_nulls(array: Floats) -> list[Any]:
    cells = array.astype(object)
    cells[~np.isfinite(array)] = None
    return cells.tolist()


def _failure(scenarios: Scenarios, name: str) -> dict[str, Any]:
    error = str(scenarios.errors[name])
    tables = ("estimates", "standard_errors", "observed", "expected", "expected_by_kind")
    entry = {"name": name, "label": scenarios.label, "converged": False, "nll": None}
    return entry | {"error": error, "warnings": [error]} | {table: {} for table in tables}


def save_fit(fit: Fit, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    target = Path(path).expanduser()
    if os.path.lexists(target) and not overwrite:
        raise InputError(Problem("already exists; pass overwrite=True to replace it", str(path)))
    unfinished = target.parent / f".ckmr-unfinished-{os.urandom(8).hex()}"
    try:
        try:
            unfinished.write_text(fits_json(fit), encoding="utf-8")
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(Problem(f"cannot be written ({error.strerror})", str(path))) from None


def load_fit(
    path: str | os.PathLike[str], name: str | None = None, *, study: "Study | None" = None
) -> Fit:
    """Read a saved fit; `name` picks one where the file holds several scenarios.

    The file holds no records of animals. Give the `study` too for profiles and diagnostics.
    """
    try:
        fit = _read_entry(_choose(json.loads(Path(path).expanduser().read_bytes()), name))
        return fit if study is None else _with_study(fit, study)
    except InputError as error:
        problems = [replace(one, source=one.source or str(path)) for one in error.problems]
        raise InputError(problems, error.total) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read ({error.strerror})", str(path))) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"is not a fit saved by ckmr, or is damaged ({type(error).__name__}: {error})"
        raise InputError(Problem(cause, str(path))) from None


def _choose(document: dict[str, Any], name: str | None) -> dict[str, Any]:
    if document["format"] != FORMAT:
        raise InputError(
            f"has format {document['format']!r}, and this ckmr reads format {FORMAT}; upgrade ckmr"
        )
    entries = {entry["name"]: entry for entry in document["fits"]}
    if name is None and len(entries) == 1:
        (name,) = entries
    if name not in entries:
        raise InputError(f"holds the fits {', '.join(map(repr, entries))}; give one as name")
    if "error" in entries[name]:
        raise InputError(f"scenario {name!r} failed, so it has no fit: {entries[name]['error']}")
    return entries[name]


def _read_entry(entry: dict[str, Any]) -> Fit:
    names = tuple(entry["state"]["names"])
    values, spread, flat = (
        np.array(entry["state"][k], float) for k in ("values", "spread", "flat")
    )
    shapes = (values.shape, spread.shape[:-1], flat.shape[:-1])
    if set(shapes) != {(len(names),)} or set(names) != set(entry["estimates"]):
        raise ValueError("its state does not match its estimates")
    public = {one.name: entry[one.name] for one in _FIELDS}
    return Fit(**public, _uncertainty=Uncertainty(names, values, spread, flat))


def _with_study(fit: Fit, study: "Study") -> Fit:
    make = dict(planned_studies(study, None)).get(fit.name)
    for candidate in [make(), study] if make else [study]:
        if candidate.free_parameters != fit.free:
            continue
        if fit.nll is None or math.isclose(-candidate.log_likelihood(fit), fit.nll, rel_tol=1e-8):
            return replace(fit, _study=candidate)
    raise InputError("was not fitted to this study: its data or settings differ; fit it again")
