"""Verify the model against simulated pedigrees: kin counts, bias, coverage and design CVs.

    python -m tests.verification.pedigrees FOLDER [--workers N] [--cases NAME ...]

Prints the tables of docs/simulation.md. FOLDER keeps the finished replicates, so a run resumes.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ckmr.errors import FitError
from ckmr.inference.reliability import reliability_warnings
from ckmr.model.routes import ROUTE_KIND
from ckmr.output import safe_file_name
from ckmr.simulation import bootstrap, design
from ckmr.simulation.refits import fit_row
from ckmr.simulation.replicates import run_replicates
from ckmr.simulation.simulator import Simulator
from tests.verification.cases import CASES, LIFE_HISTORIES

SEED = 1
BOOTSTRAPPED = (*LIFE_HISTORIES, "ray, 400 adults", "fish, 2,000 adults", "nursery, big litters")
RESAMPLES = 39  # the fewest whose extremes make a 95% interval


def counts_row(simulator, made):
    """True pairs of each kind, and the formulas' counts for the same sample, before detection."""
    model = made.study._model
    by_route = made.study._likelihood.evaluate(model.values_from(simulator.assumed.values)).expected
    row = {}
    for kind in model.options.use:
        routes = kind == ROUTE_KIND
        row[f"{kind}_formula"] = (by_route[routes] / model.detection[routes]).sum()
        row[f"{kind}_count"] = made.kin_counts[kind]
    return row


def replicate(simulator, rng):
    made = simulator.draw(rng)
    fit, true = made.study.fit(), made.truth["abundance"]
    row = counts_row(simulator, made) | {"animals": made.study._tables.samples.year.size}
    if not fit.converged:
        return row
    # The profile interval holds the truth if -lnL rises by less than χ²/2 there, and one fit
    # finds that out. A tenth of the replicates find the interval's ends too, as a check.
    held = made.study.replace({"parameters.abundance": float(true)}).fit()
    row |= fit_row(fit, made.truth) | {"deviance": 2 * (held.nll - fit.nll)}
    if rng.random() < 0.1:
        try:
            ends = fit.profile("abundance", points=0)
            row["profile_covers"] = float((ends.lower or 0) <= true <= (ends.upper or np.inf))
        except FitError:
            row["profile_refused"] = 1
    return row


def bootstrapped(simulator, rng):
    made = simulator.draw(rng)
    fit, seed = made.study.fit(), int(rng.integers(2**32))
    again = bootstrap(fit, seed=seed, replicates=RESAMPLES, progress=False)
    lower, upper = again.intervals().loc["abundance", ["lower", "upper"]]
    tests = {f"{name}_p": p for name, p in again.goodness_of_fit()["p_value"].items()}
    return fit_row(fit, made.truth) | {"lower": lower, "upper": upper} | tests


def run(task, name, count, folder=None, workers=1):
    case = CASES[name]
    rows = run_replicates(
        partial(task, Simulator(case.study, plan=case.plan, **case.options)),
        count,
        seed=SEED,
        workers=workers,
        checkpoint=folder and folder / f"{safe_file_name(name)}-{task.__name__}.jsonl",
        progress=folder is not None,
    )
    return pd.DataFrame(rows)


def count_table(rows):
    table = {}
    for kind in (name.removesuffix("_count") for name in rows if name.endswith("_count")):
        counts, formula = rows[f"{kind}_count"], rows[f"{kind}_formula"]
        gap = counts - formula
        table[kind] = {
            "formula": formula.mean(),
            "simulated": counts.mean(),
            "difference %": 100 * gap.mean() / formula.mean(),
            "standard errors": gap.mean() / gap.sem(),
            "variance/mean": gap.var() / counts.mean(),
        }
    return pd.DataFrame(table).T


def is_warned(row, free):
    observed = {name: int(row[name]) for name in ("POP", "HSP", "FSP") if name in row}
    return bool(reliability_warnings(observed=observed, animals=row["animals"], free=free))


def coverage_row(name, rows):
    """Of abundance. A fit with no Wald interval counts as one that missed."""
    case, fits = CASES[name], rows[rows["deviance"].notna()]
    planned = design(case.study, case.plan)
    estimate, error, true = (fits[f"abundance{end}"].astype(float) for end in ("", "_se", "_true"))
    off = np.log(estimate / true)
    covers = fits["deviance"] < chi2.ppf(0.95, 1)
    checked = fits.get("profile_covers", pd.Series()).dropna()
    return {
        "pedigrees": len(rows),
        "failed": len(rows) - len(fits),
        "pairs": fits[list(planned.expected)].sum(axis="columns").mean(),
        "animals": planned.animals,
        "design CV": planned.cv(),
        "spread": off.std(),
        "bias %": 100 * np.expm1(off.median()),
        "Wald %": 100 * (off.abs() < 1.959964 * error / estimate).mean(),
        "symmetric %": 100 * ((estimate - true).abs() < 1.959964 * error).mean(),
        "profile %": 100 * covers.mean(),
        "ends disagree": f"{(checked != covers[checked.index]).sum()}/{len(checked)}",
        "at bound %": 100 * fits["at_bound"].astype(float).mean(),
        "warned %": 100 * fits.apply(is_warned, axis=1, args=(planned._basis.free,)).mean(),
    }


def bootstrap_row(rows):
    fits = rows[rows["lower"].notna()] if "lower" in rows else rows[:0]
    estimate, error, true = (fits[f"abundance{end}"] for end in ("", "_se", "_true"))
    pivot = np.log(estimate / true) * estimate / error
    p_values = rows[[name for name in rows if name.endswith("_p")]].stack().dropna()
    return {
        "pedigrees": len(rows),
        "no interval": len(rows) - len(fits),
        "Wald %": 100 * (pivot.abs() < 1.959964).mean(),
        "bootstrap %": 100 * true.between(fits["lower"], fits["upper"]).mean(),
        "tests with p <= 0.05 %": 100 * (p_values <= 0.05).mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("--pedigrees", type=int, default=2000, help="for each life history")
    parser.add_argument("--others", type=int, default=500, help="for each other case")
    parser.add_argument("--bootstraps", type=int, default=150, help="pedigrees to bootstrap")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    go = partial(run, folder=arguments.folder, workers=arguments.workers)

    def show(title, table):
        print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)

    coverage = {}
    for name in arguments.cases:
        main_case = name in LIFE_HISTORIES
        rows = go(replicate, name, arguments.pedigrees if main_case else arguments.others)
        coverage[name] = coverage_row(name, rows)
        if main_case:
            show(f"Kin counts: {name}", count_table(rows))
    show("Abundance", pd.DataFrame.from_dict(coverage, orient="index"))
    if arguments.bootstraps:
        names = [name for name in arguments.cases if name in BOOTSTRAPPED]
        table = {
            name: bootstrap_row(go(bootstrapped, name, arguments.bootstraps)) for name in names
        }
        show("Bootstrap", pd.DataFrame.from_dict(table, orient="index"))


if __name__ == "__main__":
    main()
