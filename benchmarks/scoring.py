"""How far a tree is from the truth. Trees are lists of nodes, as in `summary.json`."""

import numpy as np

from phylosub_jax.model.tree import relation_matrix
from phylosub_jax.model.user_trees import as_clone_tree

Nodes = list[dict]


def pair_error(found: Nodes, truth: Nodes) -> float:
    """The share of SNV pairs whose relation is wrong."""
    snvs = [snv for node in truth for snv in node["snvs"]]
    trees = [as_clone_tree({"nodes": nodes}, snvs) for nodes in (found, truth)]
    cells, sizes = np.unique([tree.assignments for tree in trees], axis=1, return_counts=True)
    first, second = (
        relation_matrix(tree.parents)[np.ix_(nodes, nodes)] for tree, nodes in zip(trees, cells, strict=True)
    )
    return float(sizes @ (first != second) @ sizes / (len(snvs) * (len(snvs) - 1)))


def phi_error(found: Nodes, truth: Nodes) -> float | None:
    """The mean absolute error of the SNVs' φ, if the truth has them."""
    estimates = {snv: node["phi"] for node in found for snv in node["snvs"]}
    gaps = [np.subtract(estimates[snv], node["phi"]) for node in truth if "phi" in node for snv in node["snvs"]]
    return float(np.abs(gaps).mean()) if gaps else None
