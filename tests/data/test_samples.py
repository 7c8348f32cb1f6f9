"""What the columns of the samples table mean."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.data.helpers import PAIRS, SAMPLES, load, named_pairs, refusal


def table(**columns):
    count = len(next(iter(columns.values())))
    usual = {"id": [f"A{n}" for n in range(count)], "sex": ["F"] * count}
    if not {"date", "year"} & set(columns):
        usual["year"] = [2010] * count
    if not {"age", "length", "birth_year"} & set(columns):
        usual["age"] = [1] * count
    return pd.DataFrame(usual | columns, dtype=object).to_csv(index=False)


def test_sex_spellings(tmp_path):
    text = table(sex=["f", "Female", "XX", "M", "MALE", "xy", "U", "", "NA", "unknown"])
    assert load(tmp_path, samples=text).samples.sex.tolist() == [0] * 3 + [1] * 3 + [2] * 4


def test_numeric_sexes_need_codes(tmp_path):
    text = table(sex=["1", "2", "0"])
    message = refusal(tmp_path, samples=text)
    assert "line 2, column 'sex': '1' is not a known sex" in message
    assert "codes = { sex" in message
    source = {"file": text, "codes": {"sex": {1: "M", "2": "F", "0": "U"}}}
    assert load(tmp_path, samples=source).samples.sex.tolist() == [1, 0, 2]


def test_lethal_spellings_and_one_value_for_the_study(tmp_path):
    text = table(lethal=["TRUE", "yes", "1", "1.0", "Dead", "False", "no", "0", "alive", ""])
    assert load(tmp_path, samples=text).samples.lethal.tolist() == [1] * 5 + [0] * 4 + [-1]
    assert load(tmp_path, samples=text, lethal=True).samples.lethal[-2:].tolist() == [0, 1]
    assert load(tmp_path, samples=table(age=[1]), lethal=False).samples.lethal.tolist() == [0]
    assert "'maybe' does not say" in refusal(tmp_path, samples=table(lethal=["maybe"]))


def test_ages_are_completed_years_unless_they_have_a_spread(tmp_path):
    text = table(age=["0+", "3.5", "3.5", "3.5", "-0.2"], age_sd=["", "", "0", "1", "0.5"])
    assert load(tmp_path, samples=text).samples.age.tolist() == [0, 3, 3, 3.5, -0.2]


def test_one_age_sd_for_the_study_fills_the_blanks(tmp_path):
    text = table(age=[3.5, 3.5, ""], age_sd=["", 0, ""], length=[2, 2, 2])
    samples = load(tmp_path, samples=text, age_sd=0.5).samples
    assert (samples.age[:2].tolist(), samples.age_sd.tolist()) == ([3.5, 3], [0.5, 0, 0])


def test_birth_year_in_place_of_age(tmp_path):
    assert load(tmp_path, samples=table(birth_year=[2010, 2003])).samples.age.tolist() == [0, 7]
    both = table(birth_year=[2003], age=[6])
    assert "'2003' does not agree" in refusal(tmp_path, samples=both)
    source = {"file": both, "columns": {"birth_year": ""}}
    assert load(tmp_path, samples=source).samples.age.tolist() == [6]


@pytest.mark.parametrize(
    "dates",
    [
        ["2010-04-30", "2010-05-01"],
        ["2010-04-30T23:59:00+10:00", "2010/5/1 08:00"],
        ["20100430", "20100501"],
        ["30-Apr-10", "1-May-10"],
        ["April 30th, 2010", "Sat 1 May 2010"],
        ["30/04/2010", "01/05/2010"],
        ["4/30/2010", "5/1/2010"],
        ["30.04.2010", "1.5.2010"],
        ["2010-04", "May 2010"],
    ],
)
def test_dates_and_the_start_of_the_model_year(tmp_path, dates):
    text = table(date=dates)
    assert load(tmp_path, samples=text).samples.year.tolist() == [2010, 2010]
    assert load(tmp_path, samples=text, year_start_month=5).samples.year.tolist() == [2009, 2010]


def test_dates_in_the_year_column_and_in_dataframes(tmp_path):
    assert load(tmp_path, samples=table(year=["2011-02-03"])).samples.year.tolist() == [2011]
    for date in (pd.Timestamp("2011-02-03 10:00", tz="UTC"), datetime.date(2011, 2, 3)):
        frame = pd.DataFrame({"date": [date], "age": 1})
        assert load(tmp_path, samples=frame, year_start_month=3).samples.year.tolist() == [2010]


def test_an_ambiguous_date_is_refused_only_where_it_matters(tmp_path):
    text = table(date=["02/07/2010"])
    assert load(tmp_path, samples=text).samples.year.tolist() == [2010]
    assert "'02/07/2010' is ambiguous" in refusal(tmp_path, samples=text, year_start_month=5)
    for order, year in (("dmy", 2010), ("mdy", 2009)):
        tables = load(tmp_path, samples=text, year_start_month=5, date_order=order)
        assert tables.samples.year.tolist() == [year]
    assert "date_order" in refusal(tmp_path, samples=table(date=["10/11/12"]))
    mixed = table(date=["30/04/2010", "04/30/2010"])
    assert "is ambiguous" in refusal(tmp_path, samples=mixed, year_start_month=5)


def test_a_month_column_shifts_calendar_years(tmp_path):
    text = table(month=["APR", "5", "Winter", ""])
    assert "'Winter' is not a month" in refusal(tmp_path, samples=text, year_start_month=5)
    source = {"file": text, "codes": {"month": {"winter": 1}}}
    tables = load(tmp_path, samples=source, year_start_month=5)
    assert tables.samples.year.tolist() == [2009, 2010, 2009, 2010]
    assert "taken as the model year for 1 animal, first on line 5" in tables.warnings[0]
    assert "needs a 'date' or 'month'" in refusal(tmp_path, samples=SAMPLES, year_start_month=5)


def test_own_column_names_win_over_ckmrs(tmp_path):
    text = "Tag,id,Jahr,TL (m),sex\nA,x,2010,2,F\nB,x,2011,3,M\n"
    names = {"id": "tag", "year": "Jahr", "length": "TL (m)"}
    samples = load(tmp_path, samples={"file": text, "columns": names}).samples
    assert (samples.ids.tolist(), samples.length.tolist()) == (["A", "B"], [2, 3])
    bad = {"file": text.replace(",3,", ",-3,"), "columns": names}
    assert "line 3, column 'TL (m)': '-3'" in refusal(tmp_path, samples=bad)
    slip = {"file": text, "columns": names | {"year": "Jahre"}}
    assert "no column 'Jahre'; did you mean 'Jahr'?" in refusal(tmp_path, samples=slip)
    slip = {"file": text, "columns": {"yaer": "Jahr"}}
    assert "columns.yaer: unknown key; did you mean 'year'?" in refusal(tmp_path, samples=slip)


def test_length_types_are_converted_after_scaling(tmp_path):
    text = table(length=[150, 150, 150], length_type=["FL", "tls", "PCL"])
    types = {"FL": {"slope": 1.2212, "intercept": 0.0258}, "TLS": {"slope": 1}}
    assert "line 4, column 'length_type': the length type 'PCL' has no conversion" in refusal(
        tmp_path, samples=text, length_types=types
    )
    assert "'FL' has no conversion" in refusal(tmp_path, samples=text)
    types["PCL"] = {"slope": 1.3682, "intercept": 0.0685}
    samples = load(tmp_path, samples=text, length_types=types, length_scale=0.01).samples
    np.testing.assert_allclose(samples.length, [1.8576, 1.5, 2.1208])


def test_own_missing_value(tmp_path):
    source = {"file": table(age=[-9, 4], length=[2, -9]), "missing": [-9]}
    np.testing.assert_array_equal(load(tmp_path, samples=source).samples.age, [np.nan, 4])


def test_methods_ignore_case_but_haplotypes_are_exact_text(tmp_path):
    text = table(method=["Diver", "diver", ""], haplotype=["01", "1", "1E5"])
    samples = load(tmp_path, samples=text, method="DIVER").samples
    assert (samples.method.tolist(), samples.haplotype.tolist()) == ([0, 0, 0], [0, 1, 2])
    assert "differ only in letter case" in refusal(tmp_path, samples=table(haplotype=["h1", "H1"]))


@pytest.mark.parametrize("word", ["ND", "n.d.", "failed", "not typed", "-9", "#REF!"])
def test_a_haplotype_that_may_mean_not_typed_warns(tmp_path, word):
    text = f"id,year,sex,age,haplotype\nA,2010,F,1,N\nB,2010,F,1,{word}\n"
    (warning,) = load(tmp_path, samples=text).warnings
    assert f"'{word}' counted as a haplotype" in warning
    tables = load(tmp_path, samples={"file": text, "missing": [word]})
    assert (tables.samples.haplotype_names, tables.warnings) == (("N",), ())


def test_an_animal_may_be_called_na(tmp_path):
    tables = load(tmp_path, samples=table(id=["NA", "null"]), pairs="id1,id2,kin\nNA,null,HS\n")
    assert named_pairs(tables) == {"NA-null": "HSP"}


def test_animals_with_no_age_are_left_out_only_on_request(tmp_path):
    text = SAMPLES.replace("true,12,", "true,,")
    message = refusal(tmp_path, samples=text, pairs=PAIRS)
    assert "line 2, column 'age': the animal '007' has neither age nor length" in message
    tables = load(tmp_path, samples=text, pairs=PAIRS, leave_out_missing=["age"])
    assert named_pairs(tables) == {"7-Zoé": "HSP", "A5-Zoé": "HSP"}
    assert "left out 1 animal with neither age nor length" in tables.warnings[0]
    assert "left out 1 kin pair (1 POP)" in tables.warnings[1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": ["A", "B", "A"]}, "line 4, column 'id': duplicate ID 'A', first on line 2; keep"),
        ({"id": ["A", ""]}, "line 3, column 'id': the ID is blank"),
        ({"year": [2010, ""]}, "line 3, column 'year': the animal 'A1' has no year"),
        ({"year": [2010, 20100]}, "line 3, column 'year': '20100' is an impossible year"),
        ({"year": [2010, 2011, 11]}, "line 4, column 'year': '11' is an impossible year"),
        ({"year": [2010.5]}, "'2010.5' is an impossible year"),
        ({"year": ["2010/11"]}, "'2010/11' is not a number"),
        ({"date": ["2010-02-30"]}, "'2010-02-30' is not a date"),
        ({"date": ["40300"]}, "spreadsheet's day number"),
        ({"age": [-1]}, "line 2, column 'age': '-1' is an impossible age"),
        ({"age": [301]}, "'301' is an impossible age; give years from 0 to 300"),
        ({"age": [1], "age_sd": [-1]}, "column 'age_sd': '-1' is impossible"),
        ({"birth_year": [2011]}, "'2011' is an impossible birth year"),
        ({"length": [0]}, "line 2, column 'length': '0' is an impossible length"),
    ],
)
def test_each_fault_has_one_message(tmp_path, columns, message):
    found = refusal(tmp_path, samples=table(**columns))
    assert message in found
    assert "\n" not in found


def test_a_lonely_year_warns(tmp_path):
    tables = load(tmp_path, samples=table(year=[2010, 2011, 2110]))
    assert "between 2011 and 2110" in tables.warnings[0]


def test_all_faults_come_at_once_and_a_common_one_hides_no_other(tmp_path):
    text = table(sex=["?!"] * 50, age=[1] * 49 + [-1])
    message = refusal(
        tmp_path, samples=text, pairs="id1,id2,kin\nA1,Z,POP\n", schedule="age,survival\n0,2\n"
    )
    lines = message.splitlines()
    assert (lines[0], lines[-1], len(lines)) == ("53 problems:", "  ... and 33 more", 22)
    for part in ("impossible age", "unknown ID 'Z'", "schedule.csv, line 2"):
        assert part in message
