"""Time and memory of reading and fitting, from 10,000 to 1,000,000 animals.

Run it as `python -m tests.benchmarks.scaling`.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor

from tests.benchmarks.harness import enlarged_study, timed_fits


def main(folder):
    earlier = None
    for animals, repeats in ((10_000, 15), (100_000, 5), (1_000_000, 3)):
        # A child's peak memory starts from its parent's, so the parent must not build the tables.
        with ProcessPoolExecutor(1) as maker:
            study = maker.submit(enlarged_study, animals, folder).result()
        timed = timed_fits(study, repeats)
        reading, fitting = timed.result["reading"], timed.result["fitting"]
        growth = f"; {(reading + fitting) / earlier:.1f} times the last" if earlier else ""
        print(
            f"{animals:>9,} animals: read {reading:.3f} s, fit {fitting:.3f} s, "
            f"{timed.gigabytes:.2f} GB{growth}"
        )
        earlier = reading + fitting


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
