"""Trees as users give them."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from phylosub_jax.data.counts import GivenTree
from phylosub_jax.data.faults import listing
from phylosub_jax.data.text.files import read_json
from phylosub_jax.errors import InputError

_OUTLIER_KEYS = "outliers", "outlier_groups", "tail", "artefacts", "artefact_kinds"


def as_graph(tree: Any) -> nx.DiGraph:
    """A rooted tree whose root has no SNVs, from a DiGraph, a `summary.json` or `truth.json` file, or their content."""
    if isinstance(tree, str | os.PathLike):
        tree = read_json(Path(tree))
    graph = tree.copy() if isinstance(tree, nx.DiGraph) else _graph_from_nodes(tree)
    graph.graph |= _outliers_in(graph.graph)
    if not len(graph) or not nx.is_arborescence(graph):
        raise InputError("the tree must have one root, and every other node exactly one parent")
    if root_of(graph) != 0 and 0 not in graph and graph.nodes[root_of(graph)].get("snvs"):
        graph.add_edge(0, root_of(graph))
    if graph.nodes[root_of(graph)].get("snvs"):
        raise InputError("the root stands for the normal cells, so it cannot hold SNVs; add a node above it")
    for node, fields in graph.nodes(data=True):
        if "phi" in fields:
            fault = f"the φ of node {node} must be a number for each sample, not {fields['phi']!r}"
            fields["phi"] = as_frequencies(fields["phi"], fault, most_axes=1).tolist()
    return graph


def _outliers_in(fields: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A simulation's artefacts are outliers, and its cluster of them is a group. A tail is in no node either."""
    try:
        cluster = [snv for snv, kind in fields.get("artefact_kinds", {}).items() if kind == "cluster"]
        outliers = _names(fields.get("outliers", fields.get("artefacts", ())))
        outliers = list(dict.fromkeys(outliers + _names(fields.get("tail", ()))))
        groups = [_names(group) for group in fields.get("outlier_groups", [cluster] * ("outliers" not in fields))]
    except (TypeError, AttributeError):
        raise InputError("a tree's outliers must be a list of SNVs, and its outlier_groups a list of lists") from None
    return {"outliers": outliers, "outlier_groups": [group for group in groups if group]}


def _names(values: Any) -> list[str]:
    names = list(values)
    if isinstance(values, str) or not all(isinstance(name, str) for name in names):
        raise TypeError
    return names


def as_frequencies(values: Any, fault: str, most_axes: int = 2) -> np.ndarray:
    """With a row per lineage or sample. `fault` is the message if they are not all numbers."""
    try:
        frequencies = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(fault) from None
    if frequencies.ndim > most_axes or None in np.array(values, dtype=object):  # NumPy reads None as NaN
        raise InputError(fault)
    return frequencies


def root_of(graph: nx.DiGraph) -> Any:
    return next(node for node, parents in graph.in_degree() if parents == 0)


def top_down_nodes(graph: nx.DiGraph) -> tuple[list[Any], np.ndarray]:
    """The nodes and their parent vector. A graph that is already numbered top-down keeps its numbers."""
    numbered = set(graph) == set(range(len(graph))) and all(parent < child for parent, child in graph.edges)
    nodes = sorted(graph) if numbered else list(nx.dfs_preorder_nodes(graph, root_of(graph)))
    number = {node: index for index, node in enumerate(nodes)}
    return nodes, np.array([-1, *(number[next(graph.predecessors(node))] for node in nodes[1:])])


def as_given_tree(tree: Any, snvs: Sequence[str]) -> GivenTree:
    """The tree must hold each of the SNVs once or name it as an outlier, and have at least one in every lineage."""
    graph = as_graph(tree)
    nodes, parents = top_down_nodes(graph)
    placed = [(snv, number) for number, node in enumerate(nodes) for snv in graph.nodes[node].get("snvs", ())]
    placed += [(snv, 0) for snv in graph.graph.get("outliers", ())]
    counts, known = Counter(snv for snv, _ in placed), set(snvs)
    for problem, names in {
        "lacks these SNVs": [snv for snv in snvs if snv not in counts],
        "has SNVs that are not in the data": [str(snv) for snv in counts if snv not in known],
        "has these SNVs more than once": [snv for snv, count in counts.items() if count > 1],
        "has lineages without SNVs": [str(node) for node in nodes[1:] if not len(graph.nodes[node].get("snvs", ()))],
    }.items():
        if names:
            raise InputError(f"the tree {problem}: {listing(names)}")
    if len(nodes) == 1:
        raise InputError("the tree has no lineage; at least one SNV must not be an outlier")
    node_of = dict(placed)
    return GivenTree(parents, np.array([node_of[snv] for snv in snvs]), _outlier_groups(graph, snvs))


def _outlier_groups(graph: nx.DiGraph, snvs: Sequence[str]) -> np.ndarray:
    free, groups = set(graph.graph["outliers"]), graph.graph["outlier_groups"]
    named = [snv for group in groups for snv in group]
    if len(set(named)) < len(named) or not free.issuperset(named):
        raise InputError("each SNV in the tree's outlier_groups must be in one group only, and among its outliers")
    group_of = {snv: number for number, group in enumerate(groups, start=1) for snv in group}
    return np.array([group_of.get(snv, 0) for snv in snvs])


def _graph_from_nodes(content: Any) -> nx.DiGraph:
    graph = nx.DiGraph()
    try:
        if isinstance(content, Mapping):
            content = content.get("best_tree", content)
            graph.graph |= {name: content[name] for name in _OUTLIER_KEYS if name in content}
            content = content["nodes"]
        for node in content:
            graph.add_node(node["id"], **{name: node[name] for name in ("snvs", "phi") if name in node})
            if node["parent"] is not None:
                graph.add_edge(node["parent"], node["id"])
    except (TypeError, KeyError, ValueError, AttributeError):
        raise InputError(
            'a tree is a networkx.DiGraph, or {"nodes": [{"id": …, "parent": …, "snvs": […]}, …]}'
        ) from None
    return graph
