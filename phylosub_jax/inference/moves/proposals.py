"""The discrete half of each tree move: a new tree, and the odds of proposing the way back.

Proposals look at the reads but never at η, so the same ones serve the exact sampler and the rough search that
starts it. `sharpness` in (0, 1] says how far they trust the rough scores.
"""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.moves.allocation import allocate
from phylosub_jax.inference.moves.lineages import Lineage, LineageTree, SnvTable
from phylosub_jax.inference.moves.rough import Choice, distances, places_in, score_grafts, score_places

_LARGEST_SWAYED_BY_ONE_SNV = 12


class Setting(NamedTuple):
    table: SnvTable
    many_founders: bool
    kappa: float
    sharpness: float


class Proposal(NamedTuple):
    tree: LineageTree
    log_hastings: float  # log q(back) - log q(there)
    moved: tuple[int, ...]  # nodes whose φ must be proposed anew
    regrouped: tuple[int, ...] = ()  # nodes that gain or lose an SNV, but can keep their φ


Propose = Callable[[np.random.Generator, LineageTree, Setting], Proposal | None]


def reinsert(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Remove a lineage and insert it anywhere, where it may adopt children."""
    node = _any_lineage(rng, tree)
    rest, lineage = tree.without(node), tree.lineages[node]
    places = places_in(rest.parents, setting.many_founders)
    old = places.row_of.get(tree.place_of(node))
    if old is None or len(places.places) == 1:
        return None
    if other := _another(rng, setting.sharpness * score_places(rest, lineage, places, setting.kappa), old):
        return Proposal(rest.with_node(node, lineage, places.places[other[0]]), other[1], (node,))
    return None


def regraft(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Prune a subtree and hang it from another node. Leaves are left to `reinsert`."""
    forks = _with_children(tree)
    if not forks:
        return None
    node = forks[int(rng.random() * len(forks))]
    barred = tree.shape.subtrees[node] > 0
    barred[0] = not setting.many_founders
    if np.count_nonzero(~barred) < 2:
        return None
    scores = np.where(barred, -np.inf, setting.sharpness * score_grafts(tree, node))
    if not (other := _another(rng, scores, tree.parents[node])):
        return None
    grafted = LineageTree((*tree.parents[:node], other[0], *tree.parents[node + 1 :]), tree.lineages)
    return Proposal(grafted, other[1] + log(len(forks) / len(_with_children(grafted))), (node,))


def _with_children(tree: LineageTree) -> list[int]:
    return [node for node, children in enumerate(tree.shape.children) if node and children]


def swap(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Let two lineages of similar frequency, such as a parent and its child, change places."""
    if len(tree.parents) < 3:
        return None
    node = _any_lineage(rng, tree)
    scores = -2 * np.log(setting.table.samples + distances(tree, tree.lineages[node]))
    scores[[0, node]] = -np.inf
    other = Choice(scores).draw(rng)
    exchange = {node: other, other: node}
    parents = [exchange.get(parent, parent) for parent in tree.parents]
    parents[node], parents[other] = parents[other], parents[node]
    return Proposal(LineageTree(tuple(parents), tree.lineages), 0.0, (node, other))


def transfer(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Move one SNV to another lineage, with both frequencies free to follow."""
    source = _any_lineage(rng, tree)
    lineage = tree.lineages[source]
    if lineage.size == 1 or len(tree.parents) < 3:
        return None
    pick = _outliers(lineage).draw(rng)
    single = setting.table.lineage(lineage.members[pick : pick + 1])
    rest = tree.with_lineages({source: lineage.without(single)})
    scores = setting.sharpness * (np.log(np.maximum(rest.sizes, 1)) - distances(rest, single))
    scores[0] = -np.inf
    if not (other := _another(rng, scores, source)):
        return None
    target, joined = other[0], tree.lineages[other[0]].joined(single)
    log_hastings = other[1] + _outliers(joined).log_probability(-1) - _outliers(lineage).log_probability(pick)
    return Proposal(rest.with_lineages({target: joined}), log_hastings, (source, target))


def split_or_merge(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Divide a lineage by sequential allocation and insert one part anywhere, or the reverse."""
    return _split(rng, tree, setting) if rng.random() < 0.5 else _merge(rng, tree, setting)


def shed_or_absorb(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Make one SNV a lineage of its own, or the reverse."""
    return _shed(rng, tree, setting) if rng.random() < 0.5 else _absorb(rng, tree, setting)


def _split(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    host = _any_lineage(rng, tree)
    if tree.sizes[host] == 1:
        return None
    snvs = rng.permutation(tree.lineages[host].members)
    sides, log_allocation = allocate(rng, setting.table, snvs)
    rest = tree.with_lineages({host: setting.table.lineage(snvs[~sides])})
    divided, log_place = _insert(rng, rest, setting.table.lineage(snvs[sides]), setting)
    guest = len(tree.parents)
    log_partner = _partners(divided, guest).log_probability(host)
    return Proposal(divided, log_partner - log_allocation - log_place + _seed_odds(divided, host, guest), (host, guest))


def _merge(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    guest = _any_lineage(rng, tree)
    partners = _partners(tree, guest)
    host = partners.draw(rng)
    if host == 0 or not (removal := _remove(tree, guest, setting)):
        return None
    rest, log_place = removal
    joined = tree.lineages[host].joined(tree.lineages[guest])
    seeds = [int(rng.integers(tree.sizes[host])), tree.sizes[host] + int(rng.integers(tree.sizes[guest]))]
    keys = rng.random(joined.size)
    keys[seeds] = -2, -1
    order = keys.argsort()
    _, log_allocation = allocate(rng, setting.table, joined.members[order], order >= tree.sizes[host])
    log_hastings = log_allocation + log_place - partners.log_probability(host) - _seed_odds(tree, host, guest)
    return Proposal(rest.with_lineages({host: joined}), log_hastings, (host, guest))


def _seed_odds(divided: LineageTree, host: int, guest: int) -> float:
    """Log odds of a merge over a split picking their lineage and their two seed SNVs."""
    first, second, lineages = divided.sizes[host], divided.sizes[guest], len(divided.parents) - 1
    return log((first + second) * (first + second - 1) / (first * second) * (lineages - 1) / lineages)


def _partners(tree: LineageTree, guest: int) -> Choice:
    """Whom a lineage would merge with. Node 0 stands for nobody, and wins when all others are far too distant."""
    lineage = tree.lineages[guest]
    distance, samples = distances(tree, lineage), lineage.table.samples
    sizes = np.maximum(tree.sizes, 1)
    entropy = sizes * np.log1p(lineage.size / sizes) + lineage.size * np.log1p(sizes / lineage.size)
    excess = np.maximum(distance - entropy - 5 * samples - 10, 0)
    scores = -0.2 * excess - 2 * np.log1p(distance / (samples + entropy))
    scores[0], scores[guest] = -6, -np.inf
    return Choice(scores)


def _shed(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    host = _any_lineage(rng, tree)
    lineage = tree.lineages[host]
    if lineage.size == 1:
        return None
    outliers = _outliers(lineage)
    pick = outliers.draw(rng)
    single = setting.table.lineage(lineage.members[pick : pick + 1])
    divided, log_place = _insert(rng, tree.with_lineages({host: lineage.without(single)}), single, setting)
    guest = len(tree.parents)
    log_back = _partners(divided, guest).log_probability(host) - log(divided.sizes.count(1))
    log_there = outliers.log_probability(pick) + log_place - log(guest - 1)
    return _with_single(divided, log_back - log_there, guest, host, lineage)


def _absorb(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    singles = [node for node, size in enumerate(tree.sizes) if size == 1]
    if not singles:
        return None
    guest = singles[int(rng.random() * len(singles))]
    partners = _partners(tree, guest)
    host = partners.draw(rng)
    if host == 0 or not (removal := _remove(tree, guest, setting)):
        return None
    rest, log_place = removal
    joined = tree.lineages[host].joined(tree.lineages[guest])
    log_back = _outliers(joined).log_probability(-1) + log_place - log(len(tree.parents) - 2)
    log_there = partners.log_probability(host) - log(len(singles))
    return _with_single(rest.with_lineages({host: joined}), log_back - log_there, guest, host, joined)


def _with_single(tree: LineageTree, log_hastings: float, guest: int, host: int, joined: Lineage) -> Proposal:
    if joined.size > _LARGEST_SWAYED_BY_ONE_SNV:
        return Proposal(tree, log_hastings, (guest,), (host,))
    return Proposal(tree, log_hastings, (guest, host))


def _outliers(lineage: Lineage) -> Choice:
    """Members that fit badly are picked more often."""
    return Choice(np.minimum(0.7 * lineage.misfits, 5 + 2 * np.log1p(np.maximum(lineage.misfits, 0))))


def _insert(
    rng: np.random.Generator, tree: LineageTree, lineage: Lineage, setting: Setting
) -> tuple[LineageTree, float]:
    places = places_in(tree.parents, setting.many_founders)
    choice = Choice(setting.sharpness * score_places(tree, lineage, places, setting.kappa))
    index = choice.draw(rng)
    return tree.with_node(len(tree.parents), lineage, places.places[index]), choice.log_probability(index)


def _remove(tree: LineageTree, node: int, setting: Setting) -> tuple[LineageTree, float] | None:
    """The tree without the node, and the log probability that `_insert` puts it back; None if it never would."""
    rest = tree.without(node)
    places = places_in(rest.parents, setting.many_founders)
    index = places.row_of.get(tree.place_of(node))
    if index is None or not (setting.many_founders or len(rest.shape.children[0]) == 1):
        return None
    return rest, Choice(
        setting.sharpness * score_places(rest, tree.lineages[node], places, setting.kappa)
    ).log_probability(index)


def _another(rng: np.random.Generator, scores: np.ndarray, current: int) -> tuple[int, float] | None:
    """An option other than the current one, with its log Hastings ratio. Staying wins only by a wide margin."""

    def leaving(option: int) -> Choice:
        handicapped = scores.copy()
        handicapped[option] -= 4
        return Choice(handicapped)

    there = leaving(current)
    other = there.draw(rng)
    return None if other == current else (other, leaving(other).log_probability(current) - there.log_probability(other))


def _any_lineage(rng: np.random.Generator, tree: LineageTree) -> int:
    return 1 + int(rng.random() * (len(tree.parents) - 1))
