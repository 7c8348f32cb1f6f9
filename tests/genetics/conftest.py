import pytest

from ckmr.genetics import find_kin
from ckmr.simulation.genotypes import simulate_genotypes
from tests.genetics.populations import shark_pedigree


@pytest.fixture(scope="session")
def pedigree():
    return shark_pedigree(0)


@pytest.fixture(scope="session")
def simulated(pedigree):
    return simulate_genotypes(pedigree, seed=0, resampled=20, contaminated=5)


@pytest.fixture(scope="session")
def search(simulated):
    return find_kin(simulated.table(), label="Simulated data")
