import matplotlib.pyplot as plt
import pytest

import ckmr


@pytest.fixture(scope="package")
def study(reference):
    return ckmr.load_study(reference / "lengths" / "study.toml").replace(label="Simulated data")


@pytest.fixture(scope="package")
def small(study):
    """With abundance as the one free parameter."""
    return study.replace(parameters={"sex_ratio": 1, "growth_rate": 0, "survival": 0.9})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
