"""Time and memory of `phylosub check` at 10,000 and 100,000 SNVs in 5 samples, beyond those of one SNV.

The last row adds a segment for every ten SNVs, in each sample.

python -m benchmarks.reading
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import measure
from tests.data import writers


def with_segments(folder: Path, counts: np.ndarray) -> list:
    table = writers.long_table(counts).assign(chromosome=1, position=np.arange(counts[..., 0].size) // 5 + 1)
    table.to_csv(folder / "counts.csv", index=False)
    rows = (
        f"{sample},1,{start + 1},{start + 10},{2 + start % 3},1,0.{start % 89 + 10},1,1,0.{90 - start % 89:02}\n"
        for sample in table["sample"].unique()
        for start in range(0, len(counts), 10)
    )
    header = "sample,chr,startpos,endpos,nMaj1_A,nMin1_A,frac1_A,nMaj2_A,nMin2_A,frac2_A\n"
    (folder / "segments.csv").write_text(header + "".join(rows))
    return [folder / "counts.csv", "--segments", folder / "segments.csv"]


def main() -> None:
    rng = np.random.default_rng(0)
    print("format\t10,000 s\t100,000 s\tratio\t10,000 MB\t100,000 MB\tratio")
    for writer in (writers.csv, writers.pyclone, writers.pairtree, writers.maf, writers.mutect2, with_segments):
        costs = []
        for snvs in (1, 10_000, 100_000):
            total = rng.poisson(100, (snvs, 5))
            with tempfile.TemporaryDirectory() as folder:
                path = writer(Path(folder), np.stack([rng.binomial(total, 0.2), total], axis=2))
                costs.append(measure([sys.executable, "-m", "phylosub_jax", "check", *np.atleast_1d(path)]))
        small, large = np.subtract(costs[1:], costs[0])
        figures = [value for pair in zip(small, large, large / small, strict=True) for value in pair]
        print(writer.__name__, *(f"{value:.1f}" for value in figures), sep="\t", flush=True)


if __name__ == "__main__":
    main()
