"""Regenerate Table 2 and Figure 8 of Bradford et al. (2018), as far as public facts allow.

    python fits/grey_nurse/regenerate.py
    python fits/grey_nurse/regenerate.py --samples real.csv --pairs real_pairs.csv --out DIR

Published values enter only as inputs that are named as such, and in the "published" column.
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ckmr
from ckmr.output import staged_output, write_csv
from ckmr.progress import progress
from ckmr.report.figures import save_figure
from ckmr.report.markup import markdown_rows
from ckmr.simulation import design

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from data.grey_nurse import make_stand_in as stand_in  # noqa: E402
from fits.grey_nurse import shortfall  # noqa: E402

IMAGE = HERE.parents[1] / "docs" / "images" / "grey-nurse-profile.png"
DRAWS = 200
YEARS = (1975, 2008, 2017)
DROP = 2  # the report's cut-off for profile intervals
FIXED_IN_REPORT = ("growth_rate", "survival")
# Decimal places of each quantity, by the start of its name.
PLACES = {"abundance": 0, "wald": 0, "nll": 1, "expected": 1, "growth_rate": 3, "survival": 3}
# What each part is evidence of, as long as the data are a stand-in.
STANDING = {
    "at_published_parameters": "An independent check: it uses the sampled sharks and the "
    "published parameters, but not which sharks are kin.",
    "refit": "The fixed rows are nearly an independent check, since the published numbers of "
    "sharks and pairs drive them. The free rows are not: they depend on which sharks are kin, and "
    "those were drawn from the first published row.",
    "spread": "As independent as part 2, row by row. The percentiles show how much the unknown "
    "records matter; they are not confidence intervals.",
    "shortfall_totals": "Uses the published numbers of pairs, but not which sharks are kin.",
    "shortfall_refits": "Not an independent check: it depends on which sharks were drawn as kin.",
}


def beside_published(regenerated):
    """A row for each published value that was regenerated; what the report fixed is left out."""
    published = stand_in.published_table()
    rows = [
        (scenario, quantity, published.loc[scenario, quantity], regenerated.loc[scenario, quantity])
        for scenario in published.index
        for quantity in published.columns
        if quantity in regenerated
        and pd.notna(published.loc[scenario, quantity])
        and not (scenario.startswith("fixed") and quantity in FIXED_IN_REPORT)
    ]
    table = pd.DataFrame(rows, columns=["scenario", "quantity", "published", "regenerated"])
    return table.assign(difference=table.regenerated - table.published)


def at_published_parameters(fits):
    """Part 1: expected pairs and CVs. These use the sampled sharks, but not which are kin."""
    rows = {}
    for fit in fits:
        values = stand_in.published_parameters(fit.name)
        held = fit.study.replace(parameters=values).fit()
        starts = {name: {"start": values[name]} for name in fit.free}
        truth = fit.study.replace(parameters=starts)
        rows[fit.name] = {
            **{f"cv_{year}": design(truth, year=year).cv() for year in YEARS},
            **{f"expected_{kind}": count for kind, count in held.expected_by_kind.items()},
            "same_mtdna": held.expected_same_mtdna,
        }
    return beside_published(pd.DataFrame(rows).T)


def refitted(fits):
    """Every published column, from fits."""
    table = fits.table(YEARS, drop=DROP)
    for fit in fits:
        wald = fit.abundance(2017, symmetric=True).iloc[0]
        table.loc[fit.name, ["wald_lower_2017", "wald_upper_2017"]] = wald.lower, wald.upper
    return table


def spread(draws):
    """Part 3: the refit over fresh stand-ins, each with its own sharks and pairs."""
    seeds = np.random.SeedSequence(stand_in.SEED).spawn(draws)
    tables = [
        refitted(stand_in.study_of(*stand_in.draw(seed)).scenarios())
        for seed in progress(seeds, "stand-ins", "draw")
    ]
    every = pd.concat(tables)
    numbers = every.select_dtypes("number").groupby("scenario")
    table = beside_published(numbers.median())
    cells = pd.MultiIndex.from_frame(table[["scenario", "quantity"]])
    table = table.rename(columns={"regenerated": "median"}).assign(
        percentile_5=numbers.quantile(0.05).stack().reindex(cells).to_numpy(),
        percentile_95=numbers.quantile(0.95).stack().reindex(cells).to_numpy(),
        draws=numbers.count().stack().reindex(cells).to_numpy(),
    )
    statuses = pd.crosstab(every.index, every["status"].to_numpy()).reindex(tables[0].index)
    return table, statuses.rename_axis(columns=None).reset_index()


def cell(column, quantity, value):
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if column.startswith("p_"):
        return f"{value:.2g}"
    if isinstance(value, int) or (column == "published" and not quantity.startswith("cv")):
        return f"{value:,.6g}"
    places = next((n for start, n in PLACES.items() if quantity.startswith(start)), 2)
    return f"{value:{'+' if column == 'difference' else ''}z,.{places}f}"


def markdown(table):
    rows = [
        [cell(column, row.get("quantity", column), value) for column, value in row.items()]
        for row in table.to_dict("records")
    ]
    words = sum(not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)
    lines = markdown_rows([list(table.columns), *rows], left=words)
    return "\n".join(lines).replace("\\_", " ")


def write_all(study, folder, draws):
    fits = study.scenarios()
    if bad := [name for name in fits.names if name in fits.errors or not fits[name].converged]:
        raise ckmr.FitError(f"no estimate in {bad}:\n{fits}")
    parts = {
        "at_published_parameters": (
            "Part 1: expected pairs and CVs at the published parameters",
            at_published_parameters(fits),
        ),
        "refit": ("Part 2: the refit", beside_published(refitted(fits))),
    }
    if draws:
        table, statuses = spread(draws)
        parts["spread"] = (f"Part 3: the spread over {draws} stand-in draws", table)
        parts["spread_status"] = ("How the fits to those draws ended", statuses)
    parts["shortfall_totals"] = (
        "The POP shortfall, at the published parameters",
        shortfall.from_totals(fits, stand_in.published_table(), stand_in.published_parameters),
    )
    parts["shortfall_refits"] = ("The POP shortfall, in refits", shortfall.from_refits(fits))

    prefix = "stand_in_" if fits.label else ""
    page = [
        "# Grey nurse shark: published and regenerated",
        "Written by `regenerate.py`. docs/grey-nurse.md says what each part does and does not "
        "show. A blank is an open interval, or a value that does not apply.",
        "## Table 2, regenerated",
        fits.to_markdown(drop=DROP).strip(),
    ]
    for name, (title, table) in parts.items():
        numbers = table.select_dtypes("float")
        rounded = table.assign(**numbers.map(lambda value: float(f"{value:.5g}")))
        labelled = rounded.assign(data=fits.label) if fits.label else rounded
        write_csv(labelled, folder / f"{prefix}{name}.csv")
        caveat = [f"Data: {fits.label}. {STANDING.get(name, '')}".strip()] if fits.label else []
        page += [f"## {title}", *caveat, markdown(table)]
    text = "\n\n".join(page) + "\n"
    (folder / f"{prefix}tables.md").write_text(text, encoding="utf-8", newline="\n")

    profiles = [fits[0].profile(name, drop=DROP, points=41) for name in FIXED_IN_REPORT]
    panels = [partial(ckmr.plots.plot_profile, profile) for profile in profiles]
    save_figure(folder, f"{prefix}profiles", "", panels)
    (folder / f"{prefix}profiles.pdf").unlink()
    print(fits)


def study_of(samples, pairs):
    """The label goes by what the tables hold, whatever they are called."""
    study = stand_in.study_of(samples, pairs)
    drawn = any(name.startswith(stand_in.MARK) for name in study._tables.samples.ids)
    return (study if drawn else study.replace({"label": None})), drawn


def regenerate(samples, pairs, out, draws):
    if not (samples or out or stand_in.replaced()):
        stand_in.write()
    tables = (samples, pairs) if samples else [stand_in.HERE / name for name in stand_in.FILES]
    study, drawn = study_of(*tables)
    if out or not drawn:
        with staged_output(out or HERE, kind="grey-nurse") as stage:
            write_all(study, stage, draws if drawn else 0)
        return
    # These are the repository's own results, so they are replaced without question.
    with tempfile.TemporaryDirectory() as stage:
        write_all(study, Path(stage), draws)
        IMAGE.parent.mkdir(exist_ok=True)
        for path in Path(stage).iterdir():
            shutil.move(path, IMAGE if path.suffix == ".png" else HERE / path.name)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", help="the real samples table, in place of the stand-in")
    parser.add_argument("--pairs", help="the real pairs table")
    parser.add_argument("--out", help="the folder for the results (default: this script's)")
    parser.add_argument("--draws", type=int, default=DRAWS, help="stand-in draws in part 3")
    given = parser.parse_args(words)
    if (given.samples or given.pairs) and not (given.samples and given.pairs and given.out):
        parser.error("real records need --samples, --pairs and --out together")
    if given.draws < 0:
        parser.error("--draws cannot be negative")
    if given.draws != DRAWS and not given.out:
        parser.error("--draws needs --out, so that the tables here keep their 200 draws")
    try:
        regenerate(given.samples, given.pairs, given.out, given.draws)
    except ckmr.CkmrError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
