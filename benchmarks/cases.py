"""Benchmark cases: a folder of them, or simulations of our own."""

import json
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import phylosub_jax as ps

OWN_CASES = {
    "own-100": {"snvs": 100, "lineages": 10, "samples": 4, "depth": 100},
    "own-wide": {"snvs": 300, "lineages": 30, "samples": 20, "depth": 200},
    "own-90-samples": {"snvs": 40, "lineages": 15, "samples": 90, "depth": 200},
    "own-1000": {"snvs": 1000, "lineages": 10, "samples": 5, "depth": 100},
    "own-10000": {"snvs": 10_000, "lineages": 10, "samples": 5, "depth": 100},
    "own-100000": {"snvs": 100_000, "lineages": 10, "samples": 5, "depth": 100},
}


class Case(NamedTuple):
    name: str
    input: Path
    truth: list[dict] | None


def find_cases(folders: list[Path], patterns: list[str], scratch: Path) -> list[Case]:
    """A case is NAME/input.* or NAME/counts.tsv with NAME/truth.json, or NAME.txt with NAME.truth.json."""

    def wanted(name: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in patterns)

    if not folders:
        for name in filter(wanted, OWN_CASES):
            ps.simulate(seed=1, **OWN_CASES[name]).save(scratch / "cases" / name)
        folders = [scratch / "cases"]
    found = []
    for path in (path for folder in folders for path in sorted(folder.iterdir())):
        inputs = [file for file in [*path.glob("input.*"), *path.glob("counts.tsv")] if file.suffix != ".json"]
        if inputs:
            found.append(Case(path.name, inputs[0], _nodes(path / "truth.json")))
        elif path.suffix == ".txt":
            found.append(Case(path.stem, path, _nodes(path.with_suffix(".truth.json"))))
    return [case for case in found if wanted(case.name)]


def _nodes(path: Path) -> list[dict] | None:
    return json.loads(path.read_text())["nodes"] if path.exists() else None
