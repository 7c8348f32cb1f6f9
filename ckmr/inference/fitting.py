"""Fit a model, and gather what the result has to say about it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmr.codes import CLASSES, HSP
from ckmr.errors import InputError
from ckmr.inference import health
from ckmr.inference.curvature import Curvature, measure_curvature
from ckmr.inference.reliability import reliability_warnings
from ckmr.inference.result import Fit
from ckmr.inference.search import TOUCHING, Limit, Optimum, Point, Search
from ckmr.inference.starts import OTHER_RATES, far_points, has_few_pairs, starting_point
from ckmr.inference.uncertainty import Uncertainty, shift_of
from ckmr.model.compiled import Floats
from ckmr.model.model import Model
from ckmr.model.parameters import ABUNDANCE
from ckmr.model.quantities import quantities
from ckmr.model.routes import ROUTE_CLASS, ROUTE_IS_LINE, ROUTE_KIND
from ckmr.version import __version__

if TYPE_CHECKING:
    from ckmr.study import Study

# With this many pairs expected, finding none has a chance of 5%.
EXPECTED_AT_BOUND = -math.log(0.05)
SIDESTEP = 0.3  # on the log scale


def fit_study(study: "Study") -> Fit:
    model = study._model
    if model.tables.pairs is None and model.tables.comparisons is None:
        raise InputError(
            "data.pairs: is missing; a fit needs the table of kin pairs, with only its header if "
            "none were found"
        )
    search = Search(model)
    start = checked_start(search)
    nothing = np.empty((len(search.free), 0))
    if not len(search.free):
        return _result(study, search, start, Curvature(nothing, nothing, True), converged=True)
    if not model.observations.count.size:
        return _without_kin(study, search, start)
    optimum, curvature = _best_optimum(search, start)
    converged = optimum.converged and curvature.is_minimum
    limits = reached_limits(search, optimum.point)
    return _result(study, search, optimum.point, curvature, converged=converged, limits=limits)


def checked_start(search: Search) -> Point:
    start = starting_point(search)
    if not math.isfinite(start.nll):
        raise InputError(
            "parameters: the likelihood is 0 or cannot be computed at the fixed values and starts; "
            "check that abundance is large enough for no pair's chance of being kin to reach 1, "
            "and that survival and growth_rate suit the animals' ages"
        )
    return start


def reached_limits(search: Search, point: Point) -> list[Limit]:
    slack = search.slack(point.x)
    return [limit for limit, room in zip(search.limits, slack, strict=True) if room < TOUCHING]


def _best_optimum(search: Search, start: Point) -> tuple[Optimum, Curvature]:
    best = search.minimise(start)
    curvature = measure_curvature(search, best)
    healthy = best.converged and curvature.is_minimum
    few = has_few_pairs(search.model)
    if healthy and not (few or curvature.flat.size or reached_limits(search, best.point)):
        return best, curvature
    # With few pairs, or on a limit or a plateau, there may be a better optimum elsewhere.
    for other in _other_starts(search, best.point, curvature):
        rival = search.minimise(other) if math.isfinite(other.nll) else best
        needed = 1e-6 if healthy else -1e-6
        if rival.converged and rival.point.nll < best.point.nll - needed:
            best, curvature = rival, measure_curvature(search, rival)
            healthy = curvature.is_minimum
    return _along_ridge(search, best, curvature) if healthy else (best, curvature)


def _along_ridge(search: Search, best: Optimum, curvature: Curvature) -> tuple[Optimum, Curvature]:
    """Leave the middle of a flat ridge, where a quantity may be at a turning point.

    It would look informed there. With half siblings alone, abundance does so at equal sexes.
    """
    if curvature.flat.size:
        direction = (curvature.flat.T / np.exp(best.point.x)).sum(axis=0)
        for start in _either_side(search, best.point, direction):
            rival = search.minimise(start)
            stayed_away = abs((rival.point.x - best.point.x) @ direction) > SIDESTEP / 2
            if rival.converged and stayed_away and rival.point.nll < best.point.nll + 1e-7:
                there = measure_curvature(search, rival)
                inside = set(reached_limits(search, rival.point))
                if there.is_minimum and inside <= set(reached_limits(search, best.point)):
                    return rival, there
    return best, curvature


def _either_side(search: Search, point: Point, direction: Floats) -> list[Point]:
    places = [search.clip(point.x + length * direction) for length in (SIDESTEP, -SIDESTEP)]
    points = [search.point(x) for x in places if search.slack(x).min() >= 0]
    return [one for one in points if math.isfinite(one.nll)]


def _other_starts(search: Search, end: Point, curvature: Curvature) -> list[Point]:
    starts = [starting_point(search, rates) for rates in OTHER_RATES if search.model.shape_slots]
    starts += far_points(search, end)
    if not curvature.is_minimum:
        # Symmetry can hold a search on a saddle, as at equal sexes; step off it both ways.
        for direction in curvature.flat.T / np.exp(end.x):
            starts += _either_side(search, end, direction)
    return starts


def _without_kin(study: "Study", search: Search, start: Point) -> Fit:
    model, values = search.model, search.values(start.x)
    bound = None
    if ABUNDANCE in search.free:
        bound = float(
            values[ABUNDANCE] * max(start.evaluation.expected.sum(), 0) / EXPECTED_AT_BOUND
        )
    unknown = Curvature(np.empty((len(start.x), 0)), np.diag(np.exp(start.x)), False)
    return _result(
        study,
        search,
        start,
        unknown,
        converged=False,
        abundance_lower_bound=bound,
        nll=None,
        expected=dict.fromkeys(CLASSES[code] for code in model.options.classes),
        expected_by_kind=dict.fromkeys(model.options.use),
        expected_same_mtdna=None,
        warnings=(health.no_kin_warning(model, values, bound), *health.input_warnings(model)),
    )


def _result(
    study: "Study",
    search: Search,
    point: Point,
    curvature: Curvature,
    *,
    converged: bool,
    limits: list[Limit] | None = None,
    **overrides: Any,
) -> Fit:
    model, space, options = search.model, search.model.parameters, search.model.options
    parameters = search.values(point.x)
    names, values, slopes = quantities(model, parameters)
    uncertainty = Uncertainty(names, values, slopes @ curvature.spread, slopes @ curvature.flat)
    at_bound = tuple(limit.name for limit in limits or ())
    estimates, errors = {}, {}
    for name, value, unit in zip(names, values.tolist(), np.eye(len(names)), strict=True):
        estimates[name], error = uncertainty.judge(value, unit, shift_of(name))
        errors[name] = error if converged and name not in at_bound else None
    seen = model.observations
    observed = {CLASSES[code]: int(seen.count[seen.kin == code].sum()) for code in options.classes}
    uninformed = tuple(name for name in space.free_names if estimates[name] is None)
    warnings = health.fit_warnings(
        model, parameters, converged, limits or [], uninformed, conditional=curvature.conditional
    )
    if converged:
        warnings += reliability_warnings(
            observed=observed, animals=model.animals, free=space.free_names
        )
    fields = {
        "name": study._name,
        "label": model.settings.label,
        "converged": converged,
        "nll": point.nll if math.isfinite(point.nll) else None,
        "estimates": estimates,
        "standard_errors": errors,
        "free": space.free_names,
        "at_bound": at_bound,
        "uninformed": uninformed,
        "observed": observed,
        **_expected(model, point.evaluation.expected, uninformed),
        "reference_year": model.reference_year,
        "mtdna": options.mtdna,
        "likelihood": options.likelihood,
        "warnings": (*warnings, *health.input_warnings(model)),
        "notes": health.model_notes(model),
        "settings": model.settings.model_dump(mode="json", exclude_defaults=True),
        "checksums": study._checksums,
        "version": __version__,
    }
    return Fit(**fields | overrides, _uncertainty=uncertainty, _study=study)


def _expected(model: Model, by_route: Floats, uninformed: tuple[str, ...]) -> dict[str, Any]:
    options, by_route = model.options, np.maximum(np.nan_to_num(by_route), 0)
    second_order = by_route * (ROUTE_CLASS == HSP)
    same = second_order @ np.where(ROUTE_IS_LINE, 1, options.haplotype_match)
    shared_known = second_order.any() and "sex_ratio" not in uninformed
    return {
        "expected": {
            CLASSES[code]: float(by_route @ (code == ROUTE_CLASS)) for code in options.classes
        },
        "expected_by_kind": {kind: float(by_route @ (kind == ROUTE_KIND)) for kind in options.use},
        "expected_same_mtdna": float(same / second_order.sum()) if shared_known else None,
    }
