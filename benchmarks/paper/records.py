"""Fits one trial, and stores what the tables need of it."""

import contextlib
import io
import json
import time
from pathlib import Path
from typing import Any

import networkx as nx

import phylosub_jax as ps
from benchmarks.paper.trials import Trial

CONFIG = Path(__file__).parents[2] / "configs" / "paper.toml"

Record = dict[str, Any]


def path_of(trial: Trial, folder: Path) -> Path:
    return folder / f"{trial.name}.json"


def store(trial: Trial, folder: Path) -> None:
    """The file appears whole or not at all, so an interrupted trial is simply run again."""
    record, unfinished = _record(trial), path_of(trial, folder).with_suffix(".part")
    unfinished.write_text(json.dumps(record))
    unfinished.replace(path_of(trial, folder))
    print(f"{trial.name}: {record['seconds']:.0f} s", flush=True)


def _record(trial: Trial) -> Record:
    if "name" in trial.source:
        data, reference = ps.datasets.load(**trial.source), ps.datasets.reference_tree(trial.source["name"])
    else:
        simulation = ps.simulate(**trial.source)
        data, reference = simulation.data, simulation.tree
    by_paper, start = trial.sampler == "paper", time.perf_counter()
    options = {"config": CONFIG, "chains": 1} if by_paper else {}
    with contextlib.redirect_stderr(io.StringIO()):  # the tables give the verdicts
        result = ps.fit(data, seed=trial.run, jobs=1, quiet=True, **options | trial.options)
    summary, known = result.summary(), [snv for _, snvs in reference.nodes(data="snvs") for snv in snvs]
    record = {
        "seconds": time.perf_counter() - start,
        "diagnostics": summary["diagnostics"],
        "lineage_count": summary["lineage_count"],
        "tree": summary["highest_likelihood_draw" if by_paper else "best_tree"]["nodes"],
        "reference": _nodes(reference),
        "trace": result.idata.posterior["complete_log_likelihood"].values[0].round(2).tolist(),
        "log_likelihood": float(result.idata.posterior["log_likelihood"].mean()),
    }
    if trial.experiment not in ("su070", "su048"):  # those patients are judged by their genotypes
        scores = result.score_tree(reference)["complete_log_likelihood"]
        return record | {"lead_over_reference": scores["best"] - scores["given"]}
    genotypes = result.genotypes(known, most=None)
    return record | {"genotypes": dict(zip(genotypes.genotype, genotypes.probability, strict=True))}


def _nodes(tree: nx.DiGraph) -> list[dict[str, Any]]:
    return [
        {"id": node, "parent": next(tree.predecessors(node), None), "snvs": list(fields["snvs"])}
        | ({"phi": list(map(float, fields["phi"]))} if "phi" in fields else {})
        for node, fields in tree.nodes(data=True)
    ]
