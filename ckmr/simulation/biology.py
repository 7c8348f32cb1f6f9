"""The life history that a pedigree lives by.

It is worked out here from the settings, on a plain grid of ages, and not taken from `ckmr.model`:
a pedigree is only a check on the likelihood while the two share no code.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ckmr.codes import FEMALE, MALE
from ckmr.data.tables import Floats, Integers, Schedule
from ckmr.errors import InputError
from ckmr.settings import LifeHistory

AGES = np.arange(3000)
# The share of adults that may be older than the pedigree is long, and so lack known parents.
UNTRACED_SHARE = 1e-3
LONGEST_HISTORY = 1000


@dataclass(frozen=True)
class Biology:
    hazard: Floats  # (age,) −ln of the chance of reaching each age
    output: Floats  # (sex, age)
    maturity: Integers  # (sex,)
    growth: float  # λ
    stable: Floats  # (age,) numbers for each newborn, in a steadily growing population
    newborns: Floats  # (sex,) in the reference year
    mating_lag: int
    breeding_cycle: int
    skip_fraction: float
    breeding_fraction: Floats  # (sex,)
    # (sex,) the chance that two young of a year share a parent, over that if parents took equal
    # chances: above 1 some have lucky years, and below 1 the young are shared out more evenly.
    clumping: Floats
    main_sire_share: float  # of a litter; each of the other pups has a sire of its own

    def old_age(self) -> int:
        """An age that hardly any adult reaches."""
        older = np.cumsum(self.stable[::-1])[::-1]
        age = int(np.sum(older > UNTRACED_SHARE * older[self.maturity.max()]))
        if age > LONGEST_HISTORY:
            raise InputError(
                "survival is so close to 1 + growth_rate that adults would be over "
                f"{LONGEST_HISTORY} years old; lower it to simulate a pedigree"
            )
        return age


def _padded(column: Floats) -> Floats:
    return column[..., np.minimum(AGES, column.shape[-1] - 1)]


def _output(life: LifeHistory, schedule: Schedule | None) -> Floats:
    if schedule is not None and schedule.output is not None:
        return _padded(schedule.output)
    if life.maturity is None:
        raise InputError("a pedigree needs life_history.maturity, or a schedule with outputs")
    return np.array([life.maturity.female <= AGES, life.maturity.male <= AGES], dtype=float)


def _hazard(survival: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.concatenate([[0.0], -np.cumsum(np.log(survival[:-1]))])


def _survival(life: LifeHistory, adult: float, growth: float, first_litter: int) -> Floats:
    survival = np.full(AGES.size, adult)
    if life.fecundity is None:
        return survival
    juvenile = np.maximum(1 - AGES / (life.adult_survival_age or 1), 0)
    # Scale the young ages' survival until last year's females bear this year's daughters.
    females = np.exp(-_hazard(survival) - AGES * np.log(growth))[first_litter:].sum()
    survival *= (growth / (life.fecundity * females)) ** (juvenile / juvenile.sum())
    if survival[0] > 1 + 1e-6:
        raise InputError(
            f"parameters.growth_rate: a fecundity of {life.fecundity:g} and survival of {adult:g} "
            f"cannot give {growth - 1:g}: first-year survival would be {survival[0]:.3g}"
        )
    return np.minimum(survival, 1)


def make_biology(
    life: LifeHistory, values: Mapping[str, float], schedule: Schedule | None = None
) -> Biology:
    """Litters follow the same-cohort values; one left out means that parents take equal chances."""
    growth = 1 + values["growth_rate"]
    output = _output(life, schedule)
    maturity = np.argmax(output > 0, axis=1)
    if schedule is not None and schedule.survival is not None:
        survival = _padded(schedule.survival)
    else:
        survival = _survival(life, values["survival"], growth, maturity[FEMALE])
    if survival.min() > 0 and survival[-1] >= min(1, growth):
        raise InputError("parameters.survival: must be below both 1 and 1 + growth_rate")
    hazard = _hazard(survival)
    stable = np.exp(-hazard - AGES * np.log(growth))
    adults_per_newborn = np.array([stable[age:].sum() for age in maturity])
    if life.birth_sex_ratio is None:
        adults = np.array([1, values["sex_ratio"]])
    else:
        adults = np.array([1, life.birth_sex_ratio]) * adults_per_newborn

    skip = values.get("skip_fraction", 0.0)
    breeders = np.array([values.get(f"breeding_fraction_{s}", 1.0) for s in ("female", "male")])
    active = breeders * [1 - skip + skip / life.breeding_cycle, 1]
    full = values.get("full_sibling", 0.0)
    littermates = max(1 / active[FEMALE], full)
    if "same_cohort_maternal" in values:
        littermates = values["same_cohort_maternal"] + full
    paternal = values.get("same_cohort_paternal", 1 / active[MALE])
    return Biology(
        hazard=hazard,
        output=output,
        maturity=maturity,
        growth=growth,
        stable=stable,
        newborns=values["abundance"] * adults / adults.sum() / adults_per_newborn,
        mating_lag=life.mating_lag,
        breeding_cycle=life.breeding_cycle,
        skip_fraction=skip,
        breeding_fraction=breeders,
        clumping=active * [littermates, paternal],
        main_sire_share=float(np.sqrt(full / littermates)) if full else 0.0,
    )
