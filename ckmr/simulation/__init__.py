"""Study design, simulated studies and the bootstrap."""

from ckmr.simulation.designs import Design, compare_designs, design
from ckmr.simulation.genotypes import SimulatedGenotypes, simulate_genotypes
from ckmr.simulation.refits import SimulatedFits, simulate_fits
from ckmr.simulation.resampling import Bootstrap, bootstrap
from ckmr.simulation.simulation import Simulation
from ckmr.simulation.simulator import simulate

__all__ = [
    "Bootstrap",
    "Design",
    "SimulatedFits",
    "SimulatedGenotypes",
    "Simulation",
    "bootstrap",
    "compare_designs",
    "design",
    "simulate",
    "simulate_fits",
    "simulate_genotypes",
]
