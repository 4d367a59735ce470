"""Accuracy, convergence, time and memory of `phylosub run`, a row per case.

    python -m benchmarks.run [FOLDER ...] [--only PATTERN ...] [--peer-on PATTERN ...] [--once] [--keep DIR] [OPTIONS]

Each case runs with seed 1 and an empty compilation cache, then with seed 2 and that cache. Without a folder, the
cases are our own simulations. Other options, written as --name=value, go to `phylosub run`.
"""

import argparse
import json
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peer
from benchmarks.cases import Case, find_cases
from benchmarks.measuring import measure
from benchmarks.scoring import pair_error, phi_error
from phylosub_jax.model.tree import RELATIONS
from phylosub_jax.posterior.storage import read_posterior
from phylosub_jax.posterior.trees import evenly_spaced, relation_probabilities, sampled_trees


def run_case(case: Case, folder: Path, options: list[str], seeds: list[int], with_peer: bool) -> dict:
    command = [sys.executable, "-m", "phylosub_jax", "run", case.input, *options]
    cache = {"PHYLOSUB_CACHE_DIR": str(folder), "JAX_COMPILATION_CACHE_DIR": str(folder / "compiled")}
    costs = [measure([*command, "--seed", seed, "-o", folder / str(seed)], cache) for seed in seeds]
    summaries = [json.loads((folder / str(seed) / "summary.json").read_text()) for seed in seeds]
    nodes, diagnostics = summaries[0]["best_tree"]["nodes"], summaries[0]["diagnostics"]
    row = {
        "case": case.name,
        "pair_error": case.truth and pair_error(nodes, case.truth),
        "phi_error": case.truth and phi_error(nodes, case.truth),
        "lineages": len(nodes) - 1,
        "converged": "/".join("yes" if summary["diagnostics"]["converged"] else "no" for summary in summaries),
        "draws": diagnostics["draws"],
        "ess_per_s": (diagnostics["min_ess"] or 0) / costs[0].seconds,
        "cold_s": costs[0].seconds,
        "warm_s": costs[1].seconds if len(seeds) > 1 else None,
        "peak_mb": max(cost.megabytes for cost in costs),
        "seed_gap": seed_gap(folder, seeds) if len(seeds) > 1 else None,
        "phyclone_s": peer.time_phyclone(case, folder) if with_peer else None,
    }
    return row | {"cold/phyclone": row["phyclone_s"] and row["cold_s"] / row["phyclone_s"]}


def seed_gap(folder: Path, seeds: list[int]) -> float:
    """The mean, over pairs that either seed leaves under 0.95, of the largest gap in a relation's probability."""
    tables = []
    for seed in seeds:
        draws = read_posterior(folder / str(seed) / "posterior.nc").draws
        snvs = draws.tracked_snvs[evenly_spaced(len(draws.tracked_snvs), 300)]
        tables.append(relation_probabilities(sampled_trees(draws, snvs)).reshape(len(RELATIONS), -1))
    uncertain = np.min([table.max(axis=0) for table in tables], axis=0) < 0.95
    return float(np.abs(tables[0] - tables[1]).max(axis=0)[uncertain].mean()) if uncertain.any() else 0.0


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", default=["*"])
    parser.add_argument(
        "--peer-on", nargs="*", default=["*"], help="cases on which to time PhyClone, if it is installed"
    )
    parser.add_argument("--once", action="store_true", help="skip the second seed")
    parser.add_argument("--keep", type=Path, help="a new folder for the results, which are otherwise deleted")
    arguments, options = parser.parse_known_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for case in find_cases(arguments.folders, arguments.only, Path(scratch)):
            with_peer = peer.is_installed() and any(fnmatch(case.name, pattern) for pattern in arguments.peer_on)
            folder, seeds = (arguments.keep or Path(scratch)) / case.name, [1] if arguments.once else [1, 2]
            rows.append(run_case(case, folder, options, seeds, with_peer))
            line = pd.DataFrame(rows[-1:]).round(4).to_csv(sep="\t", index=False, header=len(rows) == 1)
            print(line, end="", flush=True)
    table = pd.DataFrame(rows).set_index("case").drop(columns="converged").astype(float)
    print("\nMeans by family:", table.groupby(lambda name: name.split("-")[0]).mean().round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
