"""PhyClone's short run: PyClone-VI's clusters, then one chain at a tenth of the default length."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import Case
from benchmarks.measuring import measure


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("pyclone-vi", "phyclone"))


def time_phyclone(case: Case, folder: Path) -> float:
    data = ps.read(case.input)
    hemizygous = (data.genotypes.mu_variant[..., 0] < 0.25).ravel()
    table = pd.DataFrame(
        {
            "ref_counts": (data.total_reads - data.variant_reads).ravel(),
            "alt_counts": data.variant_reads.ravel(),
            "major_cn": 1,
            "minor_cn": np.where(hemizygous, 0, 1),
            "normal_cn": np.where(hemizygous, 1, 2),
        },
        pd.MultiIndex.from_product([data.snvs, data.samples], names=["mutation_id", "sample_id"]),
    )
    counts, fit, clusters, trace = (folder / name for name in ("in.tsv", "vi.h5", "clusters.tsv", "trace.h5"))
    table.to_csv(counts, sep="\t")
    shared = ["-d", "binomial" if case.name.startswith(("sim-", "own-")) else "beta-binomial", "--seed", 1]
    commands = [
        ["pyclone-vi", "fit", "-i", counts, "-o", fit, "-c", 40, "-r", 100, "--mix-weight-prior", 100, *shared],
        ["pyclone-vi", "write-results-file", "-i", fit, "-o", clusters],
        ["phyclone", "run", "-i", counts, "-c", clusters, "-o", trace, *shared, "-b", 100, "-n", 1000],
        ["phyclone", "map", "-i", trace, "-t", folder / "tree.nwk", "-o", folder / "out.tsv", "-s", folder / "phi.tsv"],
    ]
    return sum(measure(command).seconds for command in commands)
