"""Divides a node by sequential allocation and inserts one part anywhere, or the reverse."""

from math import log

import numpy as np

from phylosub_jax.inference.moves.allocation import allocate
from phylosub_jax.inference.moves.lineages import LineageTree, prepare
from phylosub_jax.inference.moves.proposal import Proposal, Setting, any_node, insert, remove
from phylosub_jax.inference.moves.rough import Choice, distances


def split_or_merge(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    return _split(rng, tree, setting) if rng.random() < 0.5 else _merge(rng, tree, setting)


def _split(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    host, sums = any_node(rng, tree), setting.target.sums
    whole = tree.lineages[host]
    if whole.size == 1:
        return None
    order = rng.permutation(whole.size)
    sides, log_allocation = allocate(rng, sums.near, whole.members[order])
    part = sums.lineage(whole.members[order[sides]])
    kept = whole.without(part, order[~sides])
    prepare([part, kept])
    divided, log_place = insert(rng, tree.with_lineages({host: kept}), part, setting)
    guest = len(tree.parents)
    log_partner = _partners(divided, guest).log_probability(host)
    return Proposal(divided, log_partner - log_allocation - log_place + _seed_odds(divided, host, guest), (host, guest))


def _merge(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    guest = any_node(rng, tree)
    partners = _partners(tree, guest)
    host = partners.draw(rng)
    if host == 0 or not (removal := remove(tree, guest, setting)):
        return None
    rest, log_place = removal
    joined = tree.lineages[host].joined(tree.lineages[guest])
    seeds = [int(rng.integers(tree.sizes[host])), tree.sizes[host] + int(rng.integers(tree.sizes[guest]))]
    keys = rng.random(joined.size)
    keys[seeds] = -2, -1
    order = keys.argsort()
    _, log_allocation = allocate(rng, setting.target.sums.near, joined.members[order], order >= tree.sizes[host])
    log_hastings = log_allocation + log_place - partners.log_probability(host) - _seed_odds(tree, host, guest)
    return Proposal(rest.with_lineages({host: joined}), log_hastings, (host, guest))


def _seed_odds(divided: LineageTree, host: int, guest: int) -> float:
    """Log odds of a merge over a split picking their node and their two seed SNVs."""
    first, second, nodes = divided.sizes[host], divided.sizes[guest], len(divided.parents) - 1
    return log((first + second) * (first + second - 1) / (first * second) * (nodes - 1) / nodes)


def _partners(tree: LineageTree, guest: int) -> Choice:
    """Whom a node would merge with. Node 0 stands for nobody, and wins when all others are far too distant."""
    lineage = tree.lineages[guest]
    distance, samples = distances(tree, lineage), lineage.sums.samples
    sizes = np.maximum(tree.sizes, 1)
    entropy = sizes * np.log1p(lineage.size / sizes) + lineage.size * np.log1p(sizes / lineage.size)
    excess = np.maximum(distance - entropy - 5 * samples - 10, 0)
    scores = -0.2 * excess - 2 * np.log1p(distance / (samples + entropy))
    scores[0], scores[guest] = -6, -np.inf
    return Choice(scores)
