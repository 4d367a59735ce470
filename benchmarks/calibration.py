"""Do relations, presence, lineages and edges given probability p hold at rate p, and do 90% intervals cover 90%?

    python -m benchmarks.calibration [--solid] [--data-sets N] [--set OPTION=VALUE ...]
    python -m benchmarks.calibration FOLDER ... [--only PATTERN ...] [--set OPTION=VALUE ...]
    python -m benchmarks.calibration [FOLDER ...] [--only PATTERN ...] --kept DIR

Without a folder, the data sets are drawn from the prior or, with --solid, by the mechanism of solid tumours.
Standard errors treat data sets, not pairs, as independent.
"""

import argparse
import contextlib
import io
import tempfile
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import SOLID_KINDS, find_cases
from benchmarks.outputs import Outputs
from benchmarks.scoring import pair_error
from benchmarks.tallies import EDGES, Tally, tally, tally_support

DataSets = Iterator[tuple[str, ps.ReadCounts, dict]]

_FIRST_SOLID_SEED = 100  # past those of the benchmark's own cases


def from_prior(count: int, options: dict) -> DataSets:
    of_prior = {name: options[name] for name in ("founders", "frequency_prior") if name in options}
    for seed in range(count):
        simulation = ps.simulate(snvs=12, samples=1 + seed % 3, depth=(50, 200)[seed % 2], seed=seed, **of_prior)
        yield f"prior-{seed}", simulation.data, simulation.truth()


def from_mechanism(count: int) -> DataSets:
    for seed, kind in enumerate(islice(cycle(SOLID_KINDS), count), start=_FIRST_SOLID_SEED):
        simulation = ps.simulate(solid=True, seed=seed, **SOLID_KINDS[kind])
        yield f"{kind}-{seed}", simulation.data, simulation.truth()


def from_cases(folders: list[Path], patterns: list[str], kept: Path | None) -> DataSets:
    with tempfile.TemporaryDirectory() as scratch:
        for case in find_cases(folders, patterns, Path(scratch), with_own=kept is not None):
            if case.truth and (kept is None or (kept / case.name / "1" / "summary.json").exists()):
                yield case.name, case.read(), case.truth


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over data sets, with its standard error. NaN where there is nothing to count."""
    total = np.where(denominators.any(axis=0), denominators.sum(axis=0), np.nan)
    value = numerators.sum(axis=0) / total
    return value, np.sqrt(((numerators - value * denominators) ** 2).sum(axis=0)) / total


def print_bins(claims: str, bins: list[np.ndarray]) -> None:
    count, probability, held = np.moveaxis(np.array(bins), 1, 0)
    rate, error = ratio(held, count)
    table = {"from": EDGES[:-1], "to": EDGES[1:], claims: count.sum(axis=0).astype(int)}
    table |= {"probability": ratio(probability, count)[0], "rate": rate, "standard error": error}
    print(pd.DataFrame(table).round(3).to_string(index=False))
    print(f"Of {claims} given {EDGES[-2]} or more, {rate[-1]:.3f} ± {error[-1]:.3f} hold\n")


def print_tallies(tallies: list[Tally]) -> None:
    print_bins("relations", [counts.relations for counts in tallies])
    print_bins("relations of separable clones", [counts.separable for counts in tallies])
    print_bins("presences", [counts.presence for counts in tallies])
    total, covered = np.moveaxis(np.array([counts.intervals for counts in tallies]), 1, 0)
    for where, share, error in zip(("φ, zeros included", "φ above 0"), *ratio(covered, total), strict=True):
        print(f"90% intervals cover {share:.3f} ± {error:.3f} of {where}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", default=["*"])
    parser.add_argument("--solid", action="store_true", help="simulate solid tumours, of each kind in turn")
    parser.add_argument("--data-sets", type=int, help="default: 300 from the prior, or 20 solid tumours")
    parser.add_argument("--set", nargs="+", default=[], help="options of fit")
    parser.add_argument(
        "--kept", type=Path, help="score the results that `benchmarks.run --keep` left, without fitting"
    )
    arguments = parser.parse_args()
    options, of_cases = dict(item.split("=") for item in arguments.set), arguments.folders or arguments.kept
    if of_cases and arguments.solid:
        parser.error("--solid draws its own data sets, so it takes neither a folder nor --kept")
    if of_cases:
        data_sets = from_cases(arguments.folders, arguments.only, arguments.kept)
    elif arguments.solid:
        data_sets = from_mechanism(arguments.data_sets or 20)
    else:
        data_sets = from_prior(arguments.data_sets or 300, options)

    errors, tallies, supports, misfits, warned = [], [], [], 0, 0
    for seed, (name, data, truth) in enumerate(data_sets):
        if arguments.kept:
            run = Outputs.read(arguments.kept / name / "1")
        else:
            with contextlib.redirect_stderr(io.StringIO()):
                run = Outputs.of(ps.fit(data, seed=seed, **options))
        errors.append(pair_error(run.nodes, truth["nodes"]))
        tallies.append(tally(run, truth["nodes"], data))
        supports.append(tally_support(run, truth["nodes"], truth.get("artefacts", ())))
        misfits, warned = misfits + bool(run.summary["checks"]), warned + bool(run.summary["checks"] or data.warnings)
        if of_cases or arguments.solid:
            print(f"{name}: pair error {errors[-1]:.4f}, {len(run.nodes) - 1} lineages", flush=True)
    if not tallies:
        raise SystemExit("no case has both a truth and a result")
    print_tallies(tallies)
    for claims, bins in zip(("lineages", "edges"), zip(*supports, strict=True), strict=True):
        print_bins(claims, list(bins))
    print(f"Runs with a failed model check: {misfits}; with that or a warning about the input: {warned}")
    print(f"Mean pair error of {len(errors)} data sets: {np.mean(errors):.4f}")


if __name__ == "__main__":
    main()
