import matplotlib.pyplot as plt
import pytest


@pytest.fixture(scope="package")
def study(lengths):
    return lengths.replace(label="Simulated data")


@pytest.fixture(scope="package")
def small(study):
    """With abundance as the one free parameter."""
    return study.replace(parameters={"sex_ratio": 1, "growth_rate": 0, "survival": 0.9})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
