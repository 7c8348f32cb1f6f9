"""Dusky shark: Monte Carlo life tables with hooking mortality (Romine, Musick and Burgess 2009).

The length-weight relation and the hooking rates by age are substitutes for inputs that the study
does not print. See docs/demography-validation.md.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ckmr import demography

DATA = Path(__file__).resolve().parents[2] / "data" / "romine2009"
SEED, AGES = 1, np.arange(51)
GROWTH = demography.VonBertalanffy(linf=349, k=0.039, t0=-7.04)  # cm fork length
LENGTHS = GROWTH.length(AGES)
CAPTURE_RATES = {"F=0": 0, "F=0.07": 0.068, "F=0.21": 0.19}  # the study's labels, and its rates
AGE_GROUPS = ((1, 3), (4, 9), (10, 20), (21, 28), (29, 50))
HOOKED = pd.read_csv(DATA / "hooking.csv")


def show(table, row, **values):
    for quantity, value in values.items():
        print(f"{table},{row},{quantity},{value:.8g}")


def survival_bounds():
    survival = demography.natural_mortality(
        oldest_age=45, k=GROWTH.k, age=AGES, weight_g=0.032415 * LENGTHS**2.7862
    )["survival"].unstack("method")
    lower = np.array(survival[["hoenig_fish", "peterson_wroblewski"]].min(axis=1))
    upper = np.array(survival["jensen_1.5k"])
    lower[0], upper[0] = 0.40, (lower[1] + upper[1]) / 2
    return lower, upper


def bycatch_survival(rate):
    dead = HOOKED.query("factor == 'fork_length_cm'")["percent_dead_published"] / 100
    mortality = demography.bycatch_mortality(
        rate, lengths=LENGTHS, breaks=[110, 170, 230, 270], proportion_dead=dead, season=0.5
    )
    return np.exp(-mortality * (AGES <= 31))


def fecundity(litter=8.076, intercept=-19.76):
    mature = demography.ogive(AGES, midpoint=-intercept / 0.99, width=1 / 0.99) * (AGES > 0)
    return demography.daughters_per_year(litter, mature=mature, cycle=3)


def draw_rates(replicates):
    """Natural survival, fecundity, and whether each age is followed by another."""
    draw = demography.MonteCarlo(replicates, oldest_age=50, seed=SEED)
    oldest = draw.lognormal(mean=44.38, sd=2.939, lower=34, upper=50, per="replicate").round()
    intercept = draw.normal(-19.76, 6.50, lower=-29.38, upper=-10.14, per="replicate")
    litter = draw.minimum_extreme(8.076, 3.474, lower=2, upper=18, per="replicate")
    return draw.uniform(*survival_bounds(), per="age"), fecundity(litter, intercept), oldest > AGES


def show_monte_carlo(row, survival, daughters, continuing):
    draws = demography.LifeTableDraws(survival * continuing, daughters)
    elasticities, stable = 100 * draws.survival_elasticities, 100 * draws.stable_distribution
    groups = draws.elasticity_groups(adult_age=21)
    quantities = (
        {
            "lambda": draws.growth_factor,
            "r": draws.intrinsic_rate,
            "Abar": draws.generation_time("mean_parental_age"),
            "R0": draws.net_reproductive_rate,
            "life_expectancy": -1 / np.log(survival.mean(axis=1)),  # the study's index
            "E_fertility_pct": 100 * groups["elasticity_fertility"],
        }
        | {f"E_ages{a}to{b}_pct": elasticities[:, a : b + 1].sum(axis=1) for a, b in AGE_GROUPS}
    )
    for name, (mean, _, lower, upper) in demography.summarise(quantities).iterrows():
        show(4, row, **{name: mean, f"{name}_lo": lower, f"{name}_hi": upper})
    show("text", row, stable_age0_pct=stable[:, 0].mean())
    if row == "F=0":
        ratio = (
            groups["elasticity_juvenile_survival"].mean() / groups["elasticity_fertility"].mean()
        )
        show("text", row, stable_age21plus_pct=stable[:, 21:].sum(axis=1).mean())
        show("text", row, ratio_juvenile_to_fertility=ratio)


def main():
    print("table,row,quantity,value")
    lower, upper = survival_bounds()
    middle = (lower + upper) / 2
    for age in (1, 45):
        show(1, f"age {age}", survival_lo=lower[age], survival_hi=upper[age])
        show(1, f"age {age}", survival_mean=middle[age])
    show(1, "maturity", age50=19.76 / 0.99)

    natural, daughters, continuing = draw_rates(50_000)
    for row, rate in CAPTURE_RATES.items():
        spared = bycatch_survival(rate)
        show_monte_carlo(row, natural * spared, daughters, continuing)
        safe_pups = demography.LifeTable((np.append(1, middle[1:]) * spared)[:46], fecundity()[:46])
        show("text", row, r_with_no_age0_natural_mortality=safe_pups.intrinsic_rate)
        if rate:
            show("text", row, juvenile_survival_drop_pct=100 * (1 - spared[1:21].mean()))
        else:
            show("text", row, S0_for_r_zero=1 / safe_pups.net_reproductive_rate)
    fished = demography.LifeTable((middle * bycatch_survival(0.19))[:46], fecundity()[:46])
    unfished = demography.LifeTable(middle[:46], fecundity()[:46])
    left = fished.leslie(census="post").project(unfished.stable_distribution, 30).total[30]
    show("text", "F=0.21", decline_30yr_pct=100 * (1 - left))

    # Arithmetic on printed values: r, the fall in juvenile survival, and the elasticity ratio.
    for row, r, fall in (("F=0.07", -0.001, 2.4), ("F=0.21", -0.039, 7.2)):
        show("text", row, halving_time=-np.log(2) / r, compensation_pct=19.10 * fall)

    adults = HOOKED[HOOKED["class"].isin(["230-269", "270+"])]
    show(
        "text", "FL>230", dead_pct=np.average(adults["percent_dead_published"], weights=adults["n"])
    )
    soak = HOOKED.query("factor == 'soak_hours'").set_index("class")[["dead", "alive"]]
    soak = pd.concat([soak, soak.groupby(np.array(["<15", "<15", ">15", ">15"])).sum()])
    table = demography.hooking_mortality(dead=soak["dead"], alive=soak["alive"], classes=soak.index)
    for name, share in table["proportion_dead"].items():
        show(3, f"soak {name} h", dead_pct=100 * share)


if __name__ == "__main__":
    main()
