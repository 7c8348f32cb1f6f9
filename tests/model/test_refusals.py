"""Settings and kin pairs that the model cannot take are refused, with the reason."""

import pandas as pd
import pytest

import ckmr

ANIMALS = pd.DataFrame(
    [
        ("mother", 2010, "F", 20, False, "a"),
        ("father", 2005, "M", 15, True, "b"),
        ("pup", 2010, "F", 0, False, "b"),
        ("cub", 2010, "M", 2, False, "a"),
        ("twin", 2010, "M", 2, False, "b"),
    ],
    columns=["id", "year", "sex", "age", "lethal", "haplotype"],
)


def fit(pair=("mother", "cub", "POP"), **changes):
    pairs = pd.DataFrame([pair], columns=["id1", "id2", "kin"])
    study = ckmr.Study(samples=ANIMALS, pairs=pairs, life_history={"maturity": 5})
    return study.replace(**changes).fit()


@pytest.mark.parametrize(
    ("pair", "changes", "reason"),
    [
        (("father", "pup", "POP"), {}, "'father' died too early to father 'pup'"),
        (("pup", "twin", "POP"), {}, "'twin' was too young to father 'pup': aged 2"),
        (("mother", "pup", "POP"), {}, "mtDNA differs"),
        (("pup", "twin", "FSP"), {"kin.use": ["FSP", "HSP"]}, "born in different years"),
        (
            ("cub", "twin", "HSP"),
            {"parameters.same_cohort_maternal": 0, "parameters.same_cohort_paternal": 0},
            "has a rate of 0",
        ),
    ],
)
def test_an_impossible_pair_names_both_animals_and_the_reason(pair, changes, reason):
    with pytest.raises(ckmr.InputError, match=reason) as caught:
        fit(pair, **changes)
    assert f"'{pair[0]}'" in str(caught.value) and f"'{pair[1]}'" in str(caught.value)


def test_the_seal_pair_that_needs_an_uncertain_age(real_data):
    samples = pd.read_csv(real_data / "bearded_seal" / "samples.csv").drop(columns="age_sd")
    study = ckmr.load_study(real_data / "bearded_seal" / "study.toml").replace(samples=samples)
    cause = r"pairs\.csv, line \d+: .*'EB12PH024' died too early to father 'EB19PH024'.*age_sd"
    with pytest.raises(ckmr.InputError, match=cause):
        study.fit()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.survival": 1.0}, "not an annual survival"),
        ({"parameters.growth_rate": 3.4}, "0.034 means 3.4% a year"),
        ({"parameters.survival": {"lower": 0.9, "upper": 0.8}}, "lower < upper"),
        ({"parameters.survival": "free"}, 'a number, "estimate" or'),
        ({"parameters.survival": 0.95, "parameters.growth_rate": -0.1}, "must be below"),
        ({"parameters.skip_fraction": "estimate"}, "breeding_cycle is 1"),
        ({"parameters.skip_fraction": 0.5}, "no effect unless"),
        ({"parameters.full_sibling": "estimate"}, "neither FSP nor FTP"),
        ({"kin.use": ["POP", "HSP", "FTP"]}, "full_sibling: must be given"),
        ({"kin.use": ["FSP"], "kin.same_cohort": "exclude"}, "drop every full sibling"),
        ({"life_history.maturity": None}, "maturity is missing"),
        ({"life_history.fecundity": 0.5}, "give both"),
        ({"life_history.fecundity": 1, "life_history.adult_survival_age": 6}, "may not exceed"),
        ({"life_history.birth_sex_ratio": 1, "parameters.sex_ratio": 1}, "remove one of the two"),
        ({"reference_year": 201}, "more than 500 years"),
        (
            {
                "life_history": {"fecundity": 0.1, "adult_survival_age": 2},
                "parameters": {"growth_rate": 0.2, "survival": 0.8},
            },
            "would need a first-year survival",
        ),
    ],
)
def test_settings_that_contradict_each_other(changes, message):
    with pytest.raises(ckmr.InputError, match=message):
        fit(**changes)
