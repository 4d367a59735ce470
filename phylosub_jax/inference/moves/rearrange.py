"""Moves that change where lineages are, and not which SNVs they hold."""

from math import log

import numpy as np

from phylosub_jax.inference.moves.lineages import LineageTree
from phylosub_jax.inference.moves.proposal import Proposal, Setting, another, any_node, insert, remove
from phylosub_jax.inference.moves.rough import Choice, distances


def reinsert(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Remove a lineage and insert it anywhere, where it may adopt children, or set it aside as a group."""
    node = any_node(rng, tree)
    rest, lineage = tree.without(node), tree.lineages[node]
    places = setting.places(rest)
    old = places.row_of.get(tree.place_of(node))
    if old is None or len(places.places) == 1:
        return None
    if other := another(rng, setting.score_places(rest, lineage, places), old):
        return Proposal(rest.with_node(node, lineage, places.places[other[0]]), other[1], (node,))
    return None


def reinsert_several(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Remove a few similar nodes and insert them one by one, which crosses trees that single steps find too poor."""
    if len(tree.parents) < 4:
        return None
    first = any_node(rng, tree)
    keys = rng.gumbel(size=len(tree.parents)) - np.log1p(distances(tree, tree.lineages[first]))
    keys[0], keys[first] = -np.inf, np.inf
    nodes = rng.permutation(np.argsort(-keys)[: min(2 + int(rng.random() ** 2 * 3), len(keys) - 2)]).tolist()
    rest, log_hastings = tree, 0.0
    for node in reversed(nodes):
        if not (removal := remove(rest, node, setting)):
            return None
        rest, log_hastings = removal[0], log_hastings + removal[1]
    for node in nodes:
        rest, log_place = insert(rng, rest, tree.lineages[node], setting, node)
        log_hastings -= log_place
    return None if rest.parents == tree.parents else Proposal(rest, log_hastings, tuple(nodes))


def regraft(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Prune a subtree and hang it from another node. Leaves are left to `reinsert`."""
    forks = _with_children(tree)
    if not forks:
        return None
    node = forks[int(rng.random() * len(forks))]
    barred = tree.shape.subtrees[node] > 0
    barred[0], barred[tree.shape.groups] = not setting.target.prior.many_founders, True
    if np.count_nonzero(~barred) < 2:
        return None
    scores = np.where(barred, -np.inf, setting.sharpness * setting.target.rough.score_grafts(tree, node))
    if not (other := another(rng, scores, tree.parents[node])):
        return None
    grafted = LineageTree((*tree.parents[:node], other[0], *tree.parents[node + 1 :]), tree.lineages)
    return Proposal(grafted, other[1] + log(len(forks) / len(_with_children(grafted))), (node,))


def _with_children(tree: LineageTree) -> list[int]:
    return [node for node, children in enumerate(tree.shape.children) if node and children]


def swap(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Let two nodes of similar frequency, such as a parent and its child, change places."""
    if len(tree.parents) < 3:
        return None
    node = any_node(rng, tree)
    scores = -2 * np.log(setting.target.curves.samples + distances(tree, tree.lineages[node]))
    scores[[0, node]] = -np.inf
    other = Choice(scores).draw(rng)
    exchange = {node: other, other: node}
    parents = [exchange.get(parent, parent) for parent in tree.parents]
    parents[node], parents[other] = parents[other], parents[node]
    return Proposal(LineageTree(tuple(parents), tree.lineages), 0.0, (node, other))


def refresh(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Keep the tree, and draw the frequencies around two nodes afresh, which is how lineages come and go in samples."""
    return Proposal(tree, 0.0, (any_node(rng, tree), any_node(rng, tree)))
