"""What a profile holds fixed: a quantity's logarithm as a function of the search's coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from ckmr.errors import FitError, InputError
from ckmr.inference.result import Fit
from ckmr.inference.search import Point, Search, Smooth
from ckmr.inference.uncertainty import shift_of
from ckmr.model.compiled import Floats
from ckmr.model.parameters import GROWTH_RATE
from ckmr.model.quantities import quantities
from ckmr.sections import nearest

COUNTS = ("abundance", "adult_females", "adult_males", "breeding_females", "total_abundance")


@dataclass(frozen=True)
class Target:
    """Its *position* is ln(value + shift)."""

    search: Search
    name: str
    elapsed: float  # years after the reference year

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        search, free = self.search, self.search.model.parameters.free_names
        if self.name in free:
            position, slopes = x[free.index(self.name)], (np.array(free) == self.name) * 1.0
        else:
            names, values, by_value = quantities(search.model, search.values(x))
            row = names.index(self.name)
            size = max(values[row] + shift_of(self.name), 1e-300)
            position, slopes = math.log(size), by_value[row] * np.exp(x) / size
        if self.elapsed:
            position += self.elapsed * math.log1p(search.values(x)[GROWTH_RATE])
            slopes += self.elapsed * (search.free == GROWTH_RATE)
        return float(position), slopes

    def value(self, position: float) -> float:
        return math.exp(min(position, 700)) - shift_of(self.name)

    def held_at(self, position: float) -> Smooth:
        def miss(x: Floats) -> tuple[float, Floats]:
            here, slopes = self(x)
            return here - position, slopes

        return miss


def fitted_point(fit: Fit) -> tuple[Search, Point]:
    if not fit.converged:
        raise FitError(f"a profile needs a converged fit. {' '.join(fit.warnings[:1])}")
    search = Search(fit.study._model)
    return search, search.point(search.clip(search.coordinates(fit._values)))


def make_target(fit: Fit, search: Search, start: Point, name: str, year: float | None) -> Target:
    if name not in fit.estimates:
        close = nearest(str(name), fit.estimates)
        hint = f"did you mean '{close}'?" if close else f"it has {', '.join(fit.estimates)}"
        raise InputError(f"this fit has no quantity '{name}'; {hint}")
    if year is not None and name not in COUNTS:
        raise InputError(f"year applies to {', '.join(COUNTS)}, not to {name}")
    elapsed = 0 if year is None else fit._checked_years([year])[0] - fit.reference_year
    target = Target(search, name, elapsed)
    if not target(start.x)[1].any():
        raise InputError(f'{name} is fixed in this study; set it to "estimate" to profile it')
    return target
