"""Picks the SNVs that best follow a tumour and each of its lineages in plasma."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.posterior.face import Summaries

_TREES = 200
_SHARE_FOR_SUBCLONES, _ENOUGH_FOR_A_LINEAGE = 0.3, 3  # one SNV cannot be told from clonal haematopoiesis
_SURE_ENOUGH = 0.5
_WORTH_OF_AN_UNSTEADY_SNV = 0.1  # `track` leaves out those whose copies differ between cells, if it has others
_WORTH_OF_A_NOISY_CLASS = {0: 0.9, 2: 0.9}  # C>A and C>T are the commonest errors in plasma; this only breaks ties


class Design(NamedTuple):
    """Each field has an entry for each chosen SNV, best first."""

    snvs: np.ndarray
    reach: np.ndarray  # its mean number of copies in a cell of a relapse, which any lineage could seed
    copies: np.ndarray  # in a cell of its own lineage
    lost: np.ndarray  # the probability that some cells have lost it


def design_panel(summaries: Summaries, size: int) -> Design:
    """Each subclone gets a few SNVs in turn, within a share of the panel. The rest are those of the widest reach."""
    if size < 1:
        raise InputError(f"size = {size}: a panel needs at least one SNV")
    nodes, reach = summaries.tree.assignments, np.zeros(len(summaries.data.snvs))
    trees = list(summaries.sampled(_TREES))
    for tree in trees:
        reach += np.append(0, tree.shape.subtrees[1:, 1:].mean(axis=1))[tree.assignments] / len(trees)
    copies, lost = summaries.best.mutated_copies, summaries.losses.max(axis=1)
    errors = np.maximum(summaries.miscall_probabilities, summaries.read_fit.discordant.max(axis=1))
    worth = (
        copies * (1 - lost) * (1 - errors) * np.where(summaries.best.has_steady_copies, 1, _WORTH_OF_AN_UNSTEADY_SNV)
    )
    worth *= [_WORTH_OF_A_NOISY_CLASS.get(kind, 1) for kind in summaries.data.substitutions.tolist()]
    worth *= summaries.data.total_reads.any(axis=1) & (nodes > 0)

    sure = worth * summaries.support.snvs**2 * (summaries.support.snvs >= _SURE_ENOUGH)
    subclones = sorted(summaries.lineages, key=lambda node: -summaries.lineage_frequencies["ccf"].mean[node].max())
    ranked = [own[np.argsort(-sure[own], kind="stable")] for own in (summaries.members[node] for node in subclones)]
    in_turn = [
        own[turn] for turn in range(_ENOUGH_FOR_A_LINEAGE) for own in ranked if turn < len(own) and sure[own[turn]]
    ]
    reserved = [snv for snv in in_turn if summaries.tree.parents[nodes[snv]]][: round(_SHARE_FOR_SUBCLONES * size)]
    by_reach = np.argsort(-reach * worth, kind="stable")[: np.count_nonzero(reach * worth)]
    chosen = np.array(list(dict.fromkeys([*reserved, *by_reach]))[:size], dtype=int)
    chosen = chosen[np.argsort(-(reach * worth)[chosen], kind="stable")]
    return Design(chosen, (reach * copies * (1 - lost))[chosen], copies[chosen], summaries.loss_probabilities[chosen])
