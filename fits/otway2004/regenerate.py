"""Grey nurse shark: age and stage models under added kills (Otway, Bradshaw and Harcourt 2004)."""

import numpy as np
from scipy.optimize import brentq

from ckmr.demography import LifeTable, StageModel, natural_mortality

OLDEST, FIRST_BREEDING, DAUGHTERS, BREEDING, THRESHOLD = 25, 6, 1.0, 0.5, 50
YEARS = np.array([5, 10, 10])
SHARES = np.array([0.17, 0.66, 0.17])
KILLS = {9: np.array([2, 7, 0]), 18: np.array([4, 14, 0])}
STARTS = (150, 500, 1500)
FIRST_CLASS = np.cumsum(YEARS) - YEARS


def show(table, row, **values):
    for quantity, value in values.items():
        print(f"{table},{row},{quantity},{value:.8g}")


def numbered(name, values, first=1):
    return {f"{name}{stage}": value for stage, value in enumerate(values, first)}


def by_age(by_stage):
    return np.repeat(by_stage / YEARS, YEARS)


def outlook(model, start):
    time = model.quasi_extinction_time(start=start, threshold=THRESHOLD)
    return {"lambda": model.growth_factor, "Qt": time}


def age_model(table):
    model, survival, row = table.leslie(census="pre"), table.survival[0], "age model unfished"
    stages = model.table().groupby(np.repeat([1, 2, 3], YEARS)).sum()
    groups = model.elasticity_groups()
    show("text", row, s=survival, r=model.intrinsic_rate, **{"lambda": model.growth_factor})
    show("text", row, Abar=model.generation_time("mean_parental_age"))
    show("text", row, **numbered("stable_stage", stages["stable_share"]))
    show("text", row, **numbered("E_survival_stage", stages["survival_elasticity"]))
    show("text", row, **numbered("E_fertility_stage", stages["fertility_elasticity"][1:], 2))
    show("text", row, ratio_adult=groups["ratio_adult_to_fertility"])
    show("text", row, ratio_juvenile=groups["ratio_juvenile_to_fertility"])
    show(1, "kills=18", stage2_kills_label=KILLS[18][1])
    for start in STARTS:
        females, natural = by_age(start * SHARES), start * SHARES * survival
        last = model.project(females, 25).total[25]
        show("text", f"{row} N={start}", N25=last, Qt=outlook(model, start)["Qt"])
        show(1, f"kills=0 N={start}", **numbered("alive_stage", natural))
        for total, kills in KILLS.items():
            fished = model.with_kills(by_age(kills), population=females)
            name, surviving = f"kills={total} N={start}", np.diag(fished.matrix, -1)[FIRST_CLASS]
            show(1, name, **numbered("alive_stage", (surviving * start * SHARES)[:2]))
            show(2, name, **numbered("s", surviving[:2]), **outlook(fished, start))
            show(2, name, N25=fished.project(females, 25).total[25])


def stage_model(durations, factor):
    def build(survival):
        fecundity, fixed = [0, DAUGHTERS, DAUGHTERS], factor if durations == "fixed" else None
        return StageModel(
            survival, YEARS, fecundity, breeding=BREEDING, durations=durations, growth_factor=fixed
        )

    survival = brentq(lambda value: build(value).growth_factor - factor, 0.5, 0.99)
    model, row = build(survival), f"{durations} unfished"
    lower, entries = model.parameter_elasticities(), model.elasticities
    fertility, juvenile = lower["fecundity"].sum(), lower["survival"].iloc[0]
    adult = lower["survival"].iloc[1:].sum()
    show("text", row, sigma=survival)
    show("text", row, ratio_adult=adult / fertility, ratio_juvenile=juvenile / fertility)
    show(3, row, **numbered("s", np.diag(model.matrix)[:2]), **{"lambda": model.growth_factor})
    for start in STARTS:
        show(3, f"{row} N={start}", Qt=outlook(model, start)["Qt"])
        for total, kills in KILLS.items():
            fished = model.with_kills(kills, population=start * SHARES, taken_from="diagonal")
            staying = numbered("s", np.diag(fished.matrix)[:2])
            show(3, f"{durations} kills={total} N={start}", **staying, **outlook(fished, start))
    show(4, durations, **numbered("E_sigma", lower["survival"]))
    show(4, durations, **numbered("E_gamma", lower["graduation"]))
    show(4, durations, E_m=fertility, E_b=lower["breeding"].sum())
    show(4, durations, **numbered("E_s", np.diag(entries)), **numbered("E_g", np.diag(entries, -1)))
    show(4, durations, **numbered("E_f", entries[0, 1:], 2))


print("table,row,quantity,value")
mortality = natural_mortality(oldest_age=OLDEST)["mortality"]["one_percent"]
adults = np.arange(OLDEST + 1) >= FIRST_BREEDING
life_table = LifeTable.from_mortality(mortality, DAUGHTERS * BREEDING * adults)
age_model(life_table)
stage_model("geometric", life_table.growth_factor)
stage_model("fixed", life_table.growth_factor)
