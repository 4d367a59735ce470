"""The content of the partial order plot: groups of SNVs, and how often one is the direct parent of another."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.sampled import parent_probabilities, relation_probabilities, sampled_trees

MOST_UNGROUPED, _MOST_GROUPS, _MOST_SNVS_IN_MATRIX = 20, 35, 1000
_FEWEST_GROUPS_ALLOWED, _GROUPS_PER_LINEAGE = 12, 2.5
_MOST_ARROWS, _FAINT_ARROW = 30, 0.1  # between single SNVs
_THRESHOLDS = (0.99, 0.95, 0.9, 0.75, 0.5)


class PartialOrder(NamedTuple):
    groups: list[np.ndarray]
    parent_probability: np.ndarray  # entry [a, b]: the mean over an SNV of group a and one of group b
    grouping: str  # how SNVs were grouped, in words; empty if they were not
    left_out: int


def partial_order(summaries: Summaries, snvs: np.ndarray) -> PartialOrder:
    labels, grouping = _group(summaries, snvs)
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    probability = parent_probabilities(sampled_trees(summaries.draws, snvs, 4000 if len(snvs) <= 100 else 400), labels)
    shown = np.sort(np.argsort(-sizes, kind="stable")[: max(_MOST_GROUPS, len(summaries.lineages))])
    groups = [snvs[labels == label] for label in shown]
    return PartialOrder(groups, probability[np.ix_(shown, shown)], grouping, len(snvs) - int(sizes[shown].sum()))


def _group(summaries: Summaries, snvs: np.ndarray) -> tuple[np.ndarray, str]:
    """By the strictest rule that leaves few enough groups to read."""
    if len(snvs) <= _MOST_SNVS_IN_MATRIX:
        trees, alone = sampled_trees(summaries.draws, snvs, 400), np.arange(len(snvs))
        if len(snvs) <= MOST_UNGROUPED and (parent_probabilities(trees, alone) >= _FAINT_ARROW).sum() <= _MOST_ARROWS:
            return alone, ""
        apart = 1 - relation_probabilities(trees)[0]
        merges = linkage(squareform(apart, checks=False), "complete")
        # Every box of a lineage has an arrow to every box of its children, so a small tree needs few boxes.
        most = max(_FEWEST_GROUPS_ALLOWED, _GROUPS_PER_LINEAGE * len(summaries.lineages))
        for threshold in _THRESHOLDS:
            labels = fcluster(merges, 1 - threshold, "distance")
            if labels.max() <= min(most, _MOST_GROUPS * (1 if threshold > 0.9 else 0.6)):
                return labels, f"SNVs in one box go together in at least {threshold:.0%} of trees"
    return summaries.clusters[snvs], "Each box is one correlation cluster"
