"""The model's parts at chosen parameter values, for people who want to look inside."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ckmr.codes import CLASSES
from ckmr.data.tables import Samples
from ckmr.errors import InputError
from ckmr.inference.result import Fit
from ckmr.inference.starts import feasible_values
from ckmr.model.compiled import Floats, Integers
from ckmr.model.likelihood import Likelihood
from ckmr.model.model import Model
from ckmr.model.parameters import NAMES
from ckmr.model.rates import listed_rates
from ckmr.model.routes import ROUTE_IS_LINE, ROUTE_KIND

ROUNDING = 1e-9  # lets an estimate that sits on a bound be handed back


def parameter_values(model: Model, given: Any) -> Floats:
    """All values, from a fit, a mapping, an array of the free parameters, or None for starts."""
    space = model.parameters
    if given is None:
        return feasible_values(model, space.values)
    if isinstance(given, Fit):
        known = given._uncertainty
        return model.values_from({n: known.value(n) for n in space.free_names if n in known.names})
    if isinstance(given, Mapping | pd.Series):
        # A fit's `estimates` can be handed back whole: what it derived is derived again.
        derived = set(_DERIVED) | (set(NAMES) - set(space.names))
        whole = "adult_females" in given
        kept = {str(n): value for n, value in given.items() if not (whole and n in derived)}
        return model.values_from(kept)
    if np.shape(given) != space.free.shape:
        raise InputError(f"expected a value for each of {', '.join(space.free_names)}")
    return model.values_from(dict(zip(space.free_names, given, strict=True)))


_DERIVED = (
    "adult_females",
    "adult_males",
    "breeding_females",
    "first_year_survival",
    "total_abundance",
)


def log_likelihood(likelihood: Likelihood, given: Any) -> float:
    model, space = likelihood.model, likelihood.model.parameters
    if model.tables.pairs is None and model.tables.comparisons is None:
        raise InputError("data.pairs: is missing; the likelihood needs the table of kin pairs")
    values = parameter_values(model, given)
    slack = ROUNDING * np.maximum(np.abs(values), 1)
    inside = (space.lower - slack <= values) & (values <= space.upper + slack)
    if not inside[space.free].all():
        return -math.inf
    values[space.free] = np.clip(values, space.lower, space.upper)[space.free]
    try:
        model.check_values(values)
    except InputError:
        return -math.inf
    return -likelihood.evaluate(values, gradient=False).nll


def age_weights(model: Model, given: Any) -> pd.DataFrame:
    samples, values = _samples(model), _checked(model, given)
    groups = model.groups
    weights = model.weights(model.life(values), np.arange(len(groups.count))).real.sum(axis=1)
    ages = pd.RangeIndex(groups.ages, name="age")
    return pd.DataFrame(weights[groups.of_animal], pd.Index(samples.ids, name="id"), ages)


def pair_probabilities(
    model: Model, given: Any, pairs: Iterable[tuple[str, str]] | None
) -> pd.DataFrame:
    samples, values, listed = _samples(model), _checked(model, given), model.tables.pairs
    if pairs is not None:
        first, second = _find_pairs(samples, pairs)
    elif listed is not None:
        first, second = listed.first, listed.second
    else:
        raise InputError("the study has no kin pairs; give pairs=[(id1, id2), ...]")
    columns: dict[str, Any] = {"id1": samples.ids[first], "id2": samples.ids[second]}
    if pairs is None and listed is not None:
        columns["kin"] = np.array(CLASSES)[listed.kin]
    group = model.groups.of_animal
    rates = np.maximum(listed_rates(model, values, group[first], group[second])[0], 0)
    for kind in model.options.use:
        columns[kind] = rates @ (kind == ROUTE_KIND)
    for kind in model.options.use:
        columns[f"{kind}_line"] = rates @ ((kind == ROUTE_KIND) & ROUTE_IS_LINE)
    return pd.DataFrame(columns)


def _checked(model: Model, given: Any) -> Floats:
    values = parameter_values(model, given)
    model.check_values(values)
    return values


def _samples(model: Model) -> Samples:
    if model.tables.samples is None:
        raise InputError("this needs a samples table, and the study has a comparisons table")
    return model.tables.samples


def _find_pairs(samples: Samples, pairs: Any) -> tuple[Integers, Integers]:
    if isinstance(pairs, pd.DataFrame):
        pairs = (pairs[["id1", "id2"]] if {"id1", "id2"} <= set(pairs) else pairs).to_numpy()
    ids = np.array(list(pairs), dtype=object)
    if ids.size and (ids.ndim != 2 or ids.shape[1] != 2):
        raise InputError("pairs should be a list of (id1, id2)")
    names = [str(name) for name in ids.ravel()]
    rows = pd.Index(samples.ids).get_indexer(pd.Index(names, dtype=object)).astype(np.int64)
    if (rows < 0).any():
        raise InputError(f"pairs: no animal has the ID {names[rows.argmin()]!r}")
    first, second = rows[::2], rows[1::2]
    if (first == second).any():
        raise InputError(f"pairs: {names[2 * (first == second).argmax()]!r} is paired with itself")
    return first, second
