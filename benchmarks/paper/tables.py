"""The paper's claims, measured on stored trials."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.paper.records import Record, path_of
from benchmarks.paper.trials import Trial
from benchmarks.scoring import Nodes, pair_error, phi_by_snv
from phylosub_jax.posterior.convergence.verdicts import describe_chains


def tables(trials: Iterable[Trial], folder: Path) -> dict[str, pd.DataFrame]:
    """For each experiment, a row per stored run. `picked` marks the one that the paper's rule keeps."""
    groups: dict[tuple[str, ...], dict[int, Record]] = defaultdict(dict)
    for trial in trials:
        if (path := path_of(trial, folder)).exists():
            groups[trial[:3]][trial.run] = json.loads(path.read_text())
    rows = defaultdict(list)
    for (experiment, case, sampler), records in groups.items():
        chains = describe_chains(np.array([record["trace"] for record in records.values()]))
        for (run, record), chain in zip(records.items(), chains, strict=True):
            labels = {"case": case, "sampler": sampler, "run": run, "picked": chain["picked"]}
            rows[experiment].append(labels | measures(record))
    return {experiment: pd.DataFrame(some) for experiment, some in rows.items()}


def measures(record: Record) -> dict[str, Any]:
    common = {
        "converged": record["diagnostics"]["converged"],
        "mean_lineages": sum(int(count) * share for count, share in record["lineage_count"].items()),
        "log_likelihood": record["log_likelihood"],
    }
    return common | (_genotypes(record) if "genotypes" in record else _best_tree(record))


def _genotypes(record: Record) -> dict[str, float]:
    """The expected number of lineages with such a set of the assayed SNVs. For one set, that is its probability."""
    first, second, *rest = clusters = _lineages(record["reference"])
    every = set().union(*clusters)
    claims = {"first_cluster": first.__eq__, "all_assayed": every.__eq__}
    if rest:
        claims |= {
            "first_two_clusters": (first | second).__eq__,
            "CXorf36_without_T1884A": lambda snvs: "CXorf36" in snvs and "TET2-T1884A" not in snvs,
        }
    else:
        claims["all_but_ZMYM3"] = (every - {"ZMYM3"}).__eq__
    found = [(set(genotype.split("; ")), chance) for genotype, chance in record["genotypes"].items()]
    return {name: sum(chance for snvs, chance in found if holds(snvs)) for name, holds in claims.items()}


def _best_tree(record: Record) -> dict[str, Any]:
    """A cluster is recovered if a lineage shares over half of their union with it."""
    tree, reference = record["tree"], record["reference"]
    overlaps = [
        max(len(true & found) / len(true | found) for found in _lineages(tree)) for true in _lineages(reference)
    ]
    parents = [node["parent"] for node in tree]
    row = {
        "lineages": len(_lineages(tree)),
        "recovered": sum(overlap > 0.5 for overlap in overlaps),
        "is_chain": len(set(parents)) == len(parents),
        "pair_error": pair_error(tree, reference),
        "lead_over_reference": record["lead_over_reference"],
    }
    if true_phi := phi_by_snv(reference):
        phi = phi_by_snv(tree)
        row["correlation"] = np.corrcoef([(phi[snv][0], true[0]) for snv, true in true_phi.items()], rowvar=False)[0, 1]
        row["top_phi"] = max(values[0] for values in phi.values())
    return row


def _lineages(nodes: Nodes) -> list[set[str]]:
    return [set(node["snvs"]) for node in nodes if node["snvs"]]
