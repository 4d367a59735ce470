"""How far a tree is from the truth. Trees are lists of nodes, as in `summary.json`."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.data.given.trees import as_graph, top_down_nodes
from phylosub_jax.maths.tree import relation_matrix

Nodes = list[dict]


class Share(NamedTuple):
    """Kept as counts, so that cases can be pooled."""

    hits: int
    total: int

    def __float__(self) -> float:
        return self.hits / self.total if self.total else np.nan


def layout(nodes: Nodes) -> tuple[dict[str, int], np.ndarray]:
    """Each SNV's node number, and the relations between node numbers."""
    graph = as_graph({"nodes": nodes})
    order, parents = top_down_nodes(graph)
    places = {snv: number for number, node in enumerate(order) for snv in graph.nodes[node].get("snvs", ())}
    return places, relation_matrix(parents)


def phi_by_snv(nodes: Nodes) -> dict[str, list[float]]:
    return {snv: node["phi"] for node in nodes if "phi" in node for snv in node["snvs"]}


def pair_error(found: Nodes, truth: Nodes, without: Collection[str] = ()) -> float:
    """The share of the true tree's SNV pairs whose relation is wrong. An SNV that is left out is wrong in all."""
    (found_in, found_relations), (true_in, true_relations) = layout(found), layout(truth)
    snvs = true_in.keys() - set(without)
    placed = np.array([(found_in[snv], true_in[snv]) for snv in snvs if snv in found_in], dtype=int).reshape(-1, 2)
    cells, sizes = np.unique(placed, axis=0, return_counts=True)
    here, there = cells.T
    agree = found_relations[np.ix_(here, here)] == true_relations[np.ix_(there, there)]
    return 1 - float(Share(int(sizes @ agree @ sizes) - len(placed), len(snvs) * (len(snvs) - 1)))


def phi_error(found: Nodes, truth: Nodes) -> float | None:
    """The mean absolute error of φ over the SNVs in both trees, if the truth has them."""
    estimates = phi_by_snv(found)
    gaps = [np.subtract(estimates[snv], phi) for snv, phi in phi_by_snv(truth).items() if snv in estimates]
    return float(np.abs(gaps).mean()) if gaps else None


def rightness_of_events(found: Nodes, events: list[dict], truth: dict[str, Any]) -> np.ndarray:
    """As (reported, true): of one kind, overlapping, and in the true lineage that gives the reported one most SNVs."""
    node_of = {snv: node["id"] for node in truth["nodes"] for snv in node["snvs"]}
    twin = {node["id"]: Counter(map(node_of.get, node["snvs"])).most_common(1)[0][0] for node in found if node["snvs"]}

    def is_same(said: dict, true: dict) -> bool:
        if (twin[said["node"]], said["kind"], said["chrom"]) != (true["node"], true["kind"], true.get("chrom")):
            return False
        return said["kind"] == "doubling" or max(said["start"], true["start"]) <= min(said["end"], true["end"])

    return np.array([[is_same(said, true) for true in truth["events"]] for said in events], dtype=bool).reshape(
        len(events), len(truth["events"])
    )


def score_events(found: Nodes, events: list[dict], truth: dict[str, Any] | None) -> dict[str, Share]:
    """Precision and recall are of gains and losses below the founder. The other shares are of all events."""
    if not truth or "events" not in truth:
        events, truth = [], {"nodes": [], "events": []}

    def is_late(nodes: Nodes, some: list[dict]) -> np.ndarray:
        below = {node["id"] for node in nodes if node["parent"]}
        return np.array([event["node"] in below and event["kind"] != "doubling" for event in some], dtype=bool)

    def share(flags: np.ndarray | list[bool]) -> Share:
        return Share(int(np.sum(flags)), len(flags))

    right, true = rightness_of_events(found, events, truth), truth["events"]
    late = right[np.ix_(is_late(found, events), is_late(truth["nodes"], true))]
    is_doubling = [np.array([event["kind"] == "doubling" for event in some], dtype=bool) for some in (events, true)]
    timed = [(events[said], true[own]) for said, own in np.argwhere(right) if right[said].sum() == 1]
    timed = [(said, own["timing"]) for said, own in timed if said["timing"] is not None and "timing" in own]
    return {
        "event_precision": share(late.any(axis=1)),
        "event_recall": share(late.any(axis=0)),
        "sure_events_right": share(right[[event["support"] >= 0.9 for event in events]].any(axis=1)),
        "doubling_precision": share(right[is_doubling[0]].any(axis=1)),
        "doubling_recall": share(right[:, is_doubling[1]].any(axis=0)),
        "timing_covered": share([said["timing_low"] <= time <= said["timing_high"] for said, time in timed]),
    }


def score(found: Nodes, called_lost: set[str], truth: dict[str, Any] | None) -> dict[str, float | Share | None]:
    """The same keys for every case, with None or an empty share where the truth does not say."""
    truth = truth or {}
    nodes, lost, artefacts = truth.get("nodes", []), set(truth.get("lost", ())), set(truth.get("artefacts", ()))
    kept, real = ({snv for node in tree for snv in node["snvs"]} for tree in (found, nodes))
    rightly_lost = len(called_lost & lost)
    return {
        "pair_error": pair_error(found, nodes) if nodes else None,
        "unlost_pair_error": pair_error(found, nodes, lost) if lost else None,
        "phi_error": phi_error(found, nodes),
        "lineages": sum(bool(node["snvs"]) for node in found),
        "true_lineages": sum(bool(node["snvs"]) for node in nodes) or None,
        "artefacts_kept": Share(len(artefacts & kept), len(artefacts)),
        "real_set_aside": Share(len(real - kept), len(real)),
        "lost_precision": Share(rightly_lost, len(called_lost) if "lost" in truth else 0),
        "lost_recall": Share(rightly_lost, len(lost)),
    }
