"""The likelihood-ratio test between nested fits."""

import math
import textwrap
from dataclasses import dataclass

from scipy.special import chdtrc

from ckmr.errors import FitError, InputError
from ckmr.inference.profile_walk import IMPROVEMENT
from ckmr.inference.result import Fit
from ckmr.model.parameters import NAMES, SHIFTS
from ckmr.output import printable
from ckmr.report.text import WIDTH

ON_BOUND = 1e-6
NUDGE = 0.003  # relative; small enough to stay clear of most limits


@dataclass(frozen=True, kw_only=True, repr=False)
class LikelihoodRatioTest:
    """`tested` names what only the full fit estimates, and `on_boundary` those of them that the
    restricted fit holds at the edge of their range."""

    label: str | None
    statistic: float
    degrees_of_freedom: int
    p_value: float
    tested: tuple[str, ...]
    on_boundary: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        edge = f", allowing for the boundary of {', '.join(self.on_boundary)}"
        lines = [
            f"Likelihood-ratio test of {', '.join(self.tested)}"
            + (f": {self.label}" if self.label else ""),
            f"Statistic {self.statistic:.3f} on {self.degrees_of_freedom} df; "
            f"p = {self.p_value:.2g}{edge if self.on_boundary else ''}.",
            *self.warnings,
        ]
        return "\n".join(textwrap.fill(printable(line), WIDTH) for line in lines)


def likelihood_ratio_test(restricted: Fit, full: Fit) -> LikelihoodRatioTest:
    """Test whether the parameters that only `full` estimates improve the fit.

    The statistic has a chi-square distribution, or with a tested value on a boundary the equal
    mixture of that and the one with a degree of freedom fewer (Self and Liang 1987).
    """
    for role, fit in (("restricted", restricted), ("full", full)):
        if not isinstance(fit, Fit):
            raise InputError(
                f"{role} should be a fit, as from study.fit(), not {type(fit).__name__}"
            )
        if not fit.converged:
            raise FitError(f"the {role} fit did not converge, so its likelihood means nothing")
    _check_comparable(restricted, full)
    tested, held = _tested(restricted, full), _held_values(restricted, full)
    _check_nested(restricted, full, held)

    assert restricted.nll is not None and full.nll is not None
    gain = restricted.nll - full.nll
    if gain < -IMPROVEMENT:
        raise FitError(
            f"the full fit is worse than the restricted one by {-gain:.3g}, so it missed its "
            "optimum; fit it again with the restricted estimates as starts"
        )
    statistic, freedom, space = 2 * max(gain, 0.0), len(tested), full.study._model.parameters
    bounds = dict(zip(NAMES, zip(space.lower, space.upper, strict=True), strict=True))
    edge = tuple(n for n in tested if min(abs(held[n] - end) for end in bounds[n]) < ON_BOUND)
    p_value = float(chdtrc(freedom, statistic))
    if edge:
        # With one degree of freedom, the other half of the mixture is all at 0.
        fewer = float(chdtrc(freedom - 1, statistic)) if freedom > 1 else float(gain < ON_BOUND)
        p_value = (p_value + fewer) / 2
    return LikelihoodRatioTest(
        label=full.label or restricted.label,
        statistic=statistic,
        degrees_of_freedom=freedom,
        p_value=p_value,
        tested=tested,
        on_boundary=edge,
        warnings=_warnings(restricted, full, edge),
    )


def _check_comparable(restricted: Fit, full: Fit) -> None:
    for words, name in (
        ("mtDNA modes", "mtdna"),
        ("likelihoods", "likelihood"),
        ("kin pairs", "observed"),
    ):
        one, other = getattr(restricted, name), getattr(full, name)
        if one != other:
            raise InputError(
                f"the fits use different {words} ({one} and {other}), so their likelihoods cannot "
                "be compared"
            )


def _tested(restricted: Fit, full: Fit) -> tuple[str, ...]:
    tested = tuple(name for name in full.free if name not in restricted.free)
    if extra := [name for name in restricted.free if name not in full.free]:
        advice = "compare their AIC instead" if tested else "give the restricted fit first"
        raise InputError(
            f"the fits are not nested: only the restricted one estimates {', '.join(extra)}; "
            f"{advice}"
        )
    if not tested:
        raise InputError(
            "the fits are not nested: they estimate the same parameters; compare their AIC instead"
        )
    return tested


def _held_values(restricted: Fit, full: Fit) -> dict[str, float]:
    """The restricted optimum, as values of what the full fit estimates."""
    known = restricted._uncertainty
    if missing := [name for name in full.free if name not in known.names]:
        raise InputError(f"the fits are not nested: the restricted one has no {missing[0]}")
    return {name: known.value(name) for name in full.free}


def _check_nested(restricted: Fit, full: Fit, held: dict[str, float]) -> None:
    """The full study has to give the restricted one's likelihood at the restricted values.

    Unlike a comparison of settings, this knows that a breeding cycle which no female follows is
    no cycle, and it notices any change in the data that matters.
    """
    narrow, wide = restricted.study, full.study
    inner, outer = narrow._model.parameters, wide._model.parameters
    for name in full.free:
        index = NAMES.index(name)
        ends = (
            (inner.lower[index], inner.upper[index]) if name in restricted.free else (held[name],)
        )
        room = ON_BOUND * max(abs(held[name]), 1)
        if min(ends) < outer.lower[index] - room or max(ends) > outer.upper[index] + room:
            raise InputError(
                f"the fits are not nested: the restricted one allows values of {name} outside the "
                f"full one's bounds, {outer.lower[index]:g} to {outer.upper[index]:g}"
            )
    # A sex ratio that follows from the birth sex ratio moves with the rates, so they stay still.
    derived = any(name not in inner.names for name in held)
    points = [held]
    for name in () if derived else restricted.free:
        points.append(held | {name: held[name] - NUDGE * (held[name] + SHIFTS[NAMES.index(name)])})
    for point in points:
        expected = narrow.log_likelihood({name: point[name] for name in restricted.free})
        if math.isfinite(expected) and not math.isclose(
            wide.log_likelihood(point), expected, rel_tol=1e-9, abs_tol=1e-6
        ):
            raise InputError(
                "the fits are not nested: their data, fixed values or other settings differ, so "
                "the full study does not give the restricted likelihood at the restricted values"
            )


def _warnings(restricted: Fit, full: Fit, edge: tuple[str, ...]) -> tuple[str, ...]:
    warnings = []
    if len(edge) > 1:
        warnings.append(
            "Several tested values lie on a boundary, so the p-value is an upper limit."
        )
    if restricted.at_bound:
        warnings.append(
            f"The restricted fit is at a bound ({', '.join(restricted.at_bound)}), so the p-value "
            "is only approximate."
        )
    if blind := list(dict.fromkeys(restricted.uninformed + full.uninformed)):
        warnings.append(
            f"The data cannot inform {', '.join(blind)}, so the degrees of freedom may be too many "
            "and the p-value too large."
        )
    return tuple(warnings)
