import pytest
from pytest import approx

import ckmr

BLOCKS = [
    {"name": "late", "life_history": {"maturity": {"female": 14}}},
    {"name": "impossible", "parameters": {"survival": 0.95, "growth_rate": -0.1}},
    {"name": "fixed", "parameters.survival": 0.95, "parameters.growth_rate": 0.001},
]


@pytest.fixture(scope="module")
def study(lengths):
    return lengths.replace(scenario=BLOCKS, report_years=[1975, 2017])


def test_a_row_holds_the_fit_with_those_keys_changed(study, lengths):
    row = study.scenarios().table().loc["late"]
    fit = lengths.replace({"life_history.maturity": {"female": 14, "male": 7}}).fit()
    assert row["nll"] == approx(fit.nll)
    assert row[["abundance_1975", "cv_1975"]].tolist() == approx(
        fit.abundance(1975)[["estimate", "cv"]].iloc[0].tolist()
    )
    interval = fit.profile("growth_rate", drop=2, points=0).interval
    assert row[["growth_rate_lower", "growth_rate_upper"]].tolist() == approx(interval)
    assert row["expected_GGP"] == approx(fit.expected_by_kind["GGP"])


def test_a_failed_scenario_is_marked_and_the_others_finish(study):
    scenarios = study.scenarios()
    table = scenarios.table()
    assert list(table.index) == ["late", "impossible", "fixed"]
    assert table.loc["impossible", "status"] == "failed" and table.loc["fixed", "status"] == "ok"
    assert "must be below 1 + growth_rate" in table.loc["impossible", "note"]
    assert table.loc["fixed", "fixed"] == "growth_rate, survival"
    with pytest.raises(ckmr.FitError, match="'impossible' failed"):
        scenarios["impossible"]
    with pytest.raises(ckmr.InputError, match=r"scenario 'impossible': .*must be below"):
        study.check()


def test_fit_still_uses_the_base_settings(study, lengths_fit):
    assert study.fit().nll == lengths_fit.nll


def test_a_grid_fits_every_combination(lengths, lengths_fit):
    grid = {"life_history.maturity.female": [10, 12], "life_history.maturity.male": range(7, 10)}
    scenarios = lengths.scenarios(grid)
    assert len({fit.nll for fit in scenarios}) == 6
    assert scenarios["maturity.female=10, maturity.male=7"].nll == lengths_fit.nll


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"parameters.survial": [0.9]}, "did you mean 'survival'"),
        ({"parameters.survival": 0.9}, "needs a list"),
        ({"parameters.survival": [0.9, 0.9]}, "twice"),
        ({"growth.cv": range(200), "reference_year": range(200)}, "limit of 10,000"),
    ],
)
def test_a_bad_grid_is_refused_before_any_fit(grid, message, lengths):
    with pytest.raises(ckmr.InputError, match=message):
        lengths.scenarios(grid)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [([{"growth.cv": 0.1}], "needs a name"), ([{"name": "a"}, {"name": "a"}], "used twice")],
)
def test_scenarios_need_distinct_names(blocks, message, lengths):
    with pytest.raises(ckmr.InputError, match=message):
        lengths.replace(scenario=blocks)


def test_one_sex_can_be_changed_where_both_had_one_maturity(lengths, lengths_fit):
    study = lengths.replace({"life_history.maturity": 7})
    assert study.replace({"life_history.maturity.female": 10}).fit().nll == lengths_fit.nll


def test_a_value_from_python_is_not_blamed_on_the_file(lengths):
    with pytest.raises(ckmr.InputError, match=r"^growth\.cv"):
        lengths.replace({"growth.cv": -1})
    with pytest.raises(ckmr.InputError, match=r"^growth\.cv"):
        lengths.scenarios({"growth.cv": [-1]})
