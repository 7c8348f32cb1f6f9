"""Comparisons, schedules, age-length keys, and the `[data]` section itself."""

import pytest

from ckmr.data.load import replace_tables
from tests.data.helpers import COMPARISONS, KEY, PAIRS, SAMPLES, SCHEDULE, load, refusal


def test_comparisons(tmp_path):
    tables = load(tmp_path, comparisons=COMPARISONS + "2011,2010,HS,same,1\n2009,2009,UP,,0\n")
    found = tables.comparisons
    assert found.birth1.tolist() == [2010, 2010, 2011, 2011, 2010]
    assert (found.kin.tolist(), found.count.tolist()) == ([-1, 1, 2, -1, 1], [1347, 3, 2, 40, 1])
    assert "first on line 6; the counts were added" in tables.warnings[0]


def test_schedule_rows_may_come_in_any_order_with_a_plus_group(tmp_path):
    schedule = load(tmp_path, schedule="age,survival\n2+,0.9\n0,0.5\n1,0.7\n").schedule
    assert (schedule.survival.tolist(), schedule.output) == ([0.5, 0.7, 0.9], None)
    assert load(tmp_path, schedule=SCHEDULE).schedule.output.tolist() == [[0, 0, 1], [0, 0.25, 1]]


def test_a_gap_in_a_key_is_an_empty_class(tmp_path):
    key = load(tmp_path, age_length_key=KEY + "3.5,4,2,1\n").age_length_key
    assert (key.lower.tolist(), key.upper) == ([1, 1.5, 2, 2.5, 3.5], 4)
    assert key.counts.tolist() == [[6, 0, 0], [1, 4, 0], [0, 0, 5], [0, 0, 0], [0, 0, 1]]


def test_a_scenario_can_swap_the_schedule_alone(tmp_path):
    tables = load(tmp_path, samples=SAMPLES, schedule=SCHEDULE)
    (tmp_path / "other.csv").write_text("age,survival\n0,0.8\n")
    swapped = replace_tables(tables, folder=tmp_path, source=None, schedule="other.csv")
    assert swapped.samples is tables.samples
    assert swapped.schedule.survival.tolist() == [0.8]
    assert list(swapped.checksums) == ["samples.csv", "other.csv"]
    assert "schedule.csv" not in "".join(swapped.notes)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"comparisons": COMPARISONS.replace(",3\n", ",-3\n")}, "line 3, column 'count': '-3'"),
        ({"comparisons": COMPARISONS.replace(",3\n", ",2.5\n")}, "give a whole number of pairs"),
        ({"comparisons": COMPARISONS.replace("UP", "HSP")}, "counts no unrelated pairs"),
        ({"comparisons": COMPARISONS.replace("2010,", "10,").replace("\n2011", "\n11")}, "in full"),
        ({"schedule": SCHEDULE.replace("0.75", "75")}, "line 3, column 'survival': '75'"),
        ({"schedule": SCHEDULE.replace("0.75", "")}, "line 3, column 'survival': is blank"),
        ({"schedule": SCHEDULE.replace("\n2,", "\n1,")}, "age '1' is listed twice"),
        ({"schedule": SCHEDULE.replace("\n0,", "\n3,")}, "has nothing for age 0"),
        ({"schedule": SCHEDULE.replace("0.9", "1")}, "none ever die"),
        ({"schedule": SCHEDULE.replace("0.75", "0")}, "'female_output': is 0 at every age up to 1"),
        ({"schedule": "age,female_output\n0,1\n"}, "has no column 'male_output'"),
        ({"schedule": "age,survival\n"}, "has a header but no rows"),
        ({"age_length_key": KEY.replace(",1,4", ",1,0")}, "has nothing for age 1"),
        ({"age_length_key": KEY.replace("1.49", "1.7")}, "line 2, column 'length_upper'"),
        ({"samples": SAMPLES, "comparisons": COMPARISONS}, "not both"),
        ({"pairs": PAIRS}, "data.samples: is missing"),
        ({"samples": 3}, "data.samples: should be a file name"),
        ({"sample": "s.csv"}, "data.sample: unknown key; did you mean 'samples'?"),
        ({"samples": SAMPLES, "sheet": "a"}, "belongs under [data.samples]"),
        (
            {"samples": SAMPLES, "pairs": [PAIRS, {"file": PAIRS, "treshold": 1}]},
            "data.pairs.2.treshold: unknown key; did you mean 'threshold'?",
        ),
        ({"samples": SAMPLES, "pairs": {"file": PAIRS, "kin": "HSP"}}, "data.pairs.kin: pairs.csv"),
    ],
)
def test_each_fault_has_one_message(tmp_path, data, message):
    found = refusal(tmp_path, **data)
    assert message in found
    assert "\n" not in found
