"""Refuse kin pairs that the model gives no chance, and say why."""

import numpy as np

from ckmr.codes import CLASSES, FEMALE, FSP, MALE, POP, SAME
from ckmr.data.tables import Samples
from ckmr.errors import MOST_PROBLEMS_SHOWN, InputError, Problem
from ckmr.model.compiled import Floats
from ckmr.model.model import Model
from ckmr.model.routes import ROUTE_CLASS, ROUTES

_SEX_NAMES = ("female", "male", "sex unknown")


def refuse_impossible_pairs(model: Model, values: Floats, rates: Floats) -> None:
    """`rates` are the kin pairs' at `values`, where no estimated parameter may be at a bound."""
    impossible = np.flatnonzero(rates <= 0)
    if impossible.size:
        shown = impossible[:MOST_PROBLEMS_SHOWN]
        raise InputError([_problem(model, values, pair) for pair in shown], total=impossible.size)


def _problem(model: Model, values: Floats, pair: int) -> Problem:
    seen, tables = model.observations, model.tables
    row, kin = seen.row[pair], seen.kin[pair]
    if tables.comparisons is not None:
        table, reason = tables.comparisons, _reason(model, values, pair, None)
        who = f"animals born in {table.birth1[row]} and {table.birth2[row]}"
        return table.places.problem(row, f"{who} cannot be a {CLASSES[kin]}: {reason}")
    assert tables.pairs is not None and tables.samples is not None
    animals = (tables.pairs.first[row], tables.pairs.second[row])
    who = " and ".join(_describe(tables.samples, animal) for animal in animals)
    advice = "Check the pair and both records"
    if any(tables.samples.age_sd[a] == 0 and tables.samples.age[a] >= 0 for a in animals):
        advice += "; if an age is uncertain, give it an age_sd"
    cause = f"{who} cannot be a {CLASSES[kin]}: {_reason(model, values, pair, animals)}. {advice}"
    return tables.pairs.places.problem(row, cause)


def _describe(samples: Samples, animal: int) -> str:
    facts = [_SEX_NAMES[samples.sex[animal]]]
    if not np.isnan(samples.age[animal]):
        about = "about " if samples.age_sd[animal] else ""
        facts.append(f"born {about}{samples.year[animal] - samples.age[animal]:.0f}")
    facts.append(f"{'died' if samples.lethal[animal] == 1 else 'sampled'} {samples.year[animal]}")
    return f"'{samples.ids[animal]}' ({', '.join(facts)})"


def _reason(model: Model, values: Floats, pair: int, animals: tuple[int, int] | None) -> str:
    seen, life = model.observations, model.life(values)
    kin = seen.kin[pair]
    pairs = model.pair_list(seen.first[[pair]], seen.second[[pair]], model.wanted)
    by_age = (model.kinship_sums(life, pairs)[0].real > 0) & (kin == ROUTE_CLASS)
    allowed = by_age & (model.scales(values, [life])[0] > 0)
    ways = "; ".join(ROUTES[route].name for route in np.flatnonzero(allowed))
    if allowed.any() and seen.mtdna[pair] == SAME:
        return f"they share mtDNA, which haplotype_match = 0 rules out for their routes ({ways})"
    if allowed.any():
        return f"their mtDNA differs, but it would match by each route open to them ({ways})"
    if by_age.any():
        ways = "; ".join(ROUTES[route].name for route in np.flatnonzero(by_age))
        return (
            f"each route open to them ({ways}) has a rate of 0 under the fixed same_cohort, "
            "full_sibling or skip_fraction parameters"
        )
    if kin == FSP:
        return "full siblings are of one cohort, and these were born in different years"
    if kin == POP and animals is not None:
        return _why_no_parent(model, animals)
    return f"their birth years fit none of the kinds in kin.use ({', '.join(model.options.use)})"


def _why_no_parent(model: Model, animals: tuple[int, int]) -> str:
    samples, biology = model.tables.samples, model.biology
    assert samples is not None
    births = {animal: samples.year[animal] - samples.age[animal] for animal in animals}
    if any(np.isnan(birth) for birth in births.values()):
        return "neither can have been alive and mature when the other was conceived"
    elder, younger = sorted(animals, key=lambda animal: births[animal])
    sex = samples.sex[elder] if samples.sex[elder] in (FEMALE, MALE) else biology.maturity.argmin()
    needed = births[younger] - biology.lag[sex]
    role = f"to {'father' if sex == MALE else 'bear'} '{samples.ids[younger]}'"
    if samples.lethal[elder] == 1 and samples.year[elder] < needed:
        return f"'{samples.ids[elder]}' died too early {role}, which needs it alive in {needed:.0f}"
    age = needed - births[elder]
    if age < biology.maturity[sex]:
        return (
            f"'{samples.ids[elder]}' was too young {role}: aged {max(age, 0):.0f} in {needed:.0f}, "
            f"with maturity at {biology.maturity[sex]}"
        )
    return f"'{samples.ids[elder]}' would have been {age:.0f} {role}, an age with no output or life"
