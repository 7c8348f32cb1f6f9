"""What a fit says in words: its warnings, and the assumptions behind it."""

from collections.abc import Sequence

from ckmr.inference.search import DECLINE_LIMIT, Limit
from ckmr.model.compiled import Floats
from ckmr.model.model import Model
from ckmr.model.parameters import ABUNDANCE, GROWTH_RATE, NAMES, SURVIVAL

MOTIONLESS = 1e-4  # deaths and growth together, as a share of the adults a year


def describe_limit(model: Model, limit: Limit) -> str:
    if limit.name == "first_year_survival":
        return "first_year_survival is at its limit of 1"
    if limit.name == DECLINE_LIMIT:
        return "survival is at its limit of 1 + growth_rate, where no young join the adults"
    bounds = model.parameters.lower if limit.side == "lower" else model.parameters.upper
    return f"{limit.name} is at its {limit.side} bound of {bounds[NAMES.index(limit.name)]:g}"


def fit_warnings(
    model: Model,
    values: Floats,
    converged: bool,
    limits: Sequence[Limit],
    uninformed: Sequence[str],
    *,
    conditional: bool,
) -> list[str]:
    warnings = []
    if not converged:
        warnings.append(
            "The fit did not converge, so its values are not estimates. Give starts or bounds, "
            "or fix a parameter."
        )
    if limits:
        reached = "; ".join(describe_limit(model, limit) for limit in limits)
        effect = "take that as known, so they are too small" if conditional else "are rough there"
        warnings.append(f"At a bound: {reached}. Standard errors {effect}; use profile intervals.")
    if limits and 1 - values[SURVIVAL] + abs(values[GROWTH_RATE]) < MOTIONLESS:
        warnings.append(
            "The best fit has adults that never die and no recruits, which few pairs can suggest "
            "by chance. Give survival an upper bound from other knowledge, and fit again."
        )
    if uninformed and converged:
        warnings.append(
            f"The data cannot inform {', '.join(uninformed)}: the likelihood is flat there, so "
            "there is no estimate. Fix a parameter from other knowledge, or see the profile."
        )
    if model.parameters.confounding:
        warnings.append(model.parameters.confounding)
    return warnings


def input_warnings(model: Model) -> tuple[str, ...]:
    return (*model.tables.warnings, *setting_warnings(model))


def setting_warnings(model: Model) -> tuple[str, ...]:
    warnings = (*model.options.warnings, *model.observations.warnings)
    if model.biology.cycle > 1 and model.settings.parameters.skip_fraction is None:
        warnings += (
            "life_history.breeding_cycle has no effect while parameters.skip_fraction is at its "
            'default of 0. Set that to 1 if every female skips, or to "estimate".',
        )
    return warnings


def no_kin_warning(model: Model, values: Floats, bound: float | None) -> str:
    opening = "There are no kin pairs, so there is no estimate."
    if bound is None:
        return opening
    others = [f"{NAMES[i]} = {values[i]:.4g}" for i in model.parameters.free if i != ABUNDANCE]
    assuming = f", assuming {', '.join(others)}" if others else ""
    return (
        f"{opening} The 95% lower confidence bound on abundance is {bound:,.0f} adults{assuming}."
    )


def model_notes(model: Model) -> tuple[str, ...]:
    options, given = model.options, model.settings.parameters
    match = f" (haplotype_match {options.haplotype_match:.4g})" if options.mtdna == "shared" else ""
    notes = [
        f"Kinds modelled: {', '.join(options.use)}. Likelihood: {options.likelihood}. mtDNA mode: "
        f"{options.mtdna}{match}; -lnL cannot be compared across modes."
    ]
    if model.settings.reference_year is None:
        notes.append(f"reference_year is not set, so it is the last year, {model.reference_year}.")
    if "HSP" in options.use and options.same_cohort == "exclude":
        notes.append("Same-cohort comparisons are left out.")
    elif "HSP" in options.use:
        names = ("same_cohort_maternal", "same_cohort_paternal")
        if left := [name for name in names if getattr(given, name) is None]:
            notes.append(f"Left at the default of 1: {', '.join(left)}.")
    if model.tables.schedule is not None and model.tables.schedule.output is not None:
        notes.append(
            "breeding_females is in the units of female_output; it counts a year's mothers only if "
            "that column is the chance of breeding."
        )
    if model.biology.fecundity:
        notes.append(
            "total_abundance and first_year_survival are implied by the assumed fecundity; kin "
            "pairs say nothing about juvenile numbers."
        )
    return tuple(notes)
