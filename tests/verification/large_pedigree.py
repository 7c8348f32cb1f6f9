"""Time a pedigree with over a million living animals, and check its kin and its fit.

python -m tests.verification.large_pedigree
"""

import resource
import time

from ckmr.simulation import design, simulate
from tests.verification.cases import shark, shark_plan

ADULTS = 1_000_000


def main():
    study, plan = shark(ADULTS), shark_plan(60)
    began = time.process_time()
    made = simulate(study, plan=plan, seed=1)
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(made)
    print(f"{made.pedigree.sex.size:,} animals in all, {seconds:.0f} s of CPU, {peak:.1f} GB")
    fit = made.study.fit()
    print(f"Pairs found: {fit.observed}; expected: {design(study, plan).expected}")
    print(fit.abundance())


if __name__ == "__main__":
    main()
