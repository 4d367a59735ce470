"""Moves that change where lineages are, and not which SNVs they hold."""

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.target import Choice, distances
from phylosub_jax.inference.moves.proposal import (
    Move,
    Options,
    Proposal,
    Propose,
    Rates,
    Setting,
    another,
    every_node,
    insert,
    remove,
)
from phylosub_jax.maths.places import Place
from phylosub_jax.maths.tree import OUTSIDE

_REFRESHES_OF_A_GROUP = 6  # against a lineage's, whose frequencies the Dirichlet kernel moves too


def _reinsert(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    """Remove a lineage and insert it anywhere, where it may adopt children, or set it aside as a group."""
    rest, lineage = tree.without(node), tree.lineages[node]
    options = Options(rest, lineage, setting)
    old = options.places.row_of.get(tree.place_of(node))
    if old is None or not (other := another(rng, options.scores, old)):
        return None
    new, log_hastings = other
    moved = rest.with_node(node, lineage, options.places.places[new])
    return Proposal(moved, log_hastings, options.gains[new] - options.gains[old], (node,))


def _reinsert_several(rng: np.random.Generator, tree: LineageTree, first: int, setting: Setting) -> Proposal | None:
    """Remove a few similar nodes and insert them one by one, which crosses trees that single steps find too poor."""
    if len(tree.parents) < 4:
        return None
    keys = rng.gumbel(size=len(tree.parents)) - np.log1p(distances(tree, tree.lineages[first]))
    keys[0], keys[first] = -np.inf, np.inf
    nodes = rng.permutation(np.argsort(-keys)[: min(2 + int(rng.random() ** 2 * 3), len(keys) - 2)]).tolist()
    rest, log_hastings, gain = tree, 0.0, 0.0
    for node in reversed(nodes):
        if not (step := remove(rest, node, setting)):
            return None
        rest, log_hastings, gain = step.tree, log_hastings + step.log_probability, gain - step.gain
    for node in nodes:
        step = insert(rng, rest, tree.lineages[node], setting, node)
        rest, log_hastings, gain = step.tree, log_hastings - step.log_probability, gain + step.gain
    return None if rest.parents == tree.parents else Proposal(rest, log_hastings, gain, tuple(nodes))


def _regraft(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    """Prune a subtree and hang it from another node. Leaves are left to `reinsert`."""
    barred = tree.shape.subtrees[node] > 0
    barred[0], barred[tree.shape.groups] = not setting.target.prior.many_founders, True
    if len(parents := np.flatnonzero(~barred)) < 2:
        return None
    gains, old = (
        setting.target.approximation.score_grafts(tree, node, parents),
        int(parents.searchsorted(tree.parents[node])),
    )
    scores = gains - setting.target.founder_cost(tree.shape.subtrees[node] @ tree.sizes) * (parents == 0)
    if not (other := another(rng, setting.sharpness * scores, old)):
        return None
    new, log_hastings = other
    grafted = LineageTree((*tree.parents[:node], int(parents[new]), *tree.parents[node + 1 :]), tree.lineages)
    return Proposal(grafted, log_hastings, gains[new] - gains[old], (node,))


def _with_children(tree: LineageTree) -> np.ndarray:
    return np.array([0, *map(bool, tree.shape.children[1:])])


def _swap(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    """Let two nodes of similar frequency, such as a parent and its child, change places."""
    if len(tree.parents) < 3:
        return None
    scores = -2 * np.log(setting.target.curves.samples + distances(tree, tree.lineages[node]))
    scores[[0, node]] = -np.inf
    other = Choice(scores).draw(rng)
    swapped = {node: other, other: node}
    parents = [swapped.get(parent, parent) for parent in tree.parents]
    parents[node], parents[other] = parents[other], parents[node]
    new, approximation = LineageTree(tuple(parents), tree.lineages), setting.target.approximation
    return Proposal(new, 0.0, approximation.log_marginal(new) - approximation.log_marginal(tree), (node, other))


def _exchange(rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    """Set a lineage aside and bring a group into the tree. Where the two are rivals, either step alone costs much."""
    group, node = divmod(index, len(tree.parents))
    if not (out := remove(tree.without(group), node, setting)):
        return None
    entry = insert(rng, out.tree, tree.lineages[group], setting, group)
    if entry.tree.parents[group] == OUTSIDE:
        return None
    exchanged = entry.tree.with_node(node, tree.lineages[node], Place(OUTSIDE, ()))
    gain = entry.gain - out.gain + tree.lineages[node].log_area_as_group - tree.lineages[group].log_area_as_group
    return Proposal(exchanged, out.log_probability - entry.log_probability, gain, (group, node))


def _groups_and_lineages(tree: LineageTree) -> np.ndarray:
    parents = np.array(tree.parents)
    return np.outer(parents == OUTSIDE, parents >= 0)


def _refresh(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    """Keep the tree, and draw the frequencies around two nodes afresh, which is how lineages come and go in samples."""
    return Proposal(tree, 0.0, 0.0, (node, int(rng.integers(1, len(tree.parents)))))


def _groups_more_often(tree: LineageTree) -> np.ndarray:
    return np.where(np.array(tree.parents) == OUTSIDE, _REFRESHES_OF_A_GROUP, 1) * every_node(tree)


def _paced(name: str, rates: Rates, propose: Propose) -> Move:
    """The move back starts from the same lineage, so its pace cancels in the Hastings ratio."""
    return Move(name, lambda tree: rates(tree) * tree.paces(name), propose)


reinsert = _paced("reinsert", every_node, _reinsert)
reinsert_several = _paced("reinsert several", every_node, _reinsert_several)
regraft = _paced("regraft", _with_children, _regraft)
swap = _paced("swap", every_node, _swap)
exchange = Move("exchange", _groups_and_lineages, _exchange)
refresh = Move("refresh", _groups_more_often, _refresh)
