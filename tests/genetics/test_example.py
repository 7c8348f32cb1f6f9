"""The worked example of docs/kin-finding.md, run as it is printed."""

import json
import re
import shlex
from pathlib import Path

import pytest

from ckmr.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "kin-finding.md"


def test_the_documented_way_from_genotypes_to_abundance(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    page = PAGE.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("study.toml").write_text(code, encoding="utf-8")
        elif language == "sh":
            assert main(shlex.split(code)[1:]) == 0
    assert "Samples: kept" in capsys.readouterr().out

    found = json.loads(Path("kin/summary.json").read_text())
    stated = float(re.search(r"second_order_detection = ([\d.]+)", page)[1])
    assert stated == pytest.approx(found["second_order_detection"], abs=0.1)
    truth = names["world"].truth["abundance"]
    for fit in (names["study"].fit(), names["fit"]):
        assert fit.converged
        error = fit.estimates["abundance"] - truth
        assert abs(error) < 3 * fit.standard_errors["abundance"] < 1.5 * truth
