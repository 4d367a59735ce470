"""What single cells add: the pair error with and without a case's cells.tsv, and the time that 5,000 cells take.

    python -m benchmarks.cells [FOLDER ...] [--only PATTERN ...] [--warm-cache DIR]

Without a folder, it simulates 30 SNVs in three samples, and 5,000 cells in other proportions than theirs.
"""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import find_cases, parser_of_cases
from benchmarks.run import run_case

_CELLS, _DROPOUT, _FALSE_CALLS, _DOUBLETS, _UNKNOWN = 5000, 0.15, 0.01, 0.08, 0.05


def simulate_case(folder: Path, seed: int) -> None:
    simulation, rng = ps.simulate(snvs=30, lineages=6, samples=3, depth=200, seed=seed), np.random.default_rng(seed)
    tree, snvs = simulation.tree, simulation.data.snvs
    paths = [nx.shortest_path(tree, 0, node) for node in tree]
    genotypes = np.array([np.isin(snvs, [snv for node in path for snv in tree.nodes[node]["snvs"]]) for path in paths])
    first, second = genotypes[rng.choice(len(tree), (2, _CELLS), p=rng.dirichlet(np.ones(len(tree))))]
    has = first | (second & (rng.random((_CELLS, 1)) < _DOUBLETS))
    calls = rng.random(has.shape) < np.where(has, 1 - _DROPOUT, _FALSE_CALLS)
    simulation.save(folder)
    table = pd.DataFrame(np.where(rng.random(has.shape) < _UNKNOWN, np.nan, calls), columns=snvs)
    table.to_csv(folder / "cells.tsv", sep="\t", index_label="cell")


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument("--warm-cache", type=Path)
    parser.add_argument("--seed", type=int, default=1, help="of the simulation")
    arguments, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if not arguments.folders:
            simulate_case(scratch / "cases" / "own-cells", arguments.seed)
        for case in find_cases(arguments.folders or [scratch / "cases"], arguments.only, scratch):
            for run, cells in {
                "with cells": [f"--cells={case.input.with_name('cells.tsv')}"],
                "bulk alone": [],
            }.items():
                row = run_case(case, scratch / case.name / run, [*cells, *options], [1], False, arguments.warm_cache)
                figures = {key: row[key] for key in ("pair_error", "lineages", "converged", "draws")}
                print(case.name, run, figures, f"{row['cold_s'] or row['warm_s']:.0f} s", sep="\t", flush=True)


if __name__ == "__main__":
    main()
