"""Time and memory of a search for kin, against the bare float32 matrix products that PLOD needs.

    python -m tests.benchmarks.kin_finding [--animals 10000] [--loci 2000] [--coding letters]

Each measurement runs in a process of its own, so that its peak memory is its own (Linux only).
Times are CPU times with one BLAS thread, so that other work on the machine matters little.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BLOCK = 2000
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def bare_products(animals, width):
    """Seconds for one product over every unordered pair, at the rate of the fastest large block."""
    rng = np.random.default_rng(0)
    left, right = rng.random((2, BLOCK, width), dtype=np.float32)
    sums = np.empty((BLOCK, BLOCK), dtype=np.float32)
    times = []
    for _ in range(7):
        start = time.process_time()
        np.matmul(left, right.T, out=sums)
        times.append(time.process_time() - start)
    return {"seconds": min(times) * animals * (animals - 1) / 2 / BLOCK**2}


def search(path):
    from ckmr.genetics import find_kin, read_genotypes

    start = time.process_time()
    genotypes = read_genotypes(path)
    read = time.process_time()
    found = find_kin(genotypes)
    searched = time.process_time()
    found.write(path.parent / "kin")
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return {
        "read": read - start,
        "search": searched - read,
        "write": time.process_time() - searched,
        "peak": int(status["VmHWM"].split()[0]) * 1024 / 1e9,
        "pairs": found.to_dict()["pairs"],
    }


def in_own_process(*words):
    command = [sys.executable, "-m", "tests.benchmarks.kin_finding", *map(str, words)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD)
    return json.loads(done.stdout)


def compare(arguments, path):
    from ckmr.simulation.genotypes import simulate_genotypes
    from tests.genetics.populations import shark_pedigree

    animals, loci = arguments.animals, arguments.loci
    pedigree = shark_pedigree(0, animals=animals, adults=10 * animals)
    simulated = simulate_genotypes(
        pedigree, seed=0, loci=loci, resampled=animals // 100, contaminated=animals // 200
    )
    simulated.table(arguments.coding).to_csv(path, index=False)
    # One column for each call that a locus can show.
    width = loci * {"012": 3, "letters": 5}[arguments.coding]
    runs = []
    for _ in range(arguments.repeats):
        products = in_own_process("--animals", animals, "--width", width)["seconds"]
        runs.append(in_own_process("--file", path) | {"products": products})
    print(f"Simulated data: {animals:,} animals, {loci:,} loci, {runs[0]['pairs']}")
    median = {
        name: statistics.median(run[name] for run in runs)
        for name in ("products", "search", "read", "write")
    }
    for name, seconds in median.items():
        print(f"{name:>9}: {seconds:6.2f} s")
    total = median["read"] + median["search"] + median["write"]
    print(f"search / products: {median['search'] / median['products']:.2f}")
    print(f"read, search and write / products: {total / median['products']:.2f}")
    print(f"peak memory: {max(run['peak'] for run in runs):.2f} GB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--animals", type=int, default=10_000)
    parser.add_argument("--loci", type=int, default=2000)
    parser.add_argument("--coding", choices=("012", "letters"), default="012")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--width", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--file", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.width:
        print(json.dumps(bare_products(arguments.animals, arguments.width)))
    elif arguments.file:
        print(json.dumps(search(arguments.file)))
    else:
        with tempfile.TemporaryDirectory() as folder:
            compare(arguments, Path(folder) / "genotypes.csv")


if __name__ == "__main__":
    main()
