"""Time 10,000 dusky shark draws against one `numpy.linalg.eig` call for each draw.

Run as `python tests/benchmarks/monte_carlo.py`. Times are CPU seconds, the best of three rounds.
"""

import runpy
import time
from pathlib import Path

import numpy as np

from ckmr.demography import LifeTableDraws

DRAWS = 10_000
DUSKY = runpy.run_path(str(Path(__file__).resolve().parents[2] / "fits/romine2009/regenerate.py"))


def vectorised():
    """Everything: drawing, checking, λ, generation times, elasticities and their summary."""
    survival, fecundity, continuing = DUSKY["draw_rates"](DRAWS)
    draws = LifeTableDraws(survival * continuing, fecundity)
    draws.summary()
    return draws


def leslie_matrices(draws):
    """Pre-breeding matrices that stop at each draw's own oldest age."""
    for survival, fecundity in zip(draws.survival, draws.fecundity, strict=True):
        oldest = survival.argmin()
        matrix = np.diag(survival[1:oldest], k=-1)
        matrix[0] = survival[0] * fecundity[1 : oldest + 1]
        yield matrix


def timed(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def main():
    matrices, ours, theirs = list(leslie_matrices(vectorised())), [], []
    for _ in range(3):
        ours.append(timed(vectorised))
        theirs.append(timed(lambda: [np.linalg.eig(matrix)[0].real.max() for matrix in matrices]))
    fast, slow = (min(seconds for seconds, _ in rounds) for rounds in (ours, theirs))
    gap = np.abs(ours[0][1].growth_factor - theirs[0][1]).max()
    print(f"LifeTableDraws {fast:.3f} s; numpy.linalg.eig {slow:.2f} s; ratio 1/{slow / fast:.0f}")
    print(f"largest difference in λ: {gap:.1e}")
    return 0 if fast < slow / 10 and gap < 1e-9 else 1


if __name__ == "__main__":
    raise SystemExit(main())
