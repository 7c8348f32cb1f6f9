"""A study's life history as checked arrays. Nothing here depends on the parameters."""

from typing import NamedTuple

import numpy as np

from ckmr.codes import FEMALE, MALE
from ckmr.data.tables import Schedule
from ckmr.errors import InputError
from ckmr.model.compiled import Floats, Integers
from ckmr.settings import LifeHistory


class Biology(NamedTuple):
    """The last column of `output` and the last entry of `survival` hold for all older ages."""

    output: Floats  # (sex, age)
    survival: Floats  # (age,) from a schedule, else empty
    maturity: Integers  # (sex,) first age with output
    steady_age: Integers  # (sex,) age from which output and survival no longer change
    lag: Integers  # (sex,) years before a birth at which the parent must be alive
    cycle: int
    fecundity: float  # 0 if not given
    adult_survival_age: int  # 0 if not given
    birth_sex_ratio: float  # 0 if not given


def build_biology(history: LifeHistory, schedule: Schedule | None, *, siblings: bool) -> Biology:
    """`siblings` says that only sibling kinds are modelled, for which maturity may cancel."""
    survival = np.empty(0)
    if schedule is not None and schedule.survival is not None:
        # Rows past the end of life must not restart the geometric tail.
        survival = schedule.survival * np.cumprod(schedule.survival > 0)
    _check_survival_source(history, scheduled=survival.size > 0)
    may_cancel = siblings and not survival.size and history.fecundity is None
    output = _output(history, schedule, may_cancel)
    maturity = (output > 0).argmax(axis=1)
    _check_maturity(history, output, maturity, survival)
    steady_survival = max(_last_change(survival), history.adult_survival_age or 0)
    return Biology(
        output=output,
        survival=survival,
        maturity=maturity,
        steady_age=np.array([max(_last_change(row), steady_survival) for row in output]),
        lag=np.array([0, history.mating_lag]),
        cycle=history.breeding_cycle,
        fecundity=float(history.fecundity or 0),
        adult_survival_age=history.adult_survival_age or 0,
        birth_sex_ratio=float(history.birth_sex_ratio or 0),
    )


def _last_change(by_age: Floats) -> int:
    changes = np.flatnonzero(by_age[1:] != by_age[:-1])
    return int(changes[-1]) + 1 if changes.size else 0


def _check_survival_source(history: LifeHistory, *, scheduled: bool) -> None:
    given = [history.fecundity is not None, history.adult_survival_age is not None]
    if scheduled and any(given):
        raise InputError(
            "life_history: the schedule gives survival, so fecundity and adult_survival_age would "
            "have no effect; remove them, or the schedule's survival column"
        )
    if any(given) and not all(given):
        raise InputError(
            "life_history: fecundity and adult_survival_age set juvenile survival together; "
            "give both, or neither for one survival at every age"
        )


def _output(history: LifeHistory, schedule: Schedule | None, may_cancel: bool) -> Floats:
    if schedule is not None and schedule.output is not None:
        if history.maturity is not None:
            raise InputError(
                "life_history.maturity: the schedule gives reproductive output by age, so maturity "
                "would have no effect; remove it, or the schedule's output columns"
            )
        return np.array(schedule.output, dtype=float, order="C")
    if history.maturity is None:
        if may_cancel:
            return np.ones((2, 1))
        raise InputError(
            "life_history.maturity is missing; give it as { female = …, male = … }, or give a "
            "schedule with female_output and male_output"
        )
    maturity = np.array([history.maturity.female, history.maturity.male])
    return (np.arange(maturity.max() + 1) >= maturity[:, None]).astype(float)


def _check_maturity(
    history: LifeHistory, output: Floats, maturity: Integers, survival: Floats
) -> None:
    for sex, name in ((FEMALE, "female"), (MALE, "male")):
        if not output[sex].any():
            raise InputError(f"life_history.schedule: {name}_output is 0 at every age")
        if not survival[: maturity[sex]].all():
            raise InputError(
                f"life_history.schedule: survival is 0 at age {survival.argmin()}, so no {name} "
                f"lives to breed at age {maturity[sex]}"
            )
        if (history.adult_survival_age or 0) > maturity[sex]:
            raise InputError(
                f"life_history.adult_survival_age = {history.adult_survival_age} is above the "
                f"{name} age at maturity, {maturity[sex]}; it may not exceed either maturity"
            )
