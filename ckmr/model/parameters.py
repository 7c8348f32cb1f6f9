"""The model's parameters: their ranges, and which of them a study fixes or estimates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ckmr.errors import InputError, Problem
from ckmr.model.biology import Biology
from ckmr.model.compiled import Floats, Integers
from ckmr.model.options import Options
from ckmr.settings import Parameter, Parameters

# How far survival stays below 1 and below λ, where the stable population would be infinite.
MARGIN = 1e-7


class Range(NamedTuple):
    default: float  # the value if fixed, and the start if estimated
    lowest: float
    highest: float
    search: tuple[float, float]  # the bounds of an estimate, unless the study sets its own
    shift: float  # the fit works on ln(value + shift)


_SAME_COHORT = Range(1.0, 0.0, 1e6, (0.0, 1e6), 0.1)
_BREEDING_FRACTION = Range(1.0, 1e-6, 1.0, (1e-6, 1.0), 0.0)
RANGES = {
    "abundance": Range(1000.0, 1.0, 1e15, (1.0, 1e15), 0.0),
    "sex_ratio": Range(1.0, 1e-6, 1e6, (1e-6, 1e6), 0.0),
    "growth_rate": Range(0.0, -0.9, 2.0, (-0.5, 1.0), 1.0),
    "survival": Range(0.85, 1e-3, 1 - 1e-12, (0.01, 1 - MARGIN), 0.0),
    "same_cohort_maternal": _SAME_COHORT,
    "same_cohort_paternal": _SAME_COHORT,
    "full_sibling": _SAME_COHORT,
    "skip_fraction": Range(0.5, 0.0, 1.0, (0.0, 1.0), 1.0),
    "breeding_fraction_female": _BREEDING_FRACTION,
    "breeding_fraction_male": _BREEDING_FRACTION,
}
NAMES = tuple(RANGES)
ABUNDANCE, SEX_RATIO, GROWTH_RATE, SURVIVAL = range(4)
SHIFTS = np.array([limits.shift for limits in RANGES.values()])


@dataclass(frozen=True)
class ParameterSpace:
    """Arrays are in the order of NAMES."""

    values: Floats  # fixed values and starts
    lower: Floats
    upper: Floats
    free: Integers  # which are estimated
    names: tuple[str, ...]  # those that this study has; a schedule can replace two of them
    stated: frozenset[str]  # those whose value or start the study gives
    bounded: frozenset[tuple[str, str]]  # (name, "lower" or "upper") where the study sets it
    confounding: str | None  # why the settings alone leave abundance open, if they do

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(NAMES[index] for index in self.free)


def resolve_parameters(given: Parameters, biology: Biology, options: Options) -> ParameterSpace:
    replaced = {}
    if biology.survival.size:
        replaced["survival"] = "the schedule gives survival"
    if biology.birth_sex_ratio:
        replaced["sex_ratio"] = "it follows from life_history.birth_sex_ratio"
    chosen = {name: getattr(given, name) or _default(name, options) for name in NAMES}
    causes = [
        f"{name}: {reason}; remove one of the two"
        for name, reason in replaced.items()
        if getattr(given, name) is not None
    ]
    chosen |= {name: Parameter(fixed=RANGES[name].default) for name in replaced}
    rows = [_resolve(name, chosen[name], causes) for name in NAMES]
    free = [name for name in NAMES if chosen[name].fixed is None]
    causes += [
        f"{name}: these data cannot inform it, because {reason}; fix it at a number"
        for name in free
        if (reason := _why_uninformed(name, biology, options))
    ]
    if chosen["skip_fraction"].fixed and biology.cycle == 1:
        causes.append("skip_fraction: has no effect unless life_history.breeding_cycle is above 1")
    if "FTP" in options.use and "FSP" not in options.use and given.full_sibling is None:
        causes.append("full_sibling: must be given when FTPs are used without FSPs")
    if causes:
        raise InputError(Problem(f"parameters.{cause}") for cause in causes)

    values, lower, upper = np.array(rows).T.copy()
    own = {name: entry for name in NAMES if (entry := getattr(given, name))}
    return ParameterSpace(
        values=values,
        lower=lower,
        upper=upper,
        free=np.array([NAMES.index(name) for name in free], dtype=np.int64),
        names=tuple(name for name in NAMES if name not in replaced),
        stated=frozenset(
            name for name in own if (own[name].fixed, own[name].start) != (None, None)
        ),
        bounded=frozenset(
            (name, side)
            for name in own
            for side in ("lower", "upper")
            if getattr(own[name], side) is not None
        ),
        confounding=_confounding(free, biology, options),
    )


def _default(name: str, options: Options) -> Parameter:
    if name in NAMES[: SURVIVAL + 1] or (name == "full_sibling" and "FSP" in options.use):
        return Parameter()
    absent = name in ("full_sibling", "skip_fraction")
    excluded = name.startswith("same_cohort") and options.same_cohort == "exclude"
    return Parameter(fixed=0.0 if absent or excluded else 1.0)


def _resolve(name: str, entry: Parameter, causes: list[str]) -> tuple[float, float, float]:
    """The value or start, and the bounds."""
    limits = RANGES[name]
    for value in (entry.fixed, entry.start):
        if value is not None and not limits.lowest <= value <= limits.highest:
            causes.append(f"{name}: {value:g} is {describe_range(name)}")
    if entry.fixed is not None:
        return entry.fixed, entry.fixed, entry.fixed
    lower, upper = limits.search
    if entry.start is not None:
        lower, upper = min(lower, entry.start), max(upper, entry.start)
    # A bound such as survival ≤ 1 or abundance ≥ 0 means the edge of what is possible.
    if entry.lower is not None:
        lower = max(entry.lower, limits.lowest)
    if entry.upper is not None:
        upper = min(entry.upper, upper if name == "survival" else limits.highest)
    if lower >= upper:
        causes.append(f"{name}: its bounds leave no room between {lower:g} and {upper:g}")
    if entry.start is not None:
        return entry.start, lower, upper
    inset = min(0.1 * (upper - lower), 0.1 * (limits.default + limits.shift))
    if lower < limits.default < upper:
        return limits.default, lower, upper
    return min(max(limits.default, lower + inset), upper - inset), lower, upper


def describe_range(name: str) -> str:
    limits = RANGES[name]
    if name == "survival":
        return f"not an annual survival from {limits.lowest:g} up to, but not including, 1"
    hint = " (0.034 means 3.4% a year)" if name == "growth_rate" else ""
    return f"outside the range {limits.lowest:g} to {limits.highest:g}{hint}"


def _why_uninformed(name: str, biology: Biology, options: Options) -> str | None:
    """Why the settings alone leave a parameter without effect. The fit finds subtler cases."""
    use = set(options.use)
    if name.startswith(("same_cohort", "skip", "breeding")) and "HSP" not in use:
        return "it acts only on half siblings and kin.use leaves them out"
    if name == "skip_fraction" and biology.cycle == 1:
        return "life_history.breeding_cycle is 1"
    if name == "full_sibling" and not use & {"FSP", "FTP"}:
        return "kin.use has neither FSP nor FTP"
    return None


def _confounding(free: list[str], biology: Biology, options: Options) -> str | None:
    alike = biology.cycle == 1 and (biology.steady_age == biology.maturity).all()
    blind = options.use == ("HSP",) and options.mtdna == "none" and alike
    if blind and {"abundance", "sex_ratio"} <= set(free):
        return (
            "Without mtDNA, maternal and paternal half siblings look the same, so abundance needs "
            "a fixed parameters.sex_ratio."
        )
    return None
