"""Parameter values drawn from a close-kin fit's uncertainty, within the fit's limits."""

import itertools

import numpy as np

from ckmr.demography.checks import Floats
from ckmr.errors import FitError
from ckmr.inference.result import Fit
from ckmr.inference.search import Search

BATCH = 4096
MOST_TRIES_PER_DRAW = 2000


def draw_values(fit: Fit, draws: int, random: np.random.Generator) -> Floats:
    """(draw, parameter) values from a quadratic −lnL on the fit's log scale, cut at its limits.

    Inside the limits that is the fit's own covariance. On a limit, that covariance may have no
    width across the limit and would hide risk, so the information in the kin pairs' scores replaces
    it, and draws are thinned by the slope with which the likelihood presses on the limit.
    """
    search, best = Search(fit.study._model), fit._values
    values, centre = np.tile(best, (draws, 1)), search.coordinates(best)
    if not len(centre):
        return values
    if fit.at_bound:
        point = search.point(centre)
        steps, slope = search.whitening(point), point.gradient
    else:
        known = fit._uncertainty
        rows = [known.names.index(name) for name in fit.free]
        steps, slope = known.spread[rows] / np.exp(centre)[:, None], np.zeros(len(centre))

    kept: list[Floats] = []
    for batch in itertools.count(1):
        moves = random.standard_normal((BATCH, steps.shape[1])) @ steps.T
        likely = moves @ slope < random.standard_exponential(BATCH)
        places = centre + moves[likely]
        places = places[((places >= search.lower) & (places <= search.upper)).all(axis=1)]
        kept += [place for place in places if search.slack(place).min() >= 0]
        if len(kept) >= draws:
            values[:, search.free] = np.exp(kept[:draws]) - search.shift
            return values
        if batch * BATCH > MOST_TRIES_PER_DRAW * (len(kept) + 50):
            break
    raise FitError(
        "the fit's limits leave almost no room for its uncertainty; widen the bounds, or fix the "
        f"parameters that they hold ({', '.join(fit.at_bound or fit.free)})"
    )
