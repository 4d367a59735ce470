"""Lineages with the histories that a doubling on the best-matching branch implies. It serves only the warm-up.

SNVs from before a doubling fit as well at a higher φ without it, and a whole path of lineages must change together.
"""

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.model.priors.doublings import DOUBLED


def lineages_around_doubling(tree: LineageTree, target: Target) -> tuple[Lineage, ...] | None:
    """None if the model has no doubling, or nothing would change much."""
    if (doubling := target.curves.model.doubling) is None:
        return None
    before_rows, after_rows = (np.flatnonzero(column) for column in target.sums.rows.choices[:, DOUBLED].T)
    as_before, as_after = np.tile(np.arange(len(target.sums.rows.snv)), (2, 1))
    as_before[after_rows], as_after[before_rows] = before_rows, after_rows  # twins are listed in the same order
    before, after = (
        {node: target.sums.lineage(twins[tree.lineages[node].members]) for node in tree.nodes}
        for twins in (as_before, as_after)
    )
    prepare([*before.values(), *after.values()])

    tumour = np.maximum(sum(before[founder].moments[0] for founder in tree.shape.children[0]), 1e-9)
    options = [(node, lineage) for node in tree.shape.order[1:] for lineage in (tree.lineages[node], before[node])]
    doubled, own = min(options, key=lambda option: np.abs(option[1].moments[0] / tumour - doubling.share).sum())
    chosen = {node: (before if tree.shape.subtrees[node, doubled] else after)[node] for node in tree.nodes}
    chosen[doubled] = own
    is_new = any(np.mean(lineage.members != tree.lineages[node].members) > 0.5 for node, lineage in chosen.items())
    return tree.with_lineages(chosen).lineages if is_new else None
