"""How often the misfit and likelihood-ratio tests reject, on simulated studies.

python tests/verification/misfit.py [REPLICATES]
"""

import sys
from pathlib import Path

import pandas as pd

import ckmr
from ckmr.progress import progress
from ckmr.simulation import simulate

STUDY = Path(__file__).resolve().parents[1] / "reference" / "lengths" / "study.toml"
TRUTH = {"abundance": 1500, "sex_ratio": 1, "growth_rate": 0.02, "survival": 0.93}
WORLDS = {
    "independent pairs": {"engine": "rates"},
    "pedigree": {"engine": "pedigree"},
    "pedigree, 30% of males breed": {"actual": {"parameters.breeding_fraction_male": 0.3}},
}


def rejections(study):
    fit = study.fit()
    found = fit.diagnostics()
    held = study.replace({"parameters.growth_rate": TRUTH["growth_rate"]}).fit()
    wider = study.replace({"parameters.breeding_fraction_male": "estimate"}).fit()
    return found.tests["misfit"].to_dict() | {
        "any misfit": found.misfit,
        "growth_rate, at 5%": ckmr.likelihood_ratio_test(held, fit).p_value < 0.05,
        "breeding_fraction_male, at 5%": ckmr.likelihood_ratio_test(fit, wider).p_value < 0.05,
    }


def main(replicates=300):
    starts = {name: {"start": value} for name, value in TRUTH.items()}
    study, shares = ckmr.load_study(STUDY).replace(parameters=starts), {}
    for world, options in WORLDS.items():
        rows = []
        for seed in progress(range(replicates), world, "study"):
            try:
                rows.append(rejections(simulate(study, seed=seed, **options).study))
            except ckmr.FitError as error:
                print(f"{world}, seed {seed}: {error}")
        shares[f"{world} ({len(rows)})"] = pd.DataFrame(rows).mean()
    print(pd.DataFrame(shares).to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
