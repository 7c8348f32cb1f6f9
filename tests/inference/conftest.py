import pytest

import ckmr


@pytest.fixture(scope="session")
def lengths(reference):
    return ckmr.load_study(reference / "lengths" / "study.toml")


@pytest.fixture(scope="session")
def lengths_fit(lengths):
    return lengths.fit()
