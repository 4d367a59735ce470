"""Why the best tree does not give a lineage its likeliest parent."""

import numpy as np

from phylosub_jax.model.estimates import Evidence
from phylosub_jax.model.tree import CloneTree, subtree_matrix
from phylosub_jax.posterior.trees.best import breach
from phylosub_jax.posterior.trees.support import Support

_LEAST_GAP = 0.05  # about the Monte Carlo error of a support


def overruled_parents(tree: CloneTree, support: Support, evidence: Evidence) -> dict[int, str]:
    """A sentence for each such lineage."""
    found = {}
    for node, chances in enumerate(support.parents[1:], start=1):
        taken, likeliest = int(tree.parents[node]), int(chances.argmax())
        if chances[likeliest] - chances[taken] >= _LEAST_GAP:
            found[node] = (
                f"Lineage {node} is drawn under {taken or 'the normal cells'} ({chances[taken]:.2f}), though "
                f"{likeliest or 'no other lineage'} is more often its parent ({chances[likeliest]:.2f}), because "
                f"{_reason(tree, node, likeliest, evidence)}."
            )
    return found


def _reason(tree: CloneTree, node: int, parent: int, evidence: Evidence) -> str:
    if subtree_matrix(tree.parents)[node, parent]:
        return f"the best tree has {parent} among its descendants"
    moved = CloneTree(np.where(np.arange(len(tree.parents)) == node, parent, tree.parents), tree.assignments)
    if breach(moved, evidence) > breach(tree, evidence):
        return "beside the best tree's other edges that would break the sum rule"
    return "with the other edges as drawn, this place relates more pairs of SNVs as the sampled trees do"
