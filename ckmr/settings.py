"""The study file's model settings. `[data]`, which says how to read tables, is in `data/`."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ckmr.codes import OLDEST_AGE
from ckmr.sections import Section


def _refuse_truth_values(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_refuse_truth_values)]
Whole = Annotated[int, BeforeValidator(_refuse_truth_values)]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
Age = Annotated[Whole, Field(ge=0, le=OLDEST_AGE)]
Year = Annotated[Whole, Field(ge=-9999, le=9999)]
Spread = Annotated[Number, Field(ge=0, le=1)]
Kind = Literal["POP", "HSP", "GGP", "FSP", "FTP"]


class Parameter(Section):
    """Written as a number (fixed), "estimate", or a table of start, lower and upper."""

    fixed: Number | None = None
    start: Number | None = None
    lower: Number | None = None
    upper: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_short_forms(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Parameter):
            return value
        if isinstance(value, Real) and not isinstance(value, bool):
            return {"fixed": float(value)}
        if isinstance(value, str) and value == "estimate":
            return {}
        raise ValueError('should be a number, "estimate" or { start = …, lower = …, upper = … }')

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        given = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if self.fixed is not None and given:
            raise ValueError("a fixed parameter takes no start, lower or upper")
        if given != sorted(given) or (self.lower is not None and self.lower == self.upper):
            shown = ", ".join(f"{key} = {value:g}" for key, value in self if value is not None)
            raise ValueError(f"needs lower < upper, and start between them, but has {shown}")
        return self


class Parameters(Section):
    """None leaves a parameter at the model's default."""

    abundance: Parameter | None = None
    sex_ratio: Parameter | None = None
    growth_rate: Parameter | None = None
    survival: Parameter | None = None
    same_cohort_maternal: Parameter | None = None
    same_cohort_paternal: Parameter | None = None
    full_sibling: Parameter | None = None
    skip_fraction: Parameter | None = None
    breeding_fraction_female: Parameter | None = None
    breeding_fraction_male: Parameter | None = None


class Maturity(Section):
    female: Age
    male: Age

    @model_validator(mode="before")
    @classmethod
    def _share_one_age(cls, value: Any) -> Any:
        return {"female": value, "male": value} if isinstance(value, Real) else value


class LifeHistory(Section):
    """`schedule` is a table, so it is read with the others and is not held here."""

    maturity: Maturity | None = None
    fecundity: Positive | None = None
    adult_survival_age: Annotated[Age, Field(ge=1)] | None = None
    mating_lag: Annotated[Whole, Field(ge=0, le=10)] = 0
    breeding_cycle: Annotated[Whole, Field(ge=1, le=20)] = 1
    birth_sex_ratio: Annotated[Number, Field(ge=1e-3, le=1e3)] | None = None


class Curve(Section):
    """Mean length at age: von Bertalanffy, or listed from age 0 for a curve of another shape."""

    linf: Positive | None = None
    k: Positive | None = None
    t0: Annotated[Number, Field(ge=-OLDEST_AGE, le=OLDEST_AGE)] | None = None
    mean_lengths: Annotated[tuple[Positive, ...], Field(max_length=OLDEST_AGE + 1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_fitted_curve(cls, value: Any) -> Any:
        return value.study_curve() if hasattr(value, "study_curve") else value

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = [value is not None for value in (self.linf, self.k, self.t0)]
        if any(given) if self.mean_lengths else not all(given):
            raise ValueError("needs either all of linf, k and t0, or mean_lengths")
        if self.t0 is not None and self.t0 >= 0:
            raise ValueError(f"t0 = {self.t0:g} gives no positive length at age 0; t0 must be < 0")
        return self


class Growth(Section):
    """Curves and their spread. `age_length_key`, the alternative, is read as a table."""

    female: Curve
    male: Curve
    cv: Spread
    plus_group: Annotated[Age, Field(ge=1)]
    measurement_cv: dict[str, Spread] = Field(default_factory=dict)


class Kin(Section):
    use: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    second_order_detection: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    mtdna: Literal["none", "haplotype", "shared"] | None = None
    haplotype_match: Annotated[Number, Field(ge=0, le=1)] | None = None
    likelihood: Literal["poisson", "bernoulli"] = "poisson"
    same_cohort: Literal["model", "exclude"] | None = None


class Settings(Section):
    """`label` says what the data are, such as "Simulated data"; every output shows it."""

    label: str | None = None
    length_unit: str | None = None  # only a word for the axes of plots
    reference_year: Year | None = None
    report_years: Annotated[tuple[Year, ...], Field(max_length=500)] | None = None
    life_history: LifeHistory = Field(default_factory=LifeHistory)
    growth: Growth | None = None
    kin: Kin = Field(default_factory=Kin)
    parameters: Parameters = Field(default_factory=Parameters)
