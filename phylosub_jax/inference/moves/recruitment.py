"""Which SNVs form a new node, and how readily a node is given up: what the moves that gather and dissolve share."""

from collections.abc import Callable
from math import lgamma, log

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree, RowSums
from phylosub_jax.inference.moves.destinations import Destinations, Snvs
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.model.outliers import log_group_cost
from phylosub_jax.model.priors.histories import log_rates_in_subclone

_MOST_NEIGHBOURS = 160  # the cost of a proposal grows with it
_SHARE_OF_NEIGHBOURS = 0.06  # in a large input, where SNVs that fit as well under another history crowd out the rest
_REFITS = 3  # of the new node's frequency and size, before its SNVs are drawn
_FIRST_SIZE = 4.0  # expected before the first refit; larger recruits more SNVs, wanted or not


def most_neighbours(sums: RowSums) -> int:
    """It is also the size of the largest node that is gathered or dissolved."""
    return max(_MOST_NEIGHBOURS, int(_SHARE_OF_NEIGHBOURS * len(sums.tables.as_single)))


def snvs_near(sums: RowSums, log_shares: np.ndarray, seed_snv: int | None = None) -> np.ndarray:
    """Those whose reads fit these allele shares best, under any history."""
    rung = sums.near
    misfits = rung.best_scores - rung.counts @ log_shares
    if sums.has_histories:
        misfits = np.minimum.reduceat(misfits + rung.handicaps, sums.rows.first[:-1])
    if seed_snv is not None:
        misfits[seed_snv] = -np.inf
    snvs = np.flatnonzero(misfits < 2 * sums.samples + 12)
    if len(snvs) > (most := most_neighbours(sums)):
        snvs = np.sort(snvs[np.argpartition(misfits[snvs], most)[:most]])
    return snvs


class Recruitment:
    """Each of some SNVs joins a new node or stays, independently. A seed row always joins.

    The node starts at `log_shares`, and `refit` gives the next ones from its recruits' pooled pseudo-counts.
    """

    def __init__(
        self, around: Snvs, tree: LineageTree, log_shares: np.ndarray, refit: Callable[[np.ndarray], np.ndarray],
        seed: int = -1,
    ) -> None:  # fmt: skip
        rung, sizes, is_seed = around.sums.near, np.array(tree.sizes) + 1e-9, around.rows == seed
        self._around = around
        if len(around.snvs) == 1 and seed >= 0:
            self._joining, self._staying = np.log(is_seed * 1.0), np.array([-np.inf])
            return
        peaks, elsewhere = around.masses(around.scores(tree))
        seed_snv, destinations = around.owner[is_seed], tree.assignments[0][around.snvs]
        elsewhere[:, seed_snv], is_offered = 0, is_seed | (around.owner != seed_snv[:, None]).all(axis=0)
        counts, best_scores = rung.counts.take(around.rows, axis=0), rung.best_scores[around.rows]
        offsets, choices, size, kept = peaks[around.owner], is_seed @ around.choices, 1.0, np.ones(len(sizes))
        for step in range(_REFITS + 1):
            # Pseudo-counts are quicker, but only the curves know that a count can be discordant.
            shortfalls = around.shortfalls_at(log_shares) if step == _REFITS else counts @ log_shares - best_scores
            fits = around.predicted(shortfalls, size)
            fits += (0 if step else log(_FIRST_SIZE)) - offsets
            if around.sums.has_histories:
                fits += around.choices @ log_rates_in_subclone(choices, around.sums.constants)
            odds, rest = np.exp(np.minimum(np.maximum(fits, -40), 40)) * is_offered, kept @ elsewhere
            totals = rest + np.add.reduceat(odds, around.first)
            joining = odds / totals[around.owner]
            if (size := joining.sum()) < 1.1 or step == _REFITS:
                break
            log_shares, choices = refit(joining @ counts), joining @ around.choices
            kept = np.maximum(1 - np.bincount(destinations, 1 - rest / totals, len(sizes)) / sizes, 0.05)
        self._joining, self._staying = np.log(joining), np.log(rest / totals)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The rows that join."""
        around, keys = self._around, self._joining + rng.gumbel(size=len(self._joining))
        best = np.maximum.reduceat(keys, around.first)
        joins = best > self._staying + rng.gumbel(size=len(best))
        return around.rows[(keys == best[around.owner]) & joins[around.owner]]

    def log_probability(self, rows: np.ndarray) -> float:
        places, stays = self._around.rows.searchsorted(rows), np.ones(len(self._staying), dtype=bool)
        stays[self._around.owner[places]] = False
        return float(self._joining[places].sum() + self._staying[stays].sum())


def are_among(some: np.ndarray, rising: np.ndarray) -> bool:
    return len(rising) > 0 and bool((rising[np.minimum(rising.searchsorted(some), len(rising) - 1)] == some).all())


def by_node(nodes: np.ndarray, rows: np.ndarray) -> dict[int, np.ndarray]:
    return {node: rows[nodes == node] for node in sorted(set(nodes.tolist()))}


def would_empty_a_node(tree: LineageTree, donors: dict[int, np.ndarray]) -> bool:
    return any(node and len(given) == tree.sizes[node] for node, given in donors.items())


def log_chance_to_dissolve(tree: LineageTree, guest: int, gain: float, destinations: Destinations) -> float:
    """Most nodes are plainly needed, and their dissolution stops here, before its costly part."""
    lineage, need = tree.lineages[guest], gain - float(destinations.log_totals.sum()) - destinations.log_sharing()
    need += lgamma(lineage.size) + lineage.log_history_prior(tree.parents[guest])
    if tree.parents[guest] == OUTSIDE:
        need -= log_group_cost(lineage.size, lineage.sums.noise.dosage_error, lineage.sums.constants)
    return -log(1 + (max(need - 2, 0) / (3 + lineage.sums.samples / 4)) ** 3)
