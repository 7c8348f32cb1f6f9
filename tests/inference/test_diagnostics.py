from collections import Counter
from dataclasses import FrozenInstanceError
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, poisson, power_divergence

import ckmr
from ckmr.inference.misfit import g_test
from ckmr.inference.pair_counts import MOST_METHODS
from tests.model.literal import CLASS_OF
from tests.model.random_studies import random_case

FIXED = {"sex_ratio": 1, "growth_rate": 0, "survival": 0.9}


@pytest.fixture(scope="module")
def study(lengths):
    return lengths


def literal_tables(case):
    """Each table and the routes, by going through every pair with the literal model."""
    literal, animals = case.literal, case.animals
    births = [
        round(animal["year"] - sum(literal.weights(i).values()) @ literal.ages)
        for i, animal in enumerate(animals)
    ]
    observed, expected = Counter(), Counter()
    for i, j in combinations(range(len(animals)), 2):
        methods = frozenset(animals[k]["method"] or "no method" for k in (i, j))
        year = max(animals[i]["year"], animals[j]["year"])
        places = [("birth_gap", abs(births[i] - births[j])), ("year", year), ("method", methods)]
        for place in places:
            for (kind, _), rate in literal.rates(i, j).items():
                expected[CLASS_OF[kind], *place] += rate
            if (i, j) in case.pairs:
                observed[case.pairs[i, j][0], *place] += 1
    return observed, expected


def fixed_fit(case):
    samples, pairs = case.frames()
    return ckmr.Study(samples=samples, pairs=pairs, parameters=case.values, **case.sections).fit()


@pytest.mark.parametrize("seed", range(6))
def test_tables_match_the_literal_model_pair_by_pair(seed):
    case = random_case(seed)
    found = fixed_fit(case).diagnostics()
    observed, expected = literal_tables(case)
    rows = {
        (kin, by, frozenset(category.split(" + ")) if by == "method" else category): counts
        for by in ("birth_gap", "year", "method")
        for kin, category, *counts in found.table(by).itertuples(index=False)
    }
    assert sum(observed.values()) > 0
    for key in rows.keys() | expected.keys():
        assert rows.get(key, [0, 0]) == pytest.approx([observed[key], expected[key]], abs=1e-10)


def test_routes_match_the_literal_model():
    checked = 0
    for case in map(random_case, range(6)):
        literal = case.literal
        for row in fixed_fit(case).diagnostics().routes.itertuples():
            pair = tuple(sorted((int(row.id1[1:]), int(row.id2[1:]))))
            rates, seen = literal.rates(*pair), case.pairs[pair]
            total = literal.observed_rate(*pair, *seen)
            for name, keys in {
                "maternal_HSP": [("HSP", True)],
                "paternal_HSP": [("HSP", False)],
                "GGP": [("GGP", True), ("GGP", False)],
                "FTP": [("FTP", True), ("FTP", False)],
            }.items():
                # The literal model weighs these routes alone by the pair's mtDNA.
                own = {key: rates.get(key, 0) for key in keys}
                literal.rates = lambda *_, own=own: own
                assert getattr(row, name) == pytest.approx(
                    literal.observed_rate(*pair, *seen) / total, abs=1e-9
                )
                del literal.rates
            checked += 1
    assert checked > 5


def test_mtdna_is_expected_from_each_known_pair_s_own_rates(study, reference):
    fit, samples = study.fit(), pd.read_csv(reference / "lengths" / "samples.csv", index_col="id")
    match = (samples.haplotype.value_counts(normalize=True) ** 2).sum()
    pairs = study.pair_probabilities(fit).query("kin == 'HSP'")
    line = (pairs.HSP_line + pairs.GGP_line) / (pairs.HSP + pairs.GGP)
    same = samples.haplotype[pairs.id1].to_numpy() == samples.haplotype[pairs.id2].to_numpy()
    table = fit.diagnostics().table("mtdna").set_index(["kin", "mtdna"]).loc["HSP"]
    assert table.observed.tolist() == [same.sum(), (~same).sum()]
    assert table.expected["same"] == pytest.approx((line + match * (1 - line)).sum())
    assert table.expected.sum() == pytest.approx(len(pairs))


def test_a_comparisons_table_is_sorted_by_its_true_birth_gaps():
    rows = [(2000, 2001, "HSP", 9), (2000, 2001, "UP", 3991), (2001, 2002, "UP", 1000)]
    rows += [(2000, 2003, "HSP", 4), (2000, 2003, "UP", 2996)]
    table = pd.DataFrame(rows, columns=["birth1", "birth2", "kin", "count"])
    found = (
        ckmr.Study(comparisons=table, parameters=FIXED | {"abundance": 2000}).fit().diagnostics()
    )
    gaps = found.table("birth_gap").set_index("birth_gap")
    assert gaps.observed.to_dict() == {1: 9, 3: 4}
    # Half siblings born d years apart have the chance 4·p^d/N.
    assert gaps.expected.tolist() == pytest.approx([5000 * 4 * 0.9 / 2000, 3000 * 4 * 0.729 / 2000])
    assert found.routes[["birth2", "count", "maternal_HSP"]].to_numpy() == pytest.approx(
        np.array([[2001, 9, 0.5], [2003, 4, 0.5]])
    )
    with pytest.raises(ckmr.InputError, match="no data on sampling year"):
        found.table("year")


def test_the_report_s_26_pops_against_48_are_a_misfit():
    test = g_test([np.array([26.0, 108])], [np.array([48.0, 86])])
    statistic, p_value = power_divergence([26, 108], [48, 86], lambda_="log-likelihood")
    assert test == pytest.approx((statistic, 1, p_value))
    assert test.p_value < 1e-4


def test_many_small_cells_are_not_left_to_the_chi_square_distribution():
    observed, expected = np.tile([3.0, 9.0], 10), np.full(20, 6.0)
    draws = np.random.default_rng(1).multinomial(120, expected / 120, 100_000)
    statistics = power_divergence(draws, axis=1, lambda_="log-likelihood").statistic
    test = g_test([observed], [expected])
    # The chi-square distribution gives 0.037, and the draws 0.050.
    assert test.p_value == pytest.approx((statistics >= test.statistic).mean(), abs=0.007)


def test_sparse_counts_get_the_exact_p_value():
    # Only counts of 4 or more are as far from the expectation as 4 is.
    given_total = g_test([np.array([4.0, 16])], [np.array([1.0, 19])])
    assert given_total.p_value == pytest.approx(binom.sf(3, 20, 0.05), abs=0.004)
    alone = g_test([np.array([4.0])], [np.array([1.0])], given_totals=False)
    assert alone.p_value == pytest.approx(poisson.sf(3, 1), abs=0.004)


def test_a_sound_model_passes_and_missing_pops_are_flagged(study, reference):
    assert not study.fit().diagnostics().misfit
    pairs = pd.read_csv(reference / "lengths" / "pairs.csv")
    fewer = pairs.drop(pairs.index[pairs.kin == "POP"][5:])
    found = study.replace(pairs=fewer, parameters=FIXED).fit().diagnostics()
    assert found.misfit and found.tests.loc["class", "misfit"]
    assert "5 POP observed against" in found.warnings[0]
    assert "MISFIT" in repr(found)


def test_a_wrong_fixed_abundance_is_flagged_by_class_alone(study):
    estimates = study.fit().estimates
    values = {name: estimates[name] for name in FIXED} | {"abundance": 3 * estimates["abundance"]}
    tests = study.replace(parameters=values).fit().diagnostics().tests
    assert tests.index[tests.misfit].tolist() == ["class"]


def test_skipped_breeding_shows_in_the_birth_gaps():
    rows = [(2000, 2000 + gap, "UP", 20_000) for gap in range(1, 7)]
    rows += [(2000, 2000 + gap, "HSP", 10 if gap % 2 else 30) for gap in range(1, 7)]
    table = pd.DataFrame(rows, columns=["birth1", "birth2", "kin", "count"])
    study = ckmr.Study(comparisons=table, parameters=FIXED)
    assert study.fit().diagnostics().tests.loc["birth_gap", "misfit"]
    skipping = {"life_history.breeding_cycle": 2, "parameters.skip_fraction": 1}
    assert not study.replace(skipping).fit().diagnostics().misfit


def test_rare_methods_are_pooled_and_no_pair_is_lost(study, reference):
    samples = pd.read_csv(reference / "lengths" / "samples.csv")
    samples["method"] = [f"m{row % 20}" for row in range(len(samples))]
    growth = {"measurement_cv": {f"m{number}": 0.1 for number in range(20)}}
    fit = study.replace(samples=samples, growth=growth, parameters=FIXED).fit()
    table = fit.diagnostics().table("method")
    assert table.method.nunique() == MOST_METHODS * (MOST_METHODS + 1) // 2
    totals = table.groupby("kin")[["observed", "expected"]].sum()
    assert totals.observed.to_dict() == fit.observed
    assert totals.expected.to_dict() == pytest.approx(dict(fit.expected))


def test_diagnostics_cannot_be_changed(study):
    found = study.replace(label="Simulated").fit().diagnostics()
    table = found.table()
    table["observed"] = 0
    assert found.table().observed.all() and found.routes.attrs["label"] == "Simulated"
    with pytest.raises(FrozenInstanceError):
        found.label = None


def test_no_kin_pairs_means_no_diagnostics(study):
    fit = study.replace(pairs=pd.DataFrame(columns=["id1", "id2", "kin"])).fit()
    with pytest.raises(ckmr.FitError, match="no kin pairs"):
        fit.diagnostics()
