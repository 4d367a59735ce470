"""PhyClone's short run: PyClone-VI's clusters, then one chain at a tenth of the default length."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import Case, family_of
from benchmarks.measuring import measure

_BINOMIAL_FAMILIES = ("sim", "own", "lung")


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("pyclone-vi", "phyclone"))


def time_phyclone(case: Case, folder: Path) -> float:
    data = case.read()
    solid = data.copy_number is not None or data.purity is not None
    counts, fit, clusters, trace = (folder / name for name in ("in.tsv", "vi.h5", "clusters.tsv", "trace.h5"))
    table = _input_table(data)
    if solid:
        table["chrom"] = np.repeat(_chromosomes(case, data.snvs), len(data.samples))
    table.to_csv(counts, sep="\t")
    shared = ["-d", "binomial" if family_of(case.name) in _BINOMIAL_FAMILIES else "beta-binomial", "--seed", 1]
    restarts, loss = (10, ["--assign-loss-prob"]) if solid else (100, [])
    commands: list[list] = [
        ["pyclone-vi", "fit", "-i", counts, "-o", fit, "-c", 40, "-r", restarts, "--mix-weight-prior", 100, *shared],
        ["pyclone-vi", "write-results-file", "-i", fit, "-o", clusters],
        ["phyclone", "run", "-i", counts, "-c", clusters, "-o", trace, *shared, "-b", 100, "-n", 1000, *loss],
        ["phyclone", "map", "-i", trace, "-t", folder / "tree.nwk", "-o", folder / "out.tsv", "-s", folder / "phi.tsv"],
    ]
    return sum(measure(command).seconds for command in commands)


def _input_table(data: ps.ReadCounts) -> pd.DataFrame:
    normal = np.where(data.genotypes.mu_variant[..., 0] < 0.25, 1, 2)  # how some formats say hemizygous
    major, minor = np.ones_like(normal), normal - 1
    if (copies := data.copy_number) is not None:
        normal = data.genotypes.copies_normal[..., 0]
        total = np.where(np.isnan(copies.total), normal, copies.total).round()
        minor = np.where(np.isnan(copies.minor), total // 2, copies.minor).round()
        major = np.where(np.isnan(copies.major), total - minor, copies.major).round().clip(1)  # it drops SNVs at 0
    columns = {
        "ref_counts": data.total_reads - data.variant_reads,
        "alt_counts": data.variant_reads,
        "major_cn": major,
        "minor_cn": minor,
        "normal_cn": normal,
    }
    table = pd.DataFrame(
        {name: values.ravel().astype(int) for name, values in columns.items()},
        pd.MultiIndex.from_product([data.snvs, data.samples], names=["mutation_id", "sample_id"]),
    )
    return table if data.purity is None else table.assign(tumour_content=np.tile(data.purity, len(data.snvs)))


def _chromosomes(case: Case, snvs: tuple[str, ...]) -> list[str]:
    """From the input's column or, without one, from names like 7:140453136."""
    table = pd.read_csv(case.input, sep="\t", dtype=str).rename(columns={"chromosome": "chrom", "mutation_id": "snv"})
    known = dict(zip(table["snv"], table["chrom"], strict=True)) if {"snv", "chrom"} <= set(table) else {}
    return [known.get(snv, snv.partition(":")[0]) for snv in snvs]
