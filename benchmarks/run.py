"""Accuracy, convergence, time and memory of `phylosub run`, a row per case.

    python -m benchmarks.run [FOLDER ...] [--own] [--only PATTERN ...] [--peer-on PATTERN ...] [--once]
                             [--keep DIR] [--warm-cache DIR] [OPTIONS]

Each case runs with seed 1 and an empty compilation cache, then with seed 2 and that cache. Without a folder, the
cases are our own simulations. Other options, written as --name=value, go to `phylosub run`.
"""

import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import peer
from benchmarks.cases import Case, family_of, find_cases, parser_of_cases
from benchmarks.measuring import measure
from benchmarks.outputs import Outputs
from benchmarks.scoring import Share, pair_error, score, score_events
from phylosub_jax.maths.tree import RELATIONS
from phylosub_jax.posterior.trees.sampled import evenly_spaced, relation_probabilities, sampled_trees
from phylosub_jax.stored.netcdf import read_posterior

Row = dict[str, Any]


def run_case(
    case: Case, folder: Path, options: list[str], seeds: list[int], with_peer: bool, warm_cache: Path | None
) -> Row:
    segments = ["--segments", case.segments] if case.segments else []
    command = [sys.executable, "-m", "phylosub_jax", "run", case.input, *segments, *options]
    cache = warm_cache or folder
    environment = {"PHYLOSUB_CACHE_DIR": str(cache), "JAX_COMPILATION_CACHE_DIR": str(cache / "compiled")}
    costs = [measure([*command, "--seed", seed, "-o", folder / str(seed)], environment) for seed in seeds]
    runs = [Outputs.read(folder / str(seed)) for seed in seeds]
    diagnostics, cold = runs[0].summary["diagnostics"], None if warm_cache else costs[0].seconds
    warm = costs[-1].seconds if warm_cache or len(seeds) > 1 else None
    phyclone = peer.time_phyclone(case, folder) if with_peer else None
    return {
        "case": case.name,
        **score(runs[0].nodes, runs[0].called_lost, case.truth),
        **score_events(runs[0].nodes, runs[0].summary["best_tree"]["events"], case.truth),
        "converged": "/".join("yes" if run.summary["diagnostics"]["converged"] else "no" for run in runs),
        "draws": diagnostics["draws"],
        "ess_per_s": (diagnostics["min_ess"] or 0) / costs[0].seconds,
        "cold_s": cold,
        "warm_s": warm,
        "peak_mb": max(cost.megabytes for cost in costs),
        "seed_gap": seed_gap(folder, seeds) if len(seeds) > 1 else None,
        "seed_pair_error": pair_error(runs[1].nodes, runs[0].nodes) if len(seeds) > 1 else None,
        "phyclone_s": phyclone,
        "cold/phyclone": cold / phyclone if cold and phyclone else None,
        "warm/phyclone": warm / phyclone if warm and phyclone else None,
    }


def seed_gap(folder: Path, seeds: list[int]) -> float:
    """The mean, over pairs that either seed leaves under 0.95, of the largest gap in a relation's probability."""
    tables = []
    for seed in seeds:
        draws = read_posterior(folder / str(seed) / "posterior.nc").draws
        snvs = draws.tracked_snvs[evenly_spaced(len(draws.tracked_snvs), 300)]
        tables.append(relation_probabilities(sampled_trees(draws, snvs)).reshape(len(RELATIONS), -1))
    likeliest = np.min([table.max(axis=0) for table in tables], axis=0)
    uncertain = (likeliest > 0) & (likeliest < 0.95)  # 0 for a pair that one seed never has in the tree
    return float(np.abs(tables[0] - tables[1]).max(axis=0)[uncertain].mean()) if uncertain.any() else 0.0


def family_means(rows: list[Row]) -> pd.DataFrame:
    """Shares are pooled over the SNVs of a family, so that a case with one artefact does not count as one with 50."""

    def mean(column: pd.Series) -> float:
        if isinstance(column.iloc[0], Share):
            return float(Share(*np.sum(column.tolist(), axis=0).tolist()))
        return column.astype(float).mean()

    return pd.DataFrame(rows).set_index("case").drop(columns="converged").groupby(family_of).agg(mean)


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument(
        "--peer-on", nargs="*", help="cases on which to time PhyClone, if it is installed; default: all that run cold"
    )
    parser.add_argument("--once", action="store_true", help="skip the second seed")
    parser.add_argument("--keep", type=Path, help="a new folder for the results, which are otherwise deleted")
    parser.add_argument(
        "--warm-cache", type=Path, metavar="DIR", help="one compilation cache for all runs, so no time is cold"
    )
    arguments, options = parser.parse_known_args()
    peer_on = ["*"] if arguments.peer_on is None and not arguments.warm_cache else arguments.peer_on or []
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for case in find_cases(arguments.folders, arguments.only, Path(scratch), arguments.own):
            with_peer = peer.is_installed() and any(fnmatch(case.name, pattern) for pattern in peer_on)
            folder, seeds = (arguments.keep or Path(scratch)) / case.name, [1] if arguments.once else [1, 2]
            rows.append(run_case(case, folder, options, seeds, with_peer, arguments.warm_cache))
            row = {name: float(value) if isinstance(value, Share) else value for name, value in rows[-1].items()}
            print(pd.DataFrame([row]).round(4).to_csv(sep="\t", index=False, header=len(rows) == 1), end="", flush=True)
    print("\nMeans by family:", family_means(rows).round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
