"""Benchmark cases: a folder of them, or simulations of our own."""

import argparse
import json
from fnmatch import fnmatch
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import phylosub_jax as ps
from benchmarks.broken import BROKEN_KINDS

_DIPLOID = {"trunk_gains": 0, "trunk_deletions": 0, "gains": 0, "deletions": 0}
_CALLER_ERROR = {"purity_error": 0.03, "copy_error": 0.03, "fraction_error": 0.1}
_BROKEN_SEEDS = 1, 2, 3, 4, 5  # the last two have had no say in the model

SOLID_KINDS: dict[str, dict[str, Any]] = {
    "clonal": {"gains": 0, "deletions": 0, "artefacts": 0},
    "evolving": {"artefacts": 0},
    "noisy": {"precision": 100, **_DIPLOID},
    "messy": {"precision": 100, **_CALLER_ERROR},
    "doubled": {"snvs": 1000, "lineages": 10, "doubling": True, "trunk_deletions": 30, "artefact_cluster": 30},
    "subclonal-doubling": {"subclonal_doubling": True, **_CALLER_ERROR},
}
OWN_CASES: dict[str, dict[str, Any]] = {
    "own-100": {"snvs": 100, "lineages": 10, "samples": 4, "depth": 100},
    "own-wide": {"snvs": 300, "lineages": 30, "samples": 20, "depth": 200},
    "own-90-samples": {"snvs": 40, "lineages": 15, "samples": 90, "depth": 200},
    "own-1000": {"snvs": 1000, "lineages": 10, "samples": 5, "depth": 100},
    "own-10000": {"snvs": 10_000, "lineages": 10, "samples": 5, "depth": 100},
    "own-100000": {"snvs": 100_000, "lineages": 10, "samples": 5, "depth": 100},
} | {
    f"own-solid-{kind}": {"solid": True, "seed": seed, **options}
    for seed, (kind, options) in enumerate(SOLID_KINDS.items(), start=1)
}


class Case(NamedTuple):
    name: str
    input: Path
    segments: Path | None
    truth: dict[str, Any] | None  # `nodes`, and perhaps `lost` and `artefacts`

    def read(self) -> ps.ReadCounts:
        return ps.read(self.input, segments=self.segments)


def family_of(name: str) -> str:
    return "-".join(name.split("-")[: 2 if name.startswith(("own-solid-", "broken-")) else 1])


def parser_of_cases(description: str | None) -> argparse.ArgumentParser:
    """With the arguments of `find_cases`."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--own", action="store_true", help="add our own simulations to the folders' cases")
    parser.add_argument("--only", nargs="+", default=["*"])
    return parser


def find_cases(folders: list[Path], patterns: list[str], scratch: Path, with_own: bool = False) -> list[Case]:
    """A case is a folder of input.* or counts.tsv, truth.json and segments.tsv, or NAME.txt with NAME.truth.json."""

    def wanted(name: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in patterns)

    if with_own or not folders:
        folders = [scratch / "cases", *folders]
        folders[0].mkdir()
        for (kind, simulate), seed in product(BROKEN_KINDS.items(), _BROKEN_SEEDS):
            if wanted(name := f"broken-{kind}-{seed}"):
                simulate(seed).save(folders[0] / name)
        for name in filter(wanted, OWN_CASES):
            ps.simulate(**{"seed": 1} | OWN_CASES[name]).save(folders[0] / name)
    found = []
    for path in (path for folder in folders for path in sorted(folder.iterdir())):
        inputs = [file for file in [*path.glob("input.*"), *path.glob("counts.tsv")] if file.suffix != ".json"]
        if inputs:
            found.append(Case(path.name, inputs[0], next(path.glob("segments.tsv"), None), _truth(path / "truth.json")))
        elif path.suffix == ".txt":
            found.append(Case(path.stem, path, None, _truth(path.with_suffix(".truth.json"))))
    if not (found := [case for case in found if wanted(case.name)]):
        raise SystemExit(f"no case matches {' '.join(patterns)}")
    return found


def _truth(path: Path) -> dict[str, Any] | None:
    return json.loads(path.read_text()) if path.exists() else None
