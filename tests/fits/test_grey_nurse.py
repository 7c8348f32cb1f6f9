import shutil

import pandas as pd
import pytest

import ckmr
from data.grey_nurse import make_stand_in as stand_in
from fits.grey_nurse import regenerate, shortfall

PUBLISHED = stand_in.published_table()


@pytest.fixture(scope="module")
def fits():
    return ckmr.load_study(stand_in.STUDY_FILE).scenarios()


def test_the_committed_stand_in_is_the_draw_with_seed_2018(tmp_path):
    stand_in.write(tmp_path)
    for name in ("stand_in_samples.csv", "stand_in_pairs.csv"):
        assert (tmp_path / name).read_text() == (stand_in.HERE / name).read_text()


def test_the_stand_in_has_the_published_totals():
    samples, pairs = (
        pd.read_csv(stand_in.HERE / f"stand_in_{n}.csv") for n in ("samples", "pairs")
    )
    assert len(samples) == 378 and samples.length.between(1.00, 3.01).all()
    assert pairs.kin.value_counts().to_dict() == {"POP": 26, "HSP": 108, "FSP": 11}
    assert pairs.mtdna.value_counts().to_dict() == {"same": 44, "different": 64}
    assert not pairs.duplicated(["id1", "id2"]).any()


def test_the_scenarios_are_the_report_s_in_its_order(fits):
    assert fits.names == tuple(PUBLISHED.index)
    assert all(fit.converged and "Stand-in" in fit.label for fit in fits)


@pytest.mark.parametrize("name", ["fixed, 10/7", "fixed, 14/11"])
def test_the_fixed_rows_come_close_to_table_2_and_show_its_shortfall(fits, name):
    assert fits[name].estimates["abundance"] == pytest.approx(
        PUBLISHED.abundance_2017[name], rel=0.05
    )
    assert fits[name].nll == pytest.approx(PUBLISHED.nll[name], abs=8)
    assert "26 POP observed" in fits[name].diagnostics().warnings[0]


def test_aunts_follow_from_the_number_of_full_siblings(fits):
    held = fits[0].study.replace(parameters=stand_in.published_parameters(fits[0].name))
    expected = shortfall.counting_aunts(held).fit().expected
    assert expected["FSP"] / (expected["POP"] + expected["HSP"]) == pytest.approx(11 / (26 + 108))


@pytest.fixture
def swapped(tmp_path):
    """The stand-in under other IDs, so that it passes for someone's own records."""
    for name in stand_in.FILES:
        (tmp_path / name).write_text((stand_in.HERE / name).read_text().replace(stand_in.MARK, "S"))
    return [tmp_path / name for name in stand_in.FILES]


def test_records_put_in_the_stand_in_s_place_are_never_overwritten(swapped, tmp_path):
    before = [path.read_bytes() for path in swapped]
    with pytest.raises(ckmr.InputError, match="not a stand-in"):
        stand_in.write(tmp_path)
    assert [path.read_bytes() for path in swapped] == before


def test_a_stand_in_keeps_its_label_under_another_name(tmp_path):
    copies = [shutil.copy(stand_in.HERE / name, tmp_path / name[9:]) for name in stand_in.FILES]
    study, drawn = regenerate.study_of(*copies)
    assert drawn and "Stand-in" in study.fit().label


def test_given_records_regenerate_the_committed_tables_without_the_label(swapped, tmp_path):
    out = tmp_path / "out"
    regenerate.main([f"--samples={swapped[0]}", f"--pairs={swapped[1]}", f"--out={out}"])
    assert "stand" not in (out / "tables.md").read_text(encoding="utf-8").lower()
    made = list(out.glob("*.csv"))
    assert len(made) == 4
    for path in made:
        committed = pd.read_csv(regenerate.HERE / f"stand_in_{path.name}")
        assert set(committed.pop("data")) == {"Stand-in data, not the real shark records"}
        # A difference of nearly equal numbers magnifies the search's rounding.
        new, old = (
            t.drop(columns="difference", errors="ignore") for t in (pd.read_csv(path), committed)
        )
        pd.testing.assert_frame_equal(new, old, rtol=5e-3, atol=0)


def test_the_spread_is_over_fresh_draws(fits):
    table, statuses = regenerate.spread(2)
    row = table.set_index(["scenario", "quantity"]).loc["fixed, 10/7", "abundance_2017"]
    assert row.percentile_5 < row["median"] < row.percentile_95 and row.draws == 2
    assert row.difference == pytest.approx(row["median"] - 1333)
    assert statuses.set_index("scenario").to_numpy().sum() == 2 * len(fits)
