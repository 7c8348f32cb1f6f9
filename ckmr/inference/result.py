"""The immutable result of a fit."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from ckmr.errors import FitError, InputError
from ckmr.inference.uncertainty import Uncertainty, normal_quantile, wald_interval
from ckmr.model.compiled import Floats
from ckmr.model.parameters import NAMES

if TYPE_CHECKING:
    from ckmr.inference.diagnostics import Diagnostics
    from ckmr.inference.profile import Profile
    from ckmr.inference.surface import ProfileSurface
    from ckmr.study import Study

FURTHEST_YEAR = 1000
_BY_SEX = {None: "abundance", "female": "adult_females", "male": "adult_males"}


class _FrozenDict(dict[str, Any]):
    """Unlike a mapping proxy, this prints plainly, pickles, and goes into JSON."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a fit cannot be changed; copy this with dict(...) first")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenDict, (dict(self),)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return _FrozenDict({key: _frozen(entry) for key, entry in value.items()})
    return tuple(value) if isinstance(value, list) else value


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """Made by `Study.fit` and `load_fit`. What is unknown is None.

    `converged`, `at_bound` and `uninformed` are the three separate ways to be unhealthy, and
    `warnings` says each in words. `estimates` holds every parameter and derived quantity.
    """

    name: str
    label: str | None
    converged: bool
    nll: float | None
    estimates: Mapping[str, float | None]
    standard_errors: Mapping[str, float | None]
    free: tuple[str, ...]
    at_bound: tuple[str, ...]
    uninformed: tuple[str, ...]
    observed: Mapping[str, int]
    expected: Mapping[str, float | None]
    expected_by_kind: Mapping[str, float | None]
    expected_same_mtdna: float | None
    abundance_lower_bound: float | None = None
    reference_year: int
    mtdna: str
    likelihood: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    checksums: Mapping[str, str]
    version: str
    _uncertainty: Uncertainty = field(compare=False)
    _study: "Study | None" = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for entry in fields(self):
            object.__setattr__(self, entry.name, _frozen(getattr(self, entry.name)))

    def __hash__(self) -> int:
        return hash((self.name, self.nll))

    @property
    def aic(self) -> float | None:
        return None if self.nll is None else 2 * self.nll + 2 * len(self.free)

    @property
    def study(self) -> "Study":
        """The study that was fitted."""
        if self._study is None:
            raise FitError("this needs the data too: use ckmr.load_fit(path, study=study)")
        return self._study

    @property
    def covariance(self) -> pd.DataFrame:
        """Between all the quantities that have a standard error."""
        names = [name for name, error in self.standard_errors.items() if error is not None]
        spread = self._uncertainty.spread[[self._uncertainty.names.index(name) for name in names]]
        return pd.DataFrame(spread @ spread.T, index=names, columns=names)

    @property
    def _values(self) -> Floats:
        """All parameters where the search ended, as the model takes them."""
        model = self.study._model
        return model.values_from({n: self._uncertainty.value(n) for n in model.parameters.names})

    def summary(self, *, level: float = 0.95, symmetric: bool = False) -> pd.DataFrame:
        """Each quantity's estimate, standard error, Wald interval and status.

        Intervals are symmetric on the log or logit scale, or with `symmetric` on the natural one.
        """
        rows = [(name, value, self.standard_errors[name]) for name, value in self.estimates.items()]
        index = pd.Index(list(self.estimates), name="quantity")
        return self._table(rows, index, level, symmetric, status=list(map(self._status, index)))

    def _status(self, name: str) -> str:
        if self.estimates[name] is None:
            return "uninformed"
        if name in self.at_bound:
            return "at bound"
        if name in self.free:
            return "estimated" if self.converged else "not converged"
        # Unless a schedule gives survival, juvenile numbers rest on assumptions alone.
        if name in ("total_abundance", "first_year_survival") and "survival" in self.estimates:
            return "implied"
        history = self.settings.get("life_history", {})
        replaced = name == "sex_ratio" and "birth_sex_ratio" in history
        return "derived" if replaced or name not in NAMES else "fixed"

    def abundance(
        self,
        years: float | Iterable[float] | None = None,
        *,
        sex: str | None = None,
        level: float = 0.95,
        symmetric: bool = False,
    ) -> pd.DataFrame:
        """Adults in each year: all of them, or with `sex` the "female" or "male" ones."""
        if sex not in _BY_SEX:
            raise InputError(f'sex should be "female", "male" or None, not {sex!r}')
        years = self._checked_years(years)
        rows = [("abundance", *self._adults(_BY_SEX[sex], year)) for year in years]
        cv = [error / value if value and error else np.nan for _, value, error in rows]
        return self._table(rows, pd.Index(years, name="year"), level, symmetric, cv=cv)

    def _checked_years(self, years: Any) -> list[float]:
        if years is None:
            return list(self.settings.get("report_years") or [self.reference_year])
        years = list(years) if np.iterable(years) and not isinstance(years, str) else [years]
        for year in years:
            distance = abs(float(year) - self.reference_year) if isinstance(year, Real) else np.inf
            if not distance <= FURTHEST_YEAR:
                raise InputError(
                    f"{year!r} is not a year within {FURTHEST_YEAR} of {self.reference_year}"
                )
        return years

    def _adults(self, name: str, year: float) -> tuple[float | None, float | None]:
        known, elapsed = self._uncertainty, year - self.reference_year
        growth = 1 + known.value("growth_rate")
        with np.errstate(all="ignore"):
            value = float(known.value(name) * np.power(growth, elapsed))
            slopes = np.zeros(len(known.names))
            slopes[known.names.index(name)] = value / known.value(name)
            slopes[known.names.index("growth_rate")] = value * elapsed / growth
            estimate, error = known.judge(value, slopes)
        held = name in self.at_bound and not elapsed
        return estimate, error if self.converged and not held else None

    def _table(
        self, rows: list[Any], index: pd.Index, level: float, symmetric: bool, **more: Any
    ) -> pd.DataFrame:
        reach = normal_quantile(level)
        numbers = [
            (value, error, *wald_interval(name, value, error, reach, symmetric=symmetric))
            for name, value, error in rows
        ]
        columns = np.array(numbers, dtype=float).reshape(-1, 4).T
        names = ("estimate", "standard_error", "lower", "upper")
        table = pd.DataFrame(dict(zip(names, columns, strict=True)) | more, index=index)
        table.attrs["label"] = self.label
        return table

    def profile(
        self,
        name: str,
        *,
        year: float | None = None,
        level: float | None = None,
        drop: float | None = None,
        points: int = 25,
    ) -> "Profile":
        """The profile likelihood of a parameter or derived quantity, and its interval.

        `year` moves an abundance to that year. The interval is at `level` (default 0.95), or
        where −lnL has risen by `drop`. The curve has about `points` values; 0 gives the ends only.
        """
        from ckmr.inference.profile import profile

        return profile(self, name, year=year, level=level, drop=drop, points=points)

    def profile_surface(self, first: str, second: str, *, points: int = 21) -> "ProfileSurface":
        """The profile likelihood of two parameters, on a grid of `points` by `points`."""
        from ckmr.inference.surface import profile_surface

        return profile_surface(self, first, second, points=points)

    def diagnostics(self) -> "Diagnostics":
        """Observed against expected pairs, tests of misfit, and each second-order pair's routes."""
        from ckmr.inference.diagnostics import diagnose

        return diagnose(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write versioned JSON that `ckmr.load_fit` reads."""
        from ckmr.inference.storage import save_fit

        save_fit(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        from ckmr.report.text import fit_text

        return fit_text(self)

    def _repr_html_(self) -> str:
        from ckmr.report.text import fit_html

        return fit_html(self)
