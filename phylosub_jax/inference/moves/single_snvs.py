"""Moves of one SNV, which may change its history on the way. Node 0 holds the single outliers."""

from math import log

import numpy as np

from phylosub_jax.inference.moves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.moves.proposal import Proposal, Setting, another, any_node, insert, remove
from phylosub_jax.inference.moves.rough import Choice, distances
from phylosub_jax.model.history_prior import LATE, log_rates

RATES_ALONE = log_rates(np.array(LATE))[0]


def transfer(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Move one SNV to another node, with both frequencies free to follow."""
    source = any_node(rng, tree)
    lineage = tree.lineages[source]
    if lineage.size == 1 or len(tree.parents) < 3:
        return None
    leavers = leavers_of(tree, source)
    pick = leavers.draw(rng)
    single = setting.target.sums.lineage(lineage.members[pick : pick + 1])
    rest = tree.with_lineages({source: _without(tree, source, pick)})
    scores = setting.sharpness * (np.log(np.maximum(rest.sizes, 1)) - distances(rest, single))
    scores[0] = -np.inf
    if not (other := another(rng, scores, source)):
        return None
    moved = rest.with_lineages({other[0]: tree.lineages[other[0]].joined(single)})
    log_hastings = other[1] + leavers_of(moved, other[0]).log_probability(-1) - leavers.log_probability(pick)
    return Proposal(moved, log_hastings, (source, other[0]))


def shed_or_absorb(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    """Make one SNV a node of its own, or the reverse."""
    return _shed(rng, tree, setting) if rng.random() < 0.5 else _absorb(rng, tree, setting)


def _shed(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    hosts, sums = hosts_of(tree), setting.target.sums
    if not hosts:
        return None
    host = hosts[int(rng.random() * len(hosts))]
    leavers = leavers_of(tree, host)
    pick = leavers.draw(rng)
    row = int(tree.lineages[host].members[pick])
    rows = _rows_beside(row, setting)
    histories = _histories_alone(rows, setting)
    history = histories.draw(rng)
    rest, single = tree.with_lineages({host: _without(tree, host, pick)}), sums.lineage(rows[history : history + 1])
    prepare([single, rest.lineages[host]] if host else [single])
    divided, log_place = insert(rng, rest, single, setting)
    log_back = _homes(rest, rows, setting).log_probability(host * len(rows) + row - rows[0])
    log_there = leavers.log_probability(pick) + histories.log_probability(history) + log_place - log(len(hosts))
    return Proposal(divided, log_back - log(len(_alone(divided))) - log_there, (len(tree.parents), host))


def _absorb(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    alone, sums = _alone(tree), setting.target.sums
    if not alone:
        return None
    guest = alone[int(rng.random() * len(alone))]
    if not (removal := remove(tree, guest, setting)):
        return None
    rest, log_place = removal
    row = int(tree.lineages[guest].members[0])
    rows = _rows_beside(row, setting)
    homes = _homes(rest, rows, setting)
    host, history = divmod(index := homes.draw(rng), len(rows))
    old, added = tree.lineages[host], rows[history : history + 1]
    joined = old.joined(sums.lineage(added)) if host else sums.singles(np.append(old.members, added))
    merged = rest.with_lineages({host: joined})
    log_back = leavers_of(merged, host).log_probability(-1) + log_place - log(len(hosts_of(merged)))
    log_back += _histories_alone(rows, setting).log_probability(row - rows[0])
    return Proposal(merged, log_back - homes.log_probability(index) + log(len(alone)), (guest, host))


def hosts_of(tree: LineageTree) -> list[int]:
    return [node for node in tree.nodes if tree.sizes[node] > 1] + [0] * (tree.sizes[0] > 0)


def _alone(tree: LineageTree) -> list[int]:
    return [node for node in tree.nodes if tree.sizes[node] == 1]


def _without(tree: LineageTree, node: int, pick: int) -> Lineage:
    lineage = tree.lineages[node]
    kept = np.arange(lineage.size) != pick
    if node == 0:
        return lineage.sums.singles(lineage.members[kept])
    return lineage.without(lineage.sums.lineage(lineage.members[pick : pick + 1]), kept)


def leavers_of(tree: LineageTree, node: int) -> Choice:
    """Members that fit badly are picked more often."""
    if node == 0:
        return Choice(np.zeros(tree.sizes[0]))
    misfits = tree.lineages[node].misfits
    return Choice(np.minimum(0.7 * misfits, 5 + 2 * np.log1p(np.maximum(misfits, 0))))


def _rows_beside(row: int, setting: Setting) -> np.ndarray:
    rows = setting.target.sums.rows
    return np.arange(*rows.first[rows.snv[row] : rows.snv[row] + 2])


def _histories_alone(rows: np.ndarray, setting: Setting) -> Choice:
    sums = setting.target.sums
    return Choice(sums.rows.log_weight[rows] + sums.rows.choices[rows] @ RATES_ALONE + 0.5 * sums.near.tops[rows])


def _homes(tree: LineageTree, rows: np.ndarray, setting: Setting) -> Choice:
    """Over each node and history, flattened, for an SNV that is in no node."""
    sums, nodes = setting.target.sums, tree.nodes
    rung, sizes = sums.near, np.array(tree.sizes)[nodes, None]
    lineages = [tree.lineages[node] for node in nodes]
    fits = np.array([lineage.log_shares for lineage in lineages]) @ rung.counts[rows].T - rung.best_scores[rows]
    scores = np.full((len(tree.parents), len(rows)), -np.inf)
    scores[nodes] = fits * (sizes / (sizes + 1)) + rung.tops[rows] + np.log(sizes)
    if len(rows) > 1:
        rates = log_rates(np.array([lineage.choices for lineage in lineages]) + LATE)
        scores[nodes] += rates @ sums.rows.choices[rows].T + sums.rows.log_weight[rows]
    scores[0, 0] = sums.tables.as_single[sums.rows.snv[rows[0]]] + log(1 + tree.sizes[0])
    return Choice(scores.ravel() * (0.2 + 0.6 * setting.sharpness))
