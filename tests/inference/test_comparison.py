import math
from dataclasses import replace

import pandas as pd
import pytest
from scipy.stats import chi2

import ckmr
from ckmr import likelihood_ratio_test

FIXED = {"sex_ratio": 1, "growth_rate": 0, "survival": 0.9}


def siblings(odd, even):
    rows = [(2000, 2000 + gap, "UP", 20_000) for gap in range(1, 7)]
    rows += [(2000, 2000 + gap, "HSP", odd if gap % 2 else even) for gap in range(1, 7)]
    table = pd.DataFrame(rows, columns=["birth1", "birth2", "kin", "count"])
    return ckmr.Study(comparisons=table, parameters=FIXED)


@pytest.fixture(scope="module")
def study(lengths):
    return lengths.replace(parameters=FIXED)


def freed(study, *names):
    return study.replace(parameters=dict.fromkeys(names, "estimate")).fit()


def test_a_fixed_abundance_gives_the_poisson_deviance():
    study = siblings(10, 10)
    held = study.replace({"parameters.abundance": 4000}).fit()
    test = likelihood_ratio_test(held, study.fit())
    expected = held.expected["HSP"]
    deviance = 2 * (60 * math.log(60 / expected) - 60 + expected)
    assert (test.statistic, test.p_value) == pytest.approx((deviance, chi2.sf(deviance, 1)))
    assert (test.tested, test.on_boundary) == (("abundance",), ())


def test_it_agrees_with_the_end_of_a_profile_interval(study):
    full = freed(study, "growth_rate")
    end = full.profile("growth_rate", points=0).lower
    test = likelihood_ratio_test(study.replace({"parameters.growth_rate": end}).fit(), full)
    assert test.p_value == pytest.approx(0.05, rel=1e-3)


def test_a_value_on_the_boundary_halves_the_p_value():
    skipping = {"life_history.breeding_cycle": 2, "parameters.skip_fraction": "estimate"}
    study = siblings(14, 20)
    test = likelihood_ratio_test(study.fit(), study.replace(skipping).fit())
    assert test.on_boundary == ("skip_fraction",) and test.statistic > 1
    assert test.p_value == pytest.approx(chi2.sf(test.statistic, 1) / 2)
    assert "boundary of skip_fraction" in " ".join(repr(test).split())
    # With fewer pairs at even gaps, the full fit stays on the boundary.
    study = siblings(20, 10)
    assert likelihood_ratio_test(study.fit(), study.replace(skipping).fit()).p_value > 0.999


def test_two_boundaries_give_an_upper_limit(study):
    full = freed(study, "breeding_fraction_female", "breeding_fraction_male")
    test = likelihood_ratio_test(study.fit(), full)
    assert test.p_value == pytest.approx(chi2.sf(test.statistic, [1, 2]).mean())
    assert "upper limit" in test.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"life_history.maturity.female": 11}, "other settings differ"),
        ({"parameters.survival": 0.91}, "other settings differ"),
        ({"kin.second_order_detection": 0.6}, "other settings differ"),
        ({"kin.mtdna": "none"}, "different mtDNA modes"),
        ({"kin.likelihood": "bernoulli"}, "different likelihoods"),
        ({"kin.use": ["POP"], "parameters.same_cohort_maternal": None}, "different kin pairs"),
        ({"parameters.growth_rate": 0}, "same parameters"),
        ({"parameters.sex_ratio": "estimate", "parameters.abundance": 2000}, "their AIC"),
        ({"parameters.growth_rate": {"lower": 0.01}}, "outside the full one's bounds"),
    ],
)
def test_fits_that_are_not_nested_are_refused(study, changes, words):
    full = study.replace({"parameters.growth_rate": "estimate"}).replace(changes).fit()
    with pytest.raises(ckmr.InputError, match=words):
        likelihood_ratio_test(study.fit(), full)


def test_other_data_with_the_same_totals_are_refused(study, reference):
    samples = pd.read_csv(reference / "lengths" / "samples.csv")
    with pytest.raises(ckmr.InputError, match="their data"):
        other = study.replace(samples=samples.assign(length=samples.length + 0.01))
        likelihood_ratio_test(study.fit(), freed(other, "growth_rate"))


def test_swapped_and_unsound_fits_are_refused(study):
    restricted, full = study.fit(), freed(study, "growth_rate")
    with pytest.raises(ckmr.InputError, match="restricted fit first"):
        likelihood_ratio_test(full, restricted)
    with pytest.raises(ckmr.InputError, match="should be a fit"):
        likelihood_ratio_test(study, full)
    with pytest.raises(ckmr.FitError, match="did not converge"):
        likelihood_ratio_test(restricted, replace(full, converged=False))
    with pytest.raises(ckmr.FitError, match="missed its optimum"):
        likelihood_ratio_test(restricted, replace(full, nll=restricted.nll + 1))
