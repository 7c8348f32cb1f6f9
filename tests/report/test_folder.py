import base64
import hashlib
import json
from html.parser import HTMLParser

import pandas as pd
import pytest

import ckmr
from ckmr.report import folder
from ckmr.report.folder import KNOWN_FILES, write_results

NAME = "../<script>$x_$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed((path / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def written(small, tmp_path_factory):
    """One fit in detail, one failure, and one fit past the limit of detail."""
    listed = [
        {"name": NAME, "parameters": {"growth_rate": "estimate"}},
        {"name": "=1+1", "parameters": {"survival": 1.5}},
        {"name": "later", "parameters": {"survival": 0.92}},
    ]
    scenarios = small.replace(scenario=listed).scenarios()
    path = tmp_path_factory.mktemp("results") / "out"
    path.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "MOST_DETAILED", 1)
        write_results(scenarios, path)
    return scenarios, path


def test_the_files_stay_inside_and_every_plot_has_both_formats(written):
    _, path = written
    assert list(path.parent.iterdir()) == [path]
    assert set(KNOWN_FILES) <= {file.name for file in path.iterdir()}
    own = {f"{kind}_1-script-x" for kind in ("abundance", "ages", "diagnostics", "profiles")}
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        plots = list(path.glob(f"*.{suffix}"))
        assert {plot.stem for plot in plots} == own | {"scenarios", "lengths"}
        assert all(plot.read_bytes().startswith(start) for plot in plots)


def test_the_page_needs_nothing_else_and_runs_nothing(written):
    _, path = written
    page = Page(path)
    assert not page.tags & {"script", "link", "iframe"} and NAME in page.text
    images = [link for link in page.links if not link.startswith("#")]
    embedded = {base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in images}
    assert embedded == {plot.read_bytes() for plot in path.glob("*.png")}


def test_the_page_records_what_was_fitted(written, reference):
    text = Page(written[1]).text
    for name in ("study.toml", "samples.csv", "pairs.csv"):
        assert hashlib.sha256((reference / "lengths" / name).read_bytes()).hexdigest() in text
    for words in (f"ckmr {ckmr.__version__}", "kin.second_order_detection0.5", "Simulated data"):
        assert words in text
    assert "'=1+1' failed" in text and "The other 1 " in text


def test_a_failed_scenario_heads_the_warnings(written):
    page = (written[1] / "report.html").read_text(encoding="utf-8")
    assert '<ul class="warnings">\n<li>Scenario &#39;=1+1&#39; failed' in page
    assert page.count("&#39; failed") == 1


def test_the_tables_agree_with_the_fit_and_carry_the_label(written):
    scenarios, path = written
    tables = {file.stem: pd.read_csv(file) for file in path.glob("*.csv")}
    assert len(tables) == 8
    assert all(set(table.data) == {"Simulated data"} for table in tables.values())
    assert set(tables["misfit_tests"].scenario) == {NAME, "later"}
    ends = tables["profile_intervals"].set_index("quantity").loc["growth_rate", ["lower", "upper"]]
    row = tables["scenarios"].iloc[0]
    assert ends.tolist() == pytest.approx(
        [row.growth_rate_lower, row.growth_rate_upper], nan_ok=True
    )
    assert len(tables["routes"]) == scenarios[0].observed["HSP"]
    assert ckmr.load_fit(path / "fit.json", NAME) == scenarios[0]


def test_a_misfit_is_handed_back_for_the_terminal(small, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "MOST_DETAILED", 0)
    scenarios = small.scenarios({"parameters.abundance": [2000, 500]})
    (warning,) = write_results(scenarios, tmp_path)
    assert warning.startswith("in 'abundance=500': Misfit by class")
    assert warning.removeprefix("in") in Page(tmp_path).text


def test_no_kin_pairs_give_a_report_with_the_lower_bound(small, tmp_path):
    scenarios = small.replace(pairs=pd.DataFrame(columns=["id1", "id2", "kin"])).scenarios()
    write_results(scenarios, tmp_path)
    assert f"{scenarios[0].abundance_lower_bound:,.0f} adults" in Page(tmp_path).text
    assert all((tmp_path / name).exists() for name in KNOWN_FILES)
    assert json.loads((tmp_path / "fit.json").read_text())["fits"][0]["nll"] is None


def test_comparisons_that_cannot_inform_abundance_say_so(tmp_path):
    rows = [(2000, 2001, "HSP", 9), (2000, 2001, "UP", 3991)]
    table = pd.DataFrame(rows, columns=["birth1", "birth2", "kin", "count"])
    study = ckmr.Study(comparisons=table, parameters={"sex_ratio": 1, "growth_rate": 0})
    write_results(study.scenarios(), tmp_path)
    assert "No abundance plot" in Page(tmp_path).text and "abundance?" in Page(tmp_path).text
    assert pd.read_csv(tmp_path / "profile_intervals.csv").estimate.isna().all()
    assert {plot.stem for plot in tmp_path.glob("*.png")} == {
        "scenarios",
        "profiles_1-base",
        "diagnostics_1-base",
    }
