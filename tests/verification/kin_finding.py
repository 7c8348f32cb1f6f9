"""Score the search for kin on simulated pedigrees, whose truth is known.

    python -m tests.verification.kin_finding [calls] [abundance] [sex] [--pedigrees 50]

Pedigree k uses seed k. The exit status is 1 if a check fails. Only some cases have checks; the
others show where the method weakens.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ckmr
from ckmr.genetics import find_kin, find_sex_marker
from ckmr.simulation import simulate, simulate_genotypes
from tests.genetics.populations import GREY_NURSE, misreported, score, shark_pedigree

FAULTS = {"resampled": 20, "contaminated": 5}
# name: changes to the population, changes to the genotypes, and the form of the data
CASES = {
    "base": ({}, {}, "012"),
    "letters": ({}, {}, "letters"),
    "read counts": ({}, {}, "counts"),
    "3% errors, 10% gaps, no duplicates": (
        {},
        {"error_rate": 0.03, "missing_rate": 0.1, "resampled": 0},
        "012",
    ),
    "5,000 loci": ({}, {"loci": 5000}, "012"),
    "1,000 loci": ({}, {"loci": 1000}, "012"),
    "8 chromosomes": ({}, {"chromosomes": 8}, "012"),
    "400 adults": ({"animals": 200, "adults": 400}, {}, "012"),
    "200 loci": ({"animals": 2000, "adults": 20_000}, {"loci": 200}, "012"),
}
PLAN = {"years": (2008, 2017), "per_year": 43, "lethal": False, "method": "stereo"}
FREE = ("sex_ratio", "growth_rate", "survival")


def one_search(case, seed):
    population, changes, form = CASES[case]
    pedigree = shark_pedigree(seed, **population)
    simulated = simulate_genotypes(pedigree, seed=seed, **FAULTS | changes)
    search = find_kin(simulated.read_counts() if form == "counts" else simulated.table(form))
    figures = search.to_dict()
    return score(search, simulated, pedigree) | {
        "detection": figures["second_order_detection"],
        "expected": figures["expected_false_pairs"],
        "most": figures["most_false_pairs"],
        "says no HSPs": any("cannot find HSPs" in warning for warning in search.warnings),
        "warned": bool(search.warnings),
    }


def summarise(runs):
    total, found = runs.sum(), runs[runs["says no HSPs"] == 0]
    error = found["detection"] - found["HSP right"] / found["HSP true"]
    return {
        "duplicates": total["duplicates true"],
        "duplicates missed": total["duplicates true"] - total["duplicates right"],
        "duplicates false": total["duplicates false"],
        "animals kept twice": total["animals kept twice"],
        "contaminated kept": total["contaminated kept"],
        "clean animals lost a run": runs["clean animals lost"].mean(),
        "POPs": total["POP true"],
        "POPs found": total["POP right"] / total["POP true"],
        "POPs false": total["POP false"],
        "FSPs": total["FSP true"],
        "FSPs found": total["FSP right"] / total["FSP true"],
        "FSPs false": total["FSP false"],
        "runs that find no HSPs": total["says no HSPs"],
        "runs with a warning": total["warned"],
        "false HSPs a run": found["HSP false"].mean(),
        "stated": found["expected"].mean(),
        "runs over the 95% bound": (found["HSP false"] > found["most"]).sum(),
        "detection stated": found["detection"].mean(),
        "mean error": error.mean(),
        "mean absolute error": error.abs().mean(),
    }


def check_calls(repeat):
    table = pd.DataFrame({case: summarise(repeat(one_search, case)) for case in CASES})
    print(table.to_string(float_format="{:.4g}".format))
    base, few = table["base"], table["200 loci"]
    return {
        "every duplicate is found": base["duplicates missed"] == 0,
        "98% of POPs and 90% of FSPs": base["POPs found"] >= 0.98 and base["FSPs found"] >= 0.9,
        "false HSPs are within the stated number": base["false HSPs a run"] <= base["stated"],
        "detection is within 0.07": base["mean absolute error"] <= 0.07,
        "200 loci find 90% of POPs": few["POPs found"] >= 0.9,
        "200 loci say that they cannot find HSPs": np.isnan(few["detection stated"]),
    }


def one_fit(seed):
    """Relative errors in adult numbers, from the pairs found and from all the true pairs."""
    study = ckmr.Study(
        reference_year=2017,
        life_history=GREY_NURSE,
        growth={
            "female": {"linf": 3.029, "k": 0.11, "t0": -4.2},
            "male": {"linf": 2.556, "k": 0.16, "t0": -3.4},
            "cv": 0.06,
            "plus_group": 15,
            "measurement_cv": {"stereo": 0.05},
        },
        parameters={
            "abundance": {"start": 2000},
            "sex_ratio": 1,
            "growth_rate": 0.02,
            "survival": 0.93,
        },
    )
    world = simulate(study, plan=PLAN, seed=seed, extra_years=30)
    simulated = simulate_genotypes(world, seed=seed, **FAULTS)
    search = find_kin(simulated.table(), samples=simulated.samples)
    studies = {
        "genotypes": study.replace(
            samples=search.samples, pairs=search.pairs, kin=search.kin_settings
        ),
        "true pairs": study.replace(samples=world.samples, pairs=world.pairs),
    }
    errors = {}
    for source, given in studies.items():
        for name, free in (("abundance alone", ()), ("four parameters", FREE)):
            fit = given.replace(parameters=dict.fromkeys(("abundance", *free), "estimate")).fit()
            error = fit.estimates["abundance"] / world.truth["abundance"] - 1
            errors[f"{name}, {source}"] = error if fit.converged else np.nan
    return errors


def check_abundance(repeat):
    errors = repeat(one_fit)
    table = pd.DataFrame(
        {
            "fits": errors.count(),
            "median": errors.median(),
            "median absolute": errors.abs().median(),
        }
    )
    print(table.round(3))
    found = table[table.index.str.endswith("genotypes")]
    return {
        "every fit converges": errors.notna().all(axis=None),
        "the median error in abundance is within 10%": (found["median"].abs() <= 0.1).all(),
    }


def one_marker(seed):
    simulated = simulate_genotypes(shark_pedigree(seed), seed=seed, loci=1)
    markers, reports = simulated.sex_markers(), misreported(simulated.samples, 0.25, seed)
    found = find_sex_marker(markers, reports)
    assigned = found.sexes["sex"] != "U"
    return {
        "found": found.name == "sex_marker",
        "claimed when absent": bool(
            find_sex_marker(markers.drop(columns="sex_marker"), reports).name
        ),
        "ambiguous": 1 - assigned.mean(),
        "wrong": (assigned & (found.sexes["sex"] != simulated.samples["true_sex"])).mean(),
    }


def check_sex(repeat):
    runs = repeat(one_marker)
    print(runs.mean().round(4).to_string())
    return {"the sex marker is always found": runs["found"].all()}


def main():
    parts = {"calls": check_calls, "abundance": check_abundance, "sex": check_sex}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--pedigrees", type=int, default=50)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()

    def repeat(task, *given):
        jobs = (delayed(task)(*given, seed) for seed in range(arguments.pedigrees))
        return pd.DataFrame(Parallel(arguments.workers)(jobs)).astype(float)

    print(f"Simulated data, {arguments.pedigrees} pedigrees")
    checks = {}
    for part in arguments.parts or parts:
        checks |= parts[part](repeat)
    for name, passed in checks.items():
        print("pass" if passed else "FAIL", name)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
