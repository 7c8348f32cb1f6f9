"""Time the command's start, a profile, and the bearded seal fit with its 40-age schedule.

    python -m tests.benchmarks.small_studies

The seal data are looked for in $CKMR_REAL_DATA, as in the tests.
"""

import statistics
import sys
import timeit

import ckmr
from tests.benchmarks.harness import LENGTHS, run, timed_fits
from tests.conftest import REAL_DATA


def main():
    study = LENGTHS / "study.toml"
    base = timed_fits(study, 100).result["fitting"]
    print(f"Fit of 400 animals: {1000 * base:.1f} ms")
    if (seal := REAL_DATA / "bearded_seal" / "study.toml").exists():
        seconds = timed_fits(seal, 100).result["fitting"]
        print(f"Bearded seal fit: {1000 * seconds:.1f} ms; ratio {seconds / base:.2f}")
    else:
        print("The bearded seal data are absent.")

    fit = ckmr.load_study(study).fit()
    times = timeit.repeat(lambda: fit.profile("abundance", points=0), number=1, repeat=11)
    print(f"Profile interval of abundance: {1000 * statistics.median(times):.0f} ms")

    commands = [
        ("-c", "import numpy, pandas, scipy.optimize, numba"),
        ("-m", "ckmr", "fit", study, "--json"),
        ("-m", "ckmr", "--help"),
    ]
    rounds = [[run(sys.executable, *words).seconds for words in commands] for _ in range(11)]
    imports, fitting, helping = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"Imports {imports:.2f} s, ckmr fit --json {fitting:.2f} s; ratio {fitting / imports:.2f}"
    )
    print(f"ckmr --help: {helping:.3f} s")


if __name__ == "__main__":
    main()
