"""Gathers a new node from the SNVs around a seed, wherever they are, or dissolves one into all the others.

A small lineage between larger ones draws on several of them, and its SNVs may have passed there under other
histories. No split of one lineage reaches it.
"""

from math import log

import numpy as np

from phylosub_jax.inference.moves.lineages import Lineage, LineageTree, RowSums, prepare
from phylosub_jax.inference.moves.proposal import Proposal, Setting, insert, remove
from phylosub_jax.inference.moves.pseudo_counts import log_allele_shares
from phylosub_jax.inference.moves.rough import Choice
from phylosub_jax.inference.moves.single_snvs import RATES_ALONE, hosts_of, leavers_of
from phylosub_jax.model.history_prior import log_rates, prior_counts

_MOST_NEIGHBOURS = 250
_REFITS = 3  # of the new node's frequency and size, before its SNVs are drawn
_FIRST_SIZE = 4.0
_GATHERING_SHARE = 0.6
_LOG_DISSOLVE_ODDS = log((1 - _GATHERING_SHARE) / _GATHERING_SHARE)


def gather_or_dissolve(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    return _gather(rng, tree, setting) if rng.random() < _GATHERING_SHARE else _dissolve(rng, tree, setting)


def _gather(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    hosts, sums = hosts_of(tree), setting.target.sums
    if not hosts:
        return None
    host = hosts[int(rng.random() * len(hosts))]
    seed = int(sums.rows.snv[tree.lineages[host].members[leavers_of(tree, host).draw(rng)]])
    around = _Neighbourhood(sums, seed)
    joining, staying = around.chances_to_join(tree)
    keys = joining + rng.gumbel(size=len(joining))
    best = np.maximum.reduceat(keys, around.first)
    places = np.flatnonzero((keys == best[around.owner]) & (best > staying + rng.gumbel(size=len(best)))[around.owner])
    if len(places) == 1:
        return None
    nodes, rows = (field[around.snvs[around.owner[places]]] for field in tree.assignments)
    donors = {int(node): rows[nodes == node] for node in np.unique(nodes)}
    if any(node and len(given) == tree.sizes[node] for node, given in donors.items()):
        return None
    changed = {node: _less(tree, node, given) for node, given in donors.items()}
    prepare([gathered := sums.lineage(around.rows[places]), *(changed[node] for node in changed if node)])
    rest = tree.with_lineages(changed)
    divided, log_place = insert(rng, rest, gathered, setting)
    guest = len(tree.parents)
    homes = _Homes(rest, sums.rows.snv[rows])
    log_back = _leavable(divided).log_probability(guest) - log(gathered.size) + homes.log_probability(nodes, rows)
    log_there = _log_seed_chance(tree, seed) + _log_joined(around, joining, staying, places) + log_place
    return Proposal(divided, log_back - log_there + _LOG_DISSOLVE_ODDS, (guest, *donors))


def _dissolve(rng: np.random.Generator, tree: LineageTree, setting: Setting) -> Proposal | None:
    sums, leavable = setting.target.sums, _leavable(tree)
    guest = leavable.draw(rng)
    if guest == 0:
        return None
    members = tree.lineages[guest].members
    snvs = sums.rows.snv[members]
    around = _Neighbourhood(sums, seed := int(snvs[rng.integers(len(snvs))]))
    places = np.minimum(around.rows.searchsorted(members), len(around.rows) - 1)
    if (around.rows[places] != members).any() or not (removal := remove(tree, guest, setting)):
        return None
    rest, log_place = removal
    homes = _Homes(rest, snvs)
    nodes, rows = homes.draw(rng)
    changed = {int(node): _more(tree, node, rows[nodes == node]) for node in np.unique(nodes)}
    if grown := [changed[node] for node in changed if node]:
        prepare(grown)
    merged = rest.with_lineages(changed)
    log_back = _log_seed_chance(merged, seed) + _log_joined(around, *around.chances_to_join(merged), places) + log_place
    log_there = leavable.log_probability(guest) - log(len(members)) + homes.log_probability(nodes, rows)
    return Proposal(merged, log_back - log_there - _LOG_DISSOLVE_ODDS, (guest, *changed))


def _leavable(tree: LineageTree) -> Choice:
    """Nodes near another are dissolved more often. Node 0 stands for none, and wins when all are far apart."""
    nodes = tree.nodes
    means, variances = tree.moments[:, nodes]
    spreads = variances * np.array(tree.sizes)[nodes, None]  # of one SNV
    gaps = ((means[:, None] - means) ** 2 / (spreads[:, None] + spreads)).sum(axis=2) + np.diag([np.inf] * len(nodes))
    scores = np.full(len(tree.parents), -np.inf)
    scores[nodes] = -np.log1p(np.minimum(gaps.min(axis=1), 1e3) * np.array(tree.sizes)[nodes] / 100) * 1.5
    scores[[not 1 < size <= _MOST_NEIGHBOURS for size in tree.sizes]] = -np.inf
    scores[0] = -3
    return Choice(scores)


def _less(tree: LineageTree, node: int, rows: np.ndarray) -> Lineage:
    lineage = tree.lineages[node]
    kept = ~np.isin(lineage.members, rows, kind="table")
    return lineage.without(lineage.sums.lineage(rows), kept) if node else lineage.sums.singles(lineage.members[kept])


def _more(tree: LineageTree, node: int, rows: np.ndarray) -> Lineage:
    lineage = tree.lineages[node]
    return lineage.joined(lineage.sums.lineage(rows)) if node else lineage.sums.singles(np.r_[lineage.members, rows])


def _log_seed_chance(tree: LineageTree, seed: int) -> float:
    host, row = (int(field[seed]) for field in tree.assignments)
    place = int((tree.lineages[host].members == row).argmax())
    return leavers_of(tree, host).log_probability(place) - log(len(hosts_of(tree)))


def _log_joined(around: "_Neighbourhood", joining: np.ndarray, staying: np.ndarray, places: np.ndarray) -> float:
    stays = np.ones(len(staying), dtype=bool)
    stays[around.owner[places]] = False
    return float(joining[places].sum() + staying[stays].sum())


class _Snvs:
    """Some SNVs with all their rows, and how well those fit."""

    def __init__(self, sums: RowSums, snvs: np.ndarray) -> None:
        self.sums, self.snvs, rung = sums, snvs, sums.near
        counts = sums.rows.first[snvs + 1] - sums.rows.first[snvs]
        self.first, self.owner = counts.cumsum() - counts, np.arange(len(snvs)).repeat(counts)
        self.rows = (sums.rows.first[snvs] - self.first)[self.owner] + np.arange(len(self.owner))
        self.counts, self.best_scores = rung.counts.take(self.rows, axis=0), rung.best_scores[self.rows]
        self.choices = sums.rows.choices.take(self.rows, axis=0)
        self.tops = rung.tops[self.rows] + sums.rows.log_weight[self.rows]

    def scores(self, tree: LineageTree) -> np.ndarray:
        """As (node, row): the rough log chance of each row's reads and of its being in that node."""
        nodes, scores = tree.nodes, np.full((len(tree.parents), len(self.rows)), -np.inf)
        lineages, sizes = [tree.lineages[node] for node in nodes], np.array(tree.sizes)[nodes, None]
        scores[nodes] = self.fits(np.array([lineage.log_shares for lineage in lineages]), sizes)
        if self.sums.has_histories:
            counts = prior_counts(np.array(tree.parents)[nodes]) + [lineage.choices for lineage in lineages]
            scores[nodes] += log_rates(counts) @ self.choices.T
        scores[0, self.first] = self.sums.tables.as_single[self.snvs] + log(1 + tree.sizes[0])
        return scores

    def fits(self, log_shares: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        """A node with few SNVs knows its frequency less well: its deviances count for less, at a price."""
        trust = sizes / (sizes + 1)
        deviances = log_shares @ self.counts.T - self.best_scores
        return deviances * trust + self.tops + (np.log(sizes) + self.sums.samples / 2 * np.log(trust))


class _Homes(_Snvs):
    """Where SNVs that are in no node would go."""

    def __init__(self, tree: LineageTree, snvs: np.ndarray) -> None:
        super().__init__(tree.lineages[0].sums, snvs)
        self._scores = self.scores(tree)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        keys = self._scores + rng.gumbel(size=self._scores.shape)
        places = np.lexsort((-keys.max(axis=0), self.owner))[self.first]
        return keys[:, places].argmax(axis=0), self.rows[places]

    def log_probability(self, nodes: np.ndarray, rows: np.ndarray) -> float:
        peaks = np.maximum.reduceat(self._scores.max(axis=0), self.first)
        totals = peaks + np.log(
            np.add.reduceat(np.exp(np.maximum(self._scores - peaks[self.owner], -50)).sum(axis=0), self.first)
        )
        return float(self._scores[nodes, self.first + rows - self.rows[self.first]].sum() - totals.sum())


class _Neighbourhood(_Snvs):
    """The SNVs whose reads are like a seed's. Which they are does not depend on the tree."""

    def __init__(self, sums: RowSums, seed: int) -> None:
        rung, first = sums.near, sums.rows.first
        self._seed_counts = rung.counts[first[seed]]
        misfits = rung.best_scores - rung.counts @ log_allele_shares(self._seed_counts.reshape(2, -1)).ravel()
        if sums.has_histories:
            misfits = np.minimum.reduceat(misfits + rung.handicaps, first[:-1])
        misfits[seed] = -np.inf
        snvs = np.flatnonzero(misfits < 3 * sums.samples + 15)
        if len(snvs) > _MOST_NEIGHBOURS:
            snvs = np.sort(snvs[np.argpartition(misfits[snvs], _MOST_NEIGHBOURS)[:_MOST_NEIGHBOURS]])
        super().__init__(sums, snvs)
        self._seed = int(snvs.searchsorted(seed))

    def chances_to_join(self, tree: LineageTree) -> tuple[np.ndarray, np.ndarray]:
        """The log probability that each row joins a new node, and that each SNV stays. The seed always joins."""
        scores, sizes = self.scores(tree), np.array(tree.sizes) + 1e-9
        peaks = np.maximum.reduceat(scores.max(axis=0), self.first)
        elsewhere = np.add.reduceat(np.exp(np.maximum(scores - peaks[self.owner], -50)), self.first, axis=1)
        elsewhere[:, self._seed], homes = 0, tree.assignments[0][self.snvs]
        offsets = self.choices @ RATES_ALONE - peaks[self.owner]
        pooled, size, kept = self._seed_counts, 1.0, np.ones(len(sizes))
        for refit in range(_REFITS + 1):
            fits = self.fits(log_allele_shares(pooled.reshape(2, -1)).ravel(), size) + offsets
            odds = np.exp(np.clip(fits + (0 if refit else log(_FIRST_SIZE)), -40, 40))
            rest = kept @ elsewhere
            totals = rest + np.add.reduceat(odds, self.first)
            joining = odds / totals[self.owner]
            pooled, size = joining @ self.counts, joining.sum()
            kept = np.maximum(1 - np.bincount(homes, 1 - rest / totals, len(sizes)) / sizes, 0.05)
        return np.log(joining), np.log(rest / totals)
