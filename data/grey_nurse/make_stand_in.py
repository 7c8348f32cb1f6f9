"""Draw a stand-in for the grey nurse shark records of Bradford et al. (2018), which are not public.

The numbers of sharks and of kin pairs are the report's. Everything else is assumed or drawn.
"""

import sys
import tomllib
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

import ckmr
from ckmr.output import write_csv

HERE = Path(__file__).resolve().parent
STUDY_FILE = HERE.parents[1] / "fits" / "grey_nurse" / "study.toml"
FILES = ("stand_in_samples.csv", "stand_in_pairs.csv")
MARK = "stand-in-"  # starts every ID, so that a stand-in is known under any file name
SEED = 2018  # the report's year

# Published: the pairs by class and mtDNA, and the range and mean of length in metres.
PAIRS = {("POP", ""): 26, ("HSP", "same"): 44, ("HSP", "different"): 64, ("FSP", ""): 11}
SHORTEST, MEAN_LENGTH, LONGEST = 1.00, 2.00, 3.01
# Assumed: each method's sharks (378 in all, as published) and first year, and the rest.
METHODS = {"diver": (265, 2014), "stereo": (63, 2002), "postmort": (50, 2002)}
LAST_YEAR, FEMALE_SHARE, LENGTH_SD = 2017, 0.48, 0.4


def published_table():
    return pd.read_csv(HERE / "published.csv", index_col="scenario")


def published_parameters(scenario):
    """A row's parameters. An estimated growth rate is the one that its two abundances imply,
    since the first row prints 3.4% where they give 3.61%."""
    row = published_table().loc[scenario]
    implied = round((row.abundance_2017 / row.abundance_1975) ** (1 / (2017 - 1975)) - 1, 4)
    return {
        "abundance": row.abundance_2017,
        "sex_ratio": row.sex_ratio,
        "growth_rate": row.growth_rate if scenario.startswith("fixed") else implied,
        "survival": row.survival,
    }


def study_of(samples, pairs=None):
    """The study file's settings and scenarios, on other tables."""
    sections = tomllib.loads(STUDY_FILE.read_text(encoding="utf-8"))
    del sections["data"]
    return ckmr.Study(samples=samples, pairs=pairs, **sections)


def draw_samples(rng):
    counts, first_years = zip(*METHODS.values(), strict=True)
    method, sharks = np.repeat(list(METHODS), counts), sum(counts)
    year = rng.integers(np.repeat(first_years, counts), LAST_YEAR + 1)
    female = rng.permutation(sharks) < round(FEMALE_SHARE * sharks)
    limits = (np.array([SHORTEST, LONGEST]) - MEAN_LENGTH) / LENGTH_SD
    length = truncnorm.ppf(rng.random(sharks), *limits, MEAN_LENGTH, LENGTH_SD)
    return pd.DataFrame(
        {
            "id": [f"{MARK}{number:03}" for number in range(1, sharks + 1)],
            "year": year,
            "sex": np.where(female, "F", "M"),
            "length": length.round(2),
            "method": method,
            "lethal": method == "postmort",
        }
    )


def draw_pairs(samples, rng):
    """The published numbers of pairs, each drawn in proportion to its rate under the first row."""
    # Any positive full_sibling gives the same proportions.
    changes = {"kin.use": ["POP", "HSP", "GGP", "FSP"], "parameters.full_sibling": 1.0}
    study = study_of(samples).replace(changes)
    rates = study.pair_probabilities(
        published_parameters("free, 10/7"), pairs=combinations(samples["id"].tolist(), 2)
    )
    match = tomllib.loads(STUDY_FILE.read_text(encoding="utf-8"))["kin"]["haplotype_match"]
    line = rates.HSP_line + rates.GGP_line
    other = (rates.HSP + rates.GGP - line).clip(lower=0)
    weights = (rates.POP, line + match * other, (1 - match) * other, rates.FSP)

    unrelated, drawn = np.ones(len(rates), dtype=bool), []
    for ((kin, mtdna), count), weight in zip(PAIRS.items(), weights, strict=True):
        chance = weight.to_numpy() * unrelated
        rows = np.sort(rng.choice(len(rates), count, replace=False, p=chance / chance.sum()))
        unrelated[rows] = False
        drawn.append(rates.loc[rows, ["id1", "id2"]].assign(kin=kin, mtdna=mtdna))
    return pd.concat(drawn, ignore_index=True)


def draw(seed=SEED):
    """The samples and the pairs."""
    rng = np.random.default_rng(seed)
    samples = draw_samples(rng)
    return samples, draw_pairs(samples, rng)


def replaced(folder=HERE):
    """The files that now hold something else, such as the real records."""
    paths = (folder / name for name in FILES)
    return [path for path in paths if path.exists() and MARK.encode() not in path.read_bytes()]


def write(folder=HERE):
    if others := replaced(folder):
        raise ckmr.InputError(f"{others[0]} is not a stand-in, so it is kept; move it to draw one")
    for name, table in zip(FILES, draw(), strict=True):
        unfinished = folder / f"{name}.unfinished"
        write_csv(table, unfinished)
        unfinished.replace(folder / name)


if __name__ == "__main__":
    try:
        write()
    except ckmr.CkmrError as error:
        sys.exit(f"error: {error}")
