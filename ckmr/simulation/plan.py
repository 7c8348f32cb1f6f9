"""Sampling plans, and the animals that they would take."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import logsumexp

from ckmr.codes import FEMALE, MALE, MISSING, MOST_ANIMALS, MOST_SAMPLING_YEARS, OLDEST_AGE
from ckmr.data.study_file import read_study_file
from ckmr.data.tables import Floats, Integers, Samples
from ckmr.errors import InputError
from ckmr.sections import Section, parse_section
from ckmr.settings import Age, Number, Whole, Year
from ckmr.simulation.biology import Biology
from ckmr.simulation.measurement import Ruler
from ckmr.simulation.samples import joined, make_samples, take

# The share of a plan's animals, the very oldest or of the oddest lengths, that is left out.
NEGLIGIBLE_SHARE = 1e-4
LENGTH_REACH = 4  # standard deviations
OTHER_UNIT = 4  # an upper limit this many times the longest mean length is taken for a slip


def _first_and_last(value: Any) -> Any:
    if isinstance(value, range) and value.step == 1 and len(value):
        return value[0], value[-1]
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("should be two numbers, the first and the last")
    return value


Span = BeforeValidator(_first_and_last)
Length = Annotated[Number, Field(ge=0, le=1e9)]


class Part(Section):
    """Animals taken alike. They have lengths if `method` or `lengths` is given, else ages."""

    name: str | None = None
    years: Annotated[tuple[Year, Year], Span]
    per_year: Annotated[Whole, Field(ge=1, le=MOST_ANIMALS)]
    lethal: bool
    sex: Literal["female", "male"] | None = None
    ages: Annotated[tuple[Age, Age], Span] | None = None
    age_sd: Annotated[Number, Field(ge=0, le=30)] = 0.0
    lengths: Annotated[tuple[Length, Length], Span] | None = None
    method: str | None = None

    @property
    def by_length(self) -> bool:
        return self.method is not None or self.lengths is not None

    @property
    def animals(self) -> int:
        return self.per_year * (self.years[1] - self.years[0] + 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("years", "ages", "lengths"):
            span = getattr(self, key)
            if span and (span[0] > span[1] or (key == "lengths" and span[0] == span[1])):
                raise ValueError(f"{key} should be [lowest, highest]")
        if self.by_length and (self.ages or self.age_sd):
            raise ValueError(
                "animals are either aged (ages, age_sd) or measured (lengths, method); to take "
                "only young animals that are measured, limit their lengths"
            )
        return self


class _Plans(Section):
    plan: Annotated[tuple[Part, ...], Field(min_length=1, max_length=1000)]


@dataclass(frozen=True)
class Plan:
    name: str
    parts: tuple[Part, ...]

    @property
    def animals(self) -> int:
        return sum(part.animals for part in self.parts)


def _plans(values: Mapping[str, Any], source: str | None) -> list[Plan]:
    if isinstance(values.get("plan"), Mapping):
        values = {**values, "plan": [values["plan"]]}
    named: dict[str, list[Part]] = {}
    for part in parse_section(_Plans, values, source).plan:
        named.setdefault(part.name or "plan", []).append(part)
    return [Plan(name, tuple(parts)) for name, parts in named.items()]


def read_plans(given: Any) -> list[Plan]:
    """From a TOML file, a mapping, or a list of mappings. Parts with one name make one plan."""
    if isinstance(given, Plan):
        return [given]
    if isinstance(given, str | os.PathLike):
        file = read_study_file(given)
        with file.locating():
            return _plans(file.values, file.source)
    return _plans({"plan": given}, None)


def one_plan(given: Any) -> Plan | None:
    if given is None:
        return None
    plans = read_plans(given)
    if len(plans) > 1:
        names = ", ".join(repr(plan.name) for plan in plans)
        raise InputError(f"plan: holds several plans ({names}), and only one can be used here")
    return plans[0]


def _lengths(part: Part, ruler: Ruler, fineness: int) -> tuple[Floats, Floats]:
    """The middles and widths of length classes, about `fineness` to a standard deviation."""
    low, high = part.lengths or (0, np.inf)
    if ruler.key is not None:
        limits = np.append(ruler.key.lower, ruler.key.upper)
        edges = np.clip(limits, low, high)
        inside = np.diff(edges) / np.diff(limits) * ruler.key.counts.any(axis=1)
        return (edges[1:] + edges[:-1]) / 2, inside
    spread = ruler.spread(part.method)
    reach = LENGTH_REACH * spread
    shortest, longest = ruler.means.min(), ruler.means.max()
    curves = f"mean lengths on the growth curves run from {shortest:.4g} to {longest:.4g}"
    if low == 0 and OTHER_UNIT * longest < high < np.inf:
        raise InputError(f"plan.lengths: {high:g} seems to be in another unit; {curves}")
    low, high = max(low, shortest * max(1 - reach, 0.2)), min(high, longest * (1 + reach))
    if low >= high:
        raise InputError(f"plan.lengths: no animal is of such a length; {curves}")
    classes = np.clip(np.log(high / low) / spread, 3, 50).astype(int) * fineness
    edges = np.geomspace(low, high, classes + 1)
    middles = [float(f"{length:.4g}") for length in (edges[1:] + edges[:-1]) / 2]
    return np.array(middles), np.diff(edges)


def _kinds_of_animal(
    part: Part, biology: Biology, ruler: Ruler, fineness: int
) -> tuple[Samples, Floats]:
    """Each record that the part might yield in one year, and its share."""
    if part.by_length:
        values, widths = _lengths(part, ruler, fineness)
    else:
        youngest, oldest = part.ages or (0, OLDEST_AGE)
        values = np.arange(youngest, oldest + 1.0)
        widths = np.ones(len(values))
    sexes = {None: [FEMALE, MALE], "female": [FEMALE], "male": [MALE]}[part.sex]
    values, widths = np.tile(values, len(sexes)), np.tile(widths, len(sexes))
    samples = make_samples(
        np.full(len(values), part.years[0]),
        sex=np.repeat(sexes, len(values) // len(sexes)),
        lethal=int(part.lethal),
        age=np.nan if part.by_length else values,
        age_sd=part.age_sd,
        length=values if part.by_length else np.nan,
        method=0 if part.method else MISSING,
        method_names=(part.method,) if part.method else (),
    )
    with np.errstate(divide="ignore"):
        numbers = np.log(np.outer(biology.newborns, biology.stable))
    match = ruler.log_match(samples, np.arange(len(values)), numbers.shape[1])
    shares = np.exp(logsumexp(match + numbers, axis=(1, 2))) * widths
    if not shares.sum() > 1e-100:
        raise InputError("plan: the population has no animals of the ages or lengths asked for")
    shares /= shares.sum()
    rarest_first = np.argsort(shares, kind="stable")
    kept = np.sort(rarest_first[np.cumsum(shares[rarest_first]) > NEGLIGIBLE_SHARE])
    return take(samples, kept), shares[kept] / shares[kept].sum()


def _years(plan: Plan) -> Iterable[tuple[Part, Integers]]:
    years = [year for part in plan.parts for year in part.years]
    if plan.animals > MOST_ANIMALS or max(years) - min(years) > MOST_SAMPLING_YEARS:
        raise InputError(
            f"plan: the limits are {MOST_ANIMALS:,} animals and {MOST_SAMPLING_YEARS} years"
        )
    return [(part, np.arange(part.years[0], part.years[1] + 1)) for part in plan.parts]


def planned_groups(plan: Plan, biology: Biology, ruler: Ruler) -> tuple[Samples, Floats]:
    """One row for each group of equal animals, and its share of the plan."""
    groups, shares = [], []
    for part, years in _years(plan):
        kinds, share = _kinds_of_animal(part, biology, ruler, fineness=2)
        rows = take(kinds, np.tile(np.arange(share.size), years.size))
        groups.append(replace(rows, year=np.repeat(years, share.size)))
        shares.append(np.tile(share, years.size) * part.per_year / plan.animals)
    return joined(groups), np.concatenate(shares)


class PlannedSampler:
    """Draws the records of a plan's animals, in proportion to their numbers in the population."""

    def __init__(self, plan: Plan, biology: Biology, ruler: Ruler) -> None:
        self._parts = [
            (np.repeat(years, part.per_year), *_kinds_of_animal(part, biology, ruler, fineness=20))
            for part, years in _years(plan)
        ]

    def draw(self, rng: Generator) -> Samples:
        return joined(
            [
                replace(take(kinds, rng.choice(share.size, year.size, p=share)), year=year)
                for year, kinds, share in self._parts
            ]
        )
