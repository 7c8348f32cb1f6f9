"""The four regenerated studies against their printed values, in data/<study>/published.csv."""

import io
import runpy
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
KEYS = ["table", "row", "quantity"]


def read(source):
    return pd.read_csv(source, dtype={"table": str})


@pytest.mark.parametrize(
    ("study", "targets"),
    [("otway2004", 167), ("romine2009", 111), ("booth2011", 50), ("simpfendorfer1999", 79)],
)
def test_every_value_with_a_tolerance_is_met(study, targets, capsys):
    runpy.run_path(str(ROOT / "fits" / study / "regenerate.py"), run_name="__main__")
    values = read(io.StringIO(capsys.readouterr().out))
    assert list(values.columns) == [*KEYS, "value"]
    published = read(ROOT / "data" / study / "published.csv").dropna(subset="tolerance")
    both = published.merge(values, on=KEYS, how="left", validate="1:1")
    met = (both["value"] - both["published"]).abs() <= both["tolerance"]
    assert met.sum() == len(both) == targets, both[~met].to_string()

    # Drawn values are left out: NumPy does not promise the same random numbers in every version.
    if study in ("otway2004", "simpfendorfer1999"):
        kept = read(ROOT / "fits" / study / "regenerated.csv")
        pd.testing.assert_frame_equal(values, kept, rtol=1e-6)
