"""How an animal of a given sex and age comes to be measured as it was."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ckmr.codes import UNKNOWN_SEX
from ckmr.data.compatibility import measurement_cvs
from ckmr.data.tables import AgeLengthKey, Floats, Integers, Samples
from ckmr.errors import InputError
from ckmr.settings import Curve, Growth


def _mean_lengths(curve: Curve, plus_group: int) -> Floats:
    ages = np.arange(plus_group + 1)
    if curve.mean_lengths:
        return np.take(curve.mean_lengths, ages, mode="clip")
    assert curve.linf is not None and curve.k is not None and curve.t0 is not None
    return curve.linf * -np.expm1(-curve.k * (ages - curve.t0))


@dataclass(frozen=True)
class Ruler:
    """Lengths at age, from growth curves or an age-length key."""

    growth: Growth | None
    key: AgeLengthKey | None = None

    @cached_property
    def means(self) -> Floats:
        """(sex, age), up to the plus group."""
        growth = self._curves()
        return np.array([_mean_lengths(c, growth.plus_group) for c in (growth.female, growth.male)])

    def _curves(self) -> Growth:
        if self.growth is None:
            raise InputError("animals measured by length need a [growth] section")
        return self.growth

    def spread(self, method: str | None) -> float:
        """The CV of a length measured by a plan's method, at a given age."""
        growth = self._curves()
        given = {name.strip().casefold(): cv for name, cv in growth.measurement_cv.items()}
        if (method or given) and (method or "").casefold() not in given:
            known = ", ".join(growth.measurement_cv) or "none"
            raise InputError(f"plan.method: should be one of growth.measurement_cv ({known})")
        spread = growth.cv + given.get((method or "").casefold(), 0.0)
        if spread < 1e-6:
            raise InputError("growth.cv: lengths need some spread about the curve")
        return spread

    def _log_length_density(self, samples: Samples, rows: Integers) -> Floats:
        length = samples.length[rows]
        if self.key is not None:
            classes = np.maximum(np.searchsorted(self.key.lower, length, side="right") - 1, 0)
            share = self.key.counts / self.key.counts.sum(axis=0)
            return np.log(share + 1e-300)[classes, None, :]
        growth = self._curves()
        sd = self.means * (growth.cv + measurement_cvs(samples, growth)[rows, None, None])
        return -0.5 * ((length[:, None, None] - self.means) / sd) ** 2 - np.log(sd)

    def log_match(self, samples: Samples, rows: Integers, ages: int) -> Floats:
        """(row, sex, age): ln of the chance that such an animal is recorded as each row is.

        Mismatches are vastly unlikely but not impossible, so that the nearest animal stands in
        where the population has none of the exact age.
        """
        match = np.empty((rows.size, 2, ages))
        aged = ~np.isnan(samples.age[rows])
        sd = samples.age_sd[rows[aged], None]
        gap = samples.age[rows[aged], None] - np.arange(ages)
        match[aged] = -0.5 * ((gap / np.where(sd > 0, sd, 0.01)) ** 2)[:, None, :]
        if not aged.all():
            density = self._log_length_density(samples, rows[~aged])
            match[~aged] = density.take(np.arange(ages), axis=2, mode="clip")
        sex = samples.sex[rows]
        known = np.flatnonzero(sex != UNKNOWN_SEX)
        match[known, 1 - sex[known]] = -np.inf
        return match
