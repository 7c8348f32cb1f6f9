import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import ckmr
from ckmr.inference.storage import fits_json
from tests.inference.studies import parents_and_young

STORED = Path(__file__).parent / "stored"


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.parametrize(
    "make",
    [
        lambda lengths: lengths,
        lambda lengths: lengths.replace({"life_history.fecundity": 0.15}),
        lambda _: parents_and_young(100, 100, 0),
        lambda _: parents_and_young(100, 100, 9, parameters={"abundance": 500}),
        lambda _: parents_and_young(100, 100, 9, parameters={"growth_rate": "estimate"}),
    ],
    ids=["healthy", "at a limit", "no kin", "nothing free", "uninformed"],
)
def test_a_saved_fit_is_strict_json_and_loads_whole(make, lengths, tmp_path):
    fit, path = make(lengths).fit(), tmp_path / "fit.json"
    fit.save(path)
    assert json.loads(path.read_text(), parse_constant=refuse)["format"] == 1
    loaded = ckmr.load_fit(path)
    assert loaded == fit and repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.abundance([1990, 2010]), fit.abundance([1990, 2010]))


def test_a_format_1_file_still_opens(reference):
    """Never write this file anew: it stands for what users have saved."""
    study = ckmr.load_study(reference / "mixed" / "study.toml")
    fit = ckmr.load_fit(STORED / "format_1.json", study=study)
    expected = json.loads((reference / "mixed" / "expected.json").read_text())
    adults = fit.abundance().iloc[0]
    assert adults.estimate == approx(expected["estimates"]["abundance"], rel=1e-3)
    assert adults.standard_error == approx(expected["standard_errors"]["abundance"], rel=1e-2)
    assert fit.profile("abundance", points=0).nll == approx(expected["nll"])


def test_profiles_need_the_study_that_was_fitted(lengths, lengths_fit, tmp_path):
    lengths_fit.save(path := tmp_path / "fit.json")
    with pytest.raises(ckmr.FitError, match="needs the data too"):
        ckmr.load_fit(path).profile("abundance")
    with pytest.raises(ckmr.InputError, match="was not fitted to this study"):
        ckmr.load_fit(path, study=lengths.replace({"growth.cv": 0.07}))


def test_one_scenario_is_picked_by_name(lengths, tmp_path):
    blocks = [{"name": "older", "life_history.maturity": 12}, {"name": "bad", "growth.cv": 0.0}]
    blocks[1] |= {"parameters": {"survival": 0.99, "growth_rate": -0.1}}
    study = lengths.replace(scenario=blocks)
    scenarios, path = study.scenarios(), tmp_path / "fit.json"
    path.write_text(fits_json(scenarios))
    assert ckmr.load_fit(path, "older", study=study) == scenarios["older"]
    with pytest.raises(ckmr.InputError, match="holds the fits 'older', 'bad'"):
        ckmr.load_fit(path)
    with pytest.raises(ckmr.InputError, match="'bad' failed"):
        ckmr.load_fit(path, "bad")


def test_saving_overwrites_only_when_told_to(lengths_fit, tmp_path):
    (path := tmp_path / "notes.json").write_text("mine")
    with pytest.raises(ckmr.InputError, match="already exists"):
        lengths_fit.save(path)
    assert path.read_text() == "mine"
    with pytest.raises(ckmr.InputError, match="cannot be written"):
        lengths_fit.save(tmp_path / "absent" / "fit.json")
    lengths_fit.save(path, overwrite=True)
    assert ckmr.load_fit(path) == lengths_fit and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "is damaged"),
        (lambda text: "[1]", "not a fit saved by ckmr"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "upgrade ckmr"),
        (lambda text: text.replace('"state"', '"other"'), "is damaged"),
    ],
)
def test_a_damaged_file_is_named(damage, message, lengths_fit, tmp_path):
    (path := tmp_path / "fit.json").write_text(damage(fits_json(lengths_fit)))
    with pytest.raises(ckmr.InputError, match=rf"fit\.json: .*{message}"):
        ckmr.load_fit(path)
