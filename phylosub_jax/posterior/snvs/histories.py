"""The histories under which the best tree is chosen, checked and reported."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.posterior.origins import Histories, sampled_histories
from phylosub_jax.posterior.trees.best import pair_scores
from phylosub_jax.posterior.trees.sampled import overlaps

_MOST_DRAWS_COMPARED = 300
_WEIGHT_OF_ALL_DRAWS = 0.01  # in draws


class Reported(NamedTuple):
    histories: Histories
    drawn_with: CloneTree | None  # the tree of the one draw that they come from, if they do


def reported_histories(draws: Draws, model: ReadModel) -> Reported:
    """Each SNV's likeliest, unless the input leaves genotypes open.

    Then whole lineages halve or double their φ between draws, and the likeliest genotypes need not fit any one tree.
    So they are those of the draw with the least expected pair error.
    """
    histories = sampled_histories(draws, model)
    if draws.origins is None or not model.has_open_genotypes:
        return Reported(histories, None)
    trees, origins, _ = zip(*draws.spaced_draws(_MOST_DRAWS_COMPARED), strict=True)
    best = int(pair_scores(draws, list(trees), np.arange(len(model.variant))).argmax())
    rows = np.where(origins[best] >= 0, model.rows.first[:-1] + origins[best], histories.likeliest)
    return Reported(histories._replace(likeliest=rows), trees[best])


def histories_given(tree: CloneTree, draws: Draws, model: ReadModel) -> Histories:
    """From the draws in which each SNV is with most of its lineage in this tree, or else from all."""
    histories, rows = sampled_histories(draws, model), model.rows
    counts = histories.probabilities * _WEIGHT_OF_ALL_DRAWS
    for drawn, origins, _ in draws.spaced_draws(_MOST_DRAWS_COMPARED):
        if origins is None:
            break
        shared = overlaps(tree.assignments, drawn.assignments, (len(tree.parents), len(drawn.parents)))
        is_with_lineage = (shared.argmax(axis=1)[tree.assignments] == drawn.assignments) & (origins >= 0)
        counts[(rows.first[:-1] + origins)[is_with_lineage]] += 1
    return histories._replace(probabilities=counts / np.add.reduceat(counts, rows.first[:-1])[rows.snv])
