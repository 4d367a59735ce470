"""Reads the best tree of a run that another starts from."""

from pathlib import Path
from typing import Any

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.guidance import UNKNOWN, EarlierRun
from phylosub_jax.data.text.files import read_json
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.errors import InputError


def read_earlier_run(data: ReadCounts, source: Any) -> tuple[EarlierRun, np.ndarray]:
    """From a folder or a `Result`; with each SNV's support there."""
    try:
        summary, supports = (
            _in_folder(source) if isinstance(source, Path) else (source.summary(), source.snvs()["support"])
        )
        nodes, names = summary["best_tree"]["nodes"], summary["snvs"]
        ids, node_of = (
            [node["id"] for node in nodes],
            {snv: at for at, node in enumerate(nodes) for snv in node["snvs"]},
        )
        parents = -1, *(ids.index(node["parent"]) for node in nodes[1:])
        earlier = list(zip(names, map(float, supports), strict=True))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"--from needs the folder of a finished run, and cannot read {source} as one") from None
    lookup, assignments = SnvLookup(data.snvs, data.labels), np.full(len(data.snvs), UNKNOWN)
    own_supports = np.zeros(len(data.snvs))
    for name, support in earlier:
        if (snv := lookup.find(name)) is not None:
            assignments[snv], own_supports[snv] = node_of.get(name, 0), support
    if assignments.max() < 1:
        raise InputError(
            f"the run of --from has none of these SNVs in its tree: it names them like {listing(names, 2)}, and the "
            f"input like {listing(data.snvs, 2)}"
        )
    looks = (tuple(node.get(field) or "" for node in nodes) for field in ("name", "colour"))
    return EarlierRun(parents, tuple(assignments.tolist()), tuple(ids), *looks), own_supports


def _in_folder(folder: Path) -> tuple[Any, list[str]]:
    if not (folder / "summary.json").is_file():
        raise InputError(f"--from needs the folder of a finished run, but {folder} holds no summary.json")
    sheet = open_sheet(folder / "snvs.tsv", [lambda cells: "support" in cells], Faults(), "")
    column = sheet.require("support")
    return read_json(folder / "summary.json"), [cells[column] for cells in sheet]
