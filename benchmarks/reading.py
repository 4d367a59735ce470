"""Time and memory of `phylosub check` at 10,000 and 100,000 SNVs in 5 samples, beyond those of one SNV.

python -m benchmarks.reading
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import measure
from tests.data import writers


def main() -> None:
    rng = np.random.default_rng(0)
    print("format\t10,000 s\t100,000 s\tratio\t10,000 MB\t100,000 MB\tratio")
    for writer in (writers.csv, writers.pyclone, writers.pairtree, writers.maf, writers.mutect2):
        costs = []
        for snvs in (1, 10_000, 100_000):
            total = rng.poisson(100, (snvs, 5))
            with tempfile.TemporaryDirectory() as folder:
                path = writer(Path(folder), np.stack([rng.binomial(total, 0.2), total], axis=2))
                costs.append(measure([sys.executable, "-m", "phylosub_jax", "check", path]))
        small, large = np.subtract(costs[1:], costs[0])
        figures = [value for pair in zip(small, large, large / small, strict=True) for value in pair]
        print(writer.__name__, *(f"{value:.1f}" for value in figures), sep="\t", flush=True)


if __name__ == "__main__":
    main()
