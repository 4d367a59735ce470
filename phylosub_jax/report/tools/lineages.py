"""What several tools need of the best tree: one root, and shares that still add up once rounded."""

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.posterior.summaries import Summaries

MILLION = 10**6


def rooted_nodes(summaries: Summaries) -> range:
    """The root first. It is the founder, or the normal cells if only they give the tree one root and an edge."""
    has_own_root = len(summaries.children[0]) == 1 and len(summaries.lineages) > 1
    return range(int(has_own_root), len(summaries.children))


def rooted_edges(summaries: Summaries) -> list[tuple[int, int]]:
    return [(int(summaries.tree.parents[node]), node) for node in rooted_nodes(summaries)[1:]]


def node_name(summaries: Summaries, node: int) -> str:
    return f"L{summaries.key.ids[node]}" if node else "normal"


def own_millionths(summaries: Summaries) -> np.ndarray:
    """As (node, sample): each lineage's own share of the tumour cells. Node 0 has any rest.

    No lineage has 0, so none vanishes between samples, and a parent exceeds its children in floating point too.
    """
    fractions = summaries.lineage_frequencies["ccf"].mean.copy()
    fractions[0] = 1
    own = np.array([fractions[node] - fractions[below].sum(axis=0) for node, below in enumerate(summaries.children)])
    # Rounding the running total keeps the sum exact.
    running = own.clip(min=0).cumsum(axis=0)
    rounded = np.rint(running / running[-1] * (MILLION - len(summaries.lineages))).astype(int)
    return np.diff(rounded, axis=0, prepend=0) + (np.arange(len(own)) > 0)[:, None]


def cell_fractions(summaries: Summaries) -> np.ndarray:
    """As (node, sample): the cancer cell fractions, in whole millionths that keep the sum rule."""
    return subtree_matrix(summaries.tree.parents) @ own_millionths(summaries) / MILLION


def driver_genes(summaries: Summaries, tool: str) -> dict[int, str]:
    """By SNV. Its label stands in for an unknown gene."""
    data = summaries.data
    if not data.drivers.any():
        raise InputError(f"{tool} needs drivers, and no SNV is marked as one; name them with --drivers")
    if not summaries.tree.assignments[data.drivers].any():
        raise InputError(f"{tool} needs a driver in the tree, but every driver is an outlier")
    return {snv: data.genes[snv] or data.labels[snv] for snv in np.flatnonzero(data.drivers).tolist()}
