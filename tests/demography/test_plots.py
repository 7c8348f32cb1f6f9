import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ckmr import demography

TABLE = demography.LifeTable(0.85, 0.6 * (np.arange(21) >= 6))


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    assert ax.get_xlabel() and ax.get_ylabel()
    figure.canvas.draw()
    plt.close(figure)


def test_elasticities(ax):
    stages = demography.StageModel(0.8, [4, 9], [0, 1], durations="fixed", classes=[r"$\x$", "b"])
    assert stages.plot_elasticities(ax) is ax
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1)


def test_projection(ax):
    projection = TABLE.leslie(census="pre").project(100, 10)
    assert_allclose(projection.plot(ax, threshold=50).lines[0].get_ydata(), projection.total)


def test_the_zero_isopleth_is_the_critical_fishing_mortality(ax):
    isopleths = TABLE.isopleths(np.linspace(0, 0.3, 31), range(8))
    fishing, age = isopleths.plot(ax).collections[-1].get_paths()[0].vertices.T
    assert_allclose(fishing, np.interp(age, range(8), isopleths.critical_fishing), atol=0.003)


def test_growth(ax):
    fit = demography.fit_growth(range(6), [50, 80, 99, 115, 122, 129])
    ages, lengths = fit.plot(ax, unit="cm").lines[0].get_data()
    assert_allclose(lengths, fit.curve.length(ages))
    assert ax.get_ylabel() == "Length (cm)"


def test_catch_curve(ax):
    demography.catch_curve(range(5), [3, 80, 40, 20, 10]).plot(ax)
    assert_allclose(ax.lines[-1].get_ydata(), [80, 40, 20, 10])


def test_a_fit_s_projection_shows_its_label_and_risk(ax, lengths):
    study = lengths.replace(label="Simulated data")
    projection = demography.from_fit(study.fit(), draws=200).project(30)
    title = projection.plot(ax, threshold=1500).get_title()
    assert "Simulated data" in title
    assert f"{projection.risk(1500)[2047]:.1%}" in title


def test_a_catch_curve_is_labelled_in_plain_counts():
    ax = demography.catch_curve(range(6), [40, 33, 25, 22, 18, 14]).plot(plt.Figure().subplots())
    ax.figure.draw_without_rendering()
    assert {"20", "30"} <= {label.get_text() for label in ax.get_yticklabels(minor=True)}
