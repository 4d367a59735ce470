"""Do relations given probability p hold at rate p, and do 90% intervals for φ cover 90%?

    python -m benchmarks.calibration [FOLDER ...] [--only PATTERN ...] [--data-sets N] [--set OPTION=VALUE ...]
    python -m benchmarks.calibration FOLDER ... [--only PATTERN ...] --kept DIR

Without a folder, the data sets are drawn from the prior. Standard errors treat data sets, not pairs, as independent.
"""

import argparse
import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import find_cases
from benchmarks.scoring import pair_error
from phylosub_jax.model.tree import RELATIONS, relation_matrix
from phylosub_jax.model.user_trees import as_clone_tree

EDGES = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]


def from_prior(count: int, options: dict) -> Iterator[tuple[str, ps.ReadCounts, list[dict]]]:
    of_prior = {name: options[name] for name in ("founders", "frequency_prior") if name in options}
    for seed in range(count):
        simulation = ps.simulate(snvs=12, samples=1 + seed % 3, depth=(50, 200)[seed % 2], seed=seed, **of_prior)
        yield f"prior-{seed}", simulation.data, simulation.truth()["nodes"]


def tally(result: ps.Result, truth: list[dict]) -> tuple[np.ndarray, np.ndarray]:
    """Per bin, the number of relations, their summed probability and how many hold; and intervals and their hits."""
    snvs, table = result.data.snvs, result.relations()
    tree, number = as_clone_tree({"nodes": truth}, snvs), {snv: index for index, snv in enumerate(snvs)}
    first, second = (tree.assignments[table[side].map(number)] for side in ("snv_a", "snv_b"))
    holds = np.eye(len(RELATIONS))[relation_matrix(tree.parents)[first, second]].ravel()
    probabilities = table[list(RELATIONS)].to_numpy().ravel()
    bins = np.array(
        [np.histogram(probabilities, EDGES, weights=weights)[0] for weights in (None, probabilities, holds)]
    )
    true_phi = {snv: node["phi"] for node in truth if "phi" in node for snv in node["snvs"]}
    if not true_phi:
        return bins, np.zeros((2, 2))
    phi, estimates = np.array([true_phi[snv] for snv in snvs]), result.snvs()
    covered = (estimates.filter(regex="^phi_low:").to_numpy() <= phi) & (
        phi <= estimates.filter(regex="^phi_high:").to_numpy()
    )
    return bins, np.array([[covered.size, (phi > 0).sum()], [covered.sum(), covered[phi > 0].sum()]])


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over data sets, with its standard error."""
    total = np.maximum(denominators.sum(axis=0), 1)
    value = numerators.sum(axis=0) / total
    return value, np.sqrt(((numerators - value * denominators) ** 2).sum(axis=0)) / total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", default=["*"])
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--set", nargs="+", default=[], help="options of fit")
    parser.add_argument(
        "--kept", type=Path, help="score the results that `benchmarks.run --keep` left, without fitting"
    )
    arguments = parser.parse_args()
    options = dict(item.split("=") for item in arguments.set)
    data_sets = from_prior(arguments.data_sets, options)
    if arguments.folders:
        cases = find_cases(arguments.folders, arguments.only, Path(tempfile.gettempdir()))
        data_sets = ((case.name, ps.read(case.input), case.truth) for case in cases if case.truth)

    errors, bins, intervals, misfits, warned = [], [], [], 0, 0
    for seed, (name, data, truth) in enumerate(data_sets):
        with contextlib.redirect_stderr(io.StringIO()):
            result = ps.load(arguments.kept / name / "1") if arguments.kept else ps.fit(data, seed=seed, **options)
        summary = result.summary()
        errors.append(pair_error(summary["best_tree"]["nodes"], truth))
        misfits, warned = misfits + bool(summary["checks"]), warned + bool(summary["checks"] or data.warnings)
        for collected, counts in zip((bins, intervals), tally(result, truth), strict=True):
            collected.append(counts)
        if arguments.folders:
            print(f"{name}: pair error {errors[-1]:.4f}, {len(result.best_tree) - 1} lineages", flush=True)

    count, probability, held = np.moveaxis(bins, 1, 0)
    rate, error = ratio(held, count)
    table = {
        "from": EDGES[:-1],
        "to": EDGES[1:],
        "relations": count.sum(axis=0),
        "probability": ratio(probability, count)[0],
    }
    print(pd.DataFrame(table | {"rate": rate, "standard error": error}).round(3).to_string(index=False))
    total, covered = np.moveaxis(intervals, 1, 0)
    for where, share, error in zip(("φ", "φ above 0"), *ratio(covered, total), strict=True):
        print(f"90% intervals cover {share:.3f} ± {error:.3f} of {where}")
    print(f"Runs with a failed model check: {misfits}; with that or a warning about the input: {warned}")
    print(f"Mean pair error of {len(errors)} data sets: {np.mean(errors):.4f}")


if __name__ == "__main__":
    main()
