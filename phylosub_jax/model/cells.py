"""The likelihood of single cells' calls, given the tree.

A cell is normal, or of a lineage that has SNVs of the panel. With those nodes' shares w, and a doublet rate δ,

    p(calls of a cell) = (1 − δ) Σ_u w_u p(calls | G_u) + δ Σ_u Σ_v w_u w_v p(calls | G_u ∪ G_v)

where G_u has the SNVs from the founder down to u. SNV i is missed at its dropout rate, and called in error at its false
rate. The shares have a flat Dirichlet prior. So that a move of the tree need not propose any, every SNV has a rank and
an exponential weight, and a node has the weight of its first SNV.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp

from phylosub_jax.data.guidance import CellCalls
from phylosub_jax.maths.tree import shape_of

# Each SNV's rate is Beta(shape, shape (1 − m) / m), around a mean m that is log-uniform over its grid.
_SHAPES = np.array([[8.0], [1.0]])  # of dropouts, which differ by about a third between SNVs; and of false calls
_MEANS = np.array([np.geomspace(0.005, 0.6, 40), np.geomspace(1e-4, 0.15, 40)])
_DOUBLET_PRIOR = 1.0, 19.0
_FIRST_RATES, _FIRST_DOUBLET = (0.15, 0.02), 0.05
_MOST_CELLS_IN_PROPOSALS = 300
_LEAST_RATE = 1e-9


class CellRates(NamedTuple):
    errors: np.ndarray  # (2, SNV of the panel): the rates of dropout and of false calls
    means: np.ndarray  # of those two
    doublet: np.ndarray
    weights: np.ndarray  # of each SNV, and last of the normal cells
    ranks: np.ndarray

    @classmethod
    def first_guess(cls, snvs: int) -> "CellRates":
        errors = np.tile(_FIRST_RATES, (snvs, 1)).T
        return cls(errors, errors[:, 0], np.array(_FIRST_DOUBLET), np.ones(snvs + 1), np.arange(snvs))


class Genotypes(NamedTuple):
    """What a cell could be: one of the hosts, or a pair of them. A pair on one branch looks like its lower host."""

    hosts: np.ndarray  # nodes
    first_snvs: np.ndarray  # of each host, as indices into the weights
    pairs: np.ndarray  # (2, pair), among the hosts
    looks: np.ndarray  # for each host and then each pair, its row of `carried`
    carried: np.ndarray  # (look, node): those of the hosts, then of the pairs on separate branches
    chances: np.ndarray  # of each host and then each pair


class Cells:
    """The calls at given rates. The methods take the node of each SNV of the panel."""

    def __init__(self, calls: CellCalls, rates: CellRates) -> None:
        self.calls, self.rates, self.snvs = calls, rates, calls.snvs
        self._called, self._uncalled = ((calls.calls == call).astype(np.float32) for call in (1, 0))
        (dropout, false), ones, zeros = rates.errors, self._called.sum(axis=1), self._uncalled.sum(axis=1)
        self._if_absent = ones * np.log(false) + zeros * np.log1p(-false)
        self._if_aside = betaln(1 + ones.astype(float), 1 + zeros.astype(float))  # at any rate, whatever the cell
        of_calls = np.array([np.log((1 - dropout) / false), np.log(dropout / (1 - false))], dtype=np.float32)
        self.log_odds = self._called * of_calls[0, :, None] + self._uncalled * of_calls[1, :, None]
        self._known: dict[bytes, float] = {}

    def log_likelihood(self, parents: tuple[int, ...], nodes: np.ndarray) -> float:
        in_tree = np.append(np.array(shape_of(parents).depths) >= 0, False)[nodes]
        # Many moves leave these SNVs related as they were.
        if (key := self._relations(parents, nodes, in_tree).tobytes()) not in self._known:
            genotypes = self.genotypes(parents, nodes)
            fits = self._fits(genotypes, nodes)
            fits -= (peaks := fits.max(axis=0))
            chances = np.bincount(genotypes.looks, genotypes.chances).astype(np.float32)
            of_cells = np.log(chances @ np.exp(fits, out=fits)).sum(dtype=float) + peaks.sum(dtype=float)
            self._known[key] = float(of_cells + np.where(in_tree, self._if_absent, self._if_aside).sum())
        return self._known[key]

    def _relations(self, parents: tuple[int, ...], nodes: np.ndarray, in_tree: np.ndarray) -> np.ndarray:
        """For each SNV, the first of its node and the first of the nearest node above with any."""
        first, numbers = np.full(len(parents), -1), np.flatnonzero(in_tree)[::-1]
        first[nodes[numbers]] = numbers
        nearest = first.copy()
        for node in shape_of(parents).order[1:]:
            nearest[node] = nearest[parents[node]] if first[node] < 0 else first[node]
        return np.where(in_tree, [first[nodes], nearest[np.take(parents, nodes).clip(0)]], -2)

    def genotypes(self, parents: tuple[int, ...], nodes: np.ndarray) -> Genotypes:
        shape, by_rank = shape_of(parents), self._by_rank
        present, firsts = np.unique(nodes[by_rank], return_index=True)
        is_host = np.append(np.array(shape.depths) >= 0, False)[present]
        hosts, first_snvs = np.append(0, present[is_host]), np.append(len(nodes), by_rank[firsts[is_host]])
        above, shares = shape.subtrees.T[hosts], self.rates.weights[first_snvs] / self.rates.weights[first_snvs].sum()
        one, other = pairs = np.array(np.triu_indices(len(hosts)))
        is_upper, is_lower = above[other, hosts[one]] > 0, above[one, hosts[other]] > 0
        is_apart = ~(is_upper | is_lower)
        looks = np.where(is_apart, len(hosts) + is_apart.cumsum() - 1, np.where(is_upper, other, one))
        carried = np.vstack([above, np.maximum(above[one[is_apart]], above[other[is_apart]])])
        carried[:, 0] = 0
        doublet = float(self.rates.doublet)
        chances = np.r_[(1 - doublet) * shares, doublet * shares[one] * shares[other] * (2 - (one == other))]
        return Genotypes(hosts, first_snvs, pairs, np.r_[np.arange(len(hosts)), looks], carried, chances)

    @cached_property
    def _by_rank(self) -> np.ndarray:
        return np.argsort(self.rates.ranks)

    def _fits(self, genotypes: Genotypes, nodes: np.ndarray) -> np.ndarray:
        """As (look, cell): the log likelihood, over that of a normal cell."""
        members = (np.arange(genotypes.carried.shape[1])[:, None] == nodes).astype(np.float32)
        return genotypes.carried.astype(np.float32) @ (members @ self.log_odds)

    def probabilities(self, genotypes: Genotypes, nodes: np.ndarray) -> np.ndarray:
        """As (look, cell)."""
        scores = self._fits(genotypes, nodes) + np.log(np.bincount(genotypes.looks, genotypes.chances))[:, None]
        scores = np.exp(scores - scores.max(axis=0))
        return scores / scores.sum(axis=0)

    def redrawn(self, rng: np.random.Generator, parents: tuple[int, ...], nodes: np.ndarray) -> "Cells":
        """Gibbs: what each cell is, and given that, all the rates."""
        genotypes = self.genotypes(parents, nodes)
        cumulative, hosts = self.probabilities(genotypes, nodes).cumsum(axis=0), len(genotypes.hosts)
        looks = (cumulative[:-1] < rng.random(cumulative.shape[1])).sum(axis=0)
        counts = np.zeros(len(genotypes.looks))
        for look, count in zip(*np.unique(looks, return_counts=True), strict=True):
            chances = genotypes.chances[own := genotypes.looks == look]
            counts[own] = rng.multinomial(count, chances / chances.sum())
        cells = counts[:hosts] + sum(np.bincount(side, counts[hosts:], hosts) for side in genotypes.pairs)
        doublet = rng.beta(_DOUBLET_PRIOR[0] + counts[hosts:].sum(), _DOUBLET_PRIOR[1] + counts[:hosts].sum())

        ranks, weights = rng.permutation(len(nodes)), rng.standard_exponential(len(nodes) + 1)
        first_snvs = [
            len(nodes),
            *(np.where(nodes == host, ranks, len(nodes)).argmin() for host in genotypes.hosts[1:]),
        ]
        weights[np.array(first_snvs)] = rng.dirichlet(1 + cells) * rng.standard_gamma(hosts)

        has, in_tree = genotypes.carried[:, nodes].T.astype(np.float32)[:, looks], np.isin(nodes, genotypes.hosts[1:])
        found, missed = ((calls * has).sum(axis=1) for calls in (self._called, self._uncalled))
        wrong = np.array([missed, self._called.sum(axis=1) - found], dtype=float) * in_tree
        right = np.array([found, self._uncalled.sum(axis=1) - missed], dtype=float) * in_tree
        others = _SHAPES * (1 - _MEANS) / _MEANS
        scores = betaln(_SHAPES[..., None] + wrong[:, None], others[..., None] + right[:, None]).sum(axis=2)
        chosen = (scores - len(nodes) * betaln(_SHAPES, others) + rng.gumbel(size=scores.shape)).argmax(axis=1)
        errors = rng.beta(_SHAPES + wrong, others[[0, 1], chosen][:, None] + right).clip(_LEAST_RATE, 1 - _LEAST_RATE)
        return Cells(self.calls, CellRates(errors, _MEANS[[0, 1], chosen], np.array(doublet), weights, ranks))

    @cached_property
    def some_log_odds(self) -> np.ndarray:
        """Of a few of the cells, for proposals."""
        return np.ascontiguousarray(self.log_odds[:, :: -(-self.log_odds.shape[1] // _MOST_CELLS_IN_PROPOSALS)], float)

    def scores(
        self, parents: tuple[int, ...], nodes: np.ndarray, placed: np.ndarray, above: np.ndarray, below: np.ndarray
    ) -> np.ndarray:
        """As `Facts.breaches`, but roughly the log likelihood: of a few cells, at equal shares and without doublets."""
        shape, log_odds = shape_of(parents), self.some_log_odds
        members = (np.arange(len(parents))[:, None] == nodes) & (np.array(shape.depths) >= 0)[:, None]
        sums, own = members @ log_odds, placed @ log_odds
        is_host = members.any(axis=1) | (np.arange(len(parents)) == 0)
        fits = np.where(is_host[:, None], shape.subtrees.T @ sums, -np.inf)
        chances = np.exp(fits - (peaks := fits.max(axis=0)))
        is_new_host = (above * below) @ is_host == 0
        with_it = below @ chances + is_new_host[:, None] * np.exp(np.minimum(above @ sums - peaks, 0))
        without = np.maximum((1 - below) @ chances, 1e-300)
        found = np.logaddexp(np.log(without), np.log(np.maximum(with_it, 1e-300)) + own).sum(axis=1)
        found -= len(own) * np.log(is_host.sum() + is_new_host)
        aside = logsumexp(fits - peaks, axis=0).sum() - len(own) * np.log(is_host.sum())
        return np.append(found, aside + placed @ (self._if_aside - self._if_absent) * len(own) / self.log_odds.shape[1])
