"""The likelihood of single cells' calls, given the tree.

A cell is normal, or of a lineage that has SNVs of the panel. Those nodes are the hosts. With their shares w, which have
a flat Dirichlet prior, and a doublet rate δ,

    p(calls of a cell) = (1 − δ) Σ_u w_u p(calls | G_u) + δ Σ_u Σ_v w_u w_v p(calls | G_u ∪ G_v)

where G_u has the SNVs from the founder down to u. Each SNV has its own rates of dropout and of false calls.

A tree could seldom change while the shares and those rates θ stood still, since they adapt to it. So the state holds
their quantiles ε under a rough posterior q(θ | tree), and a new tree brings its own θ. The factor of a tree is then

    p(calls | θ, tree) p(θ | tree) / q(θ | tree),    at θ = θ(ε, tree),

whose mean over uniform ε is p(calls | tree), however rough q is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, betaln, gammainc, gammaincinv, gammaln, logsumexp, ndtr, ndtri

from phylosub_jax.data.guidance import CellCalls
from phylosub_jax.maths.tree import shape_of

# Each SNV's rate is Beta(shape, shape (1 − m) / m), around a mean m that is log-uniform over its grid.
_SHAPES = np.array([[8.0], [1.0]])  # of dropouts, which differ by about a third between SNVs; and of false calls
_MEANS = np.array([np.geomspace(0.005, 0.6, 40), np.geomspace(1e-4, 0.15, 40)])
_DOUBLET_PRIOR = 1.0, 19.0
_FIRST_RATES, _FIRST_DOUBLET = (0.15, 0.02), 0.05
_MOST_CELLS_IN_PROPOSALS = 300
_WEIGHT_OF_A_COUNT = 0.7  # in q, which must allow for not knowing what each cell is
_EDGE = 1e-12  # keeps quantiles and rates off 0 and 1


class CellState(NamedTuple):
    means: np.ndarray  # of the rates of dropout and of false calls
    doublet: np.ndarray
    quantiles: np.ndarray  # (2, SNV of the panel): of those two rates
    deviates: np.ndarray  # standard normal, of each SNV and last of the normal cells; a host's share pools its SNVs'

    @classmethod
    def first_guess(cls, snvs: int) -> "CellState":
        return cls(np.array(_FIRST_RATES), np.array(_FIRST_DOUBLET), np.full((2, snvs), 0.5), np.zeros(snvs + 1))


class Genotypes:
    """What a cell could be: one of the hosts, or a pair of them. A pair on one branch looks like its lower host."""

    def __init__(self, parents: tuple[int, ...], nodes: np.ndarray) -> None:
        shape = shape_of(parents)
        self.in_tree = np.r_[np.array(shape.depths) >= 0, False][nodes] & (nodes > 0)
        self.hosts = hosts = np.unique(np.r_[0, nodes[self.in_tree]])
        # (host, SNV), with a last column for the normal cells
        self.members = (hosts[:, None] == np.r_[np.where(self.in_tree, nodes, -1), 0]).astype(np.float32)
        above = shape.subtrees.T[hosts][:, hosts]
        one, other = self.pairs = np.nonzero(np.tri(len(hosts)))
        is_upper = above[other, one] > 0
        is_apart = ~is_upper & (above[one, other] == 0)
        of_pairs = np.where(is_apart, len(hosts) + is_apart.cumsum() - 1, np.where(is_upper, other, one))
        self.looks = np.concatenate([np.arange(len(hosts)), of_pairs])  # of each host and pair: its row of `carried`
        self.carried = np.vstack([above, np.maximum(above[one[is_apart]], above[other[is_apart]])]).astype(np.float32)
        self.has = self.carried @ self.members[:, :-1]  # (look, SNV)

    def chances(self, shares: np.ndarray, doublet: float) -> np.ndarray:
        """Of each host, and then of each pair."""
        one, other = self.pairs
        return np.concatenate([(1 - doublet) * shares, doublet * shares[one] * shares[other] * (2 - (one == other))])

    def cells_of_hosts(self, counts: np.ndarray) -> np.ndarray:
        """From the counts of each host and pair."""
        hosts = len(self.hosts)
        return counts[:hosts] + sum(np.bincount(side, counts[hosts:], hosts) for side in self.pairs)


class Cells:
    """The methods take the node of each SNV of the panel."""

    def __init__(self, calls: CellCalls, state: CellState, indicators: np.ndarray | None = None) -> None:
        self.calls, self.state, self.snvs = calls, state, calls.snvs
        # (2 × SNV, cell): whether the SNV is called, and then whether it is called absent
        self._calls = (
            np.vstack([calls.calls == 1, calls.calls == 0], dtype=np.float32) if indicators is None else indicators
        )
        self._some_calls = np.ascontiguousarray(self._calls[:, :: -(-len(calls.names) // _MOST_CELLS_IN_PROPOSALS)])
        self._totals = self._calls.sum(axis=1).reshape(2, -1).astype(float)
        self._if_aside = betaln(*1 + self._totals)  # an outlier is called at any rate, whatever the cell
        self._prior = np.array([_SHAPES, _SHAPES * (1 / state.means[:, None] - 1)])
        self._mean_errors = state.means[:, None].repeat(len(self.snvs), axis=1)
        self._known: dict[bytes, float] = {}

    def log_factor(self, parents: tuple[int, ...], nodes: np.ndarray) -> float:
        # Many moves leave these SNVs related as they were.
        if (key := _relations(parents, nodes).tobytes()) not in self._known:
            genotypes = Genotypes(parents, nodes)
            shares, errors, log_ratio = self._parameters(genotypes)
            self._known[key] = self.log_likelihood(genotypes, shares, errors) + log_ratio
        return self._known[key]

    def log_likelihood(self, genotypes: Genotypes, shares: np.ndarray, errors: np.ndarray) -> float:
        masses, peaks = self._masses(genotypes, shares, errors, self._calls)
        of_snvs = np.where(genotypes.in_tree, self._if_absent(errors), self._if_aside)
        return float(np.log(masses.sum(axis=0)).sum(dtype=float) + peaks.sum(dtype=float) + of_snvs.sum())

    def probabilities(self, genotypes: Genotypes) -> np.ndarray:
        """As (look, cell)."""
        masses, _ = self._masses(genotypes, *self.parameters(genotypes), self._calls)
        return masses / masses.sum(axis=0)

    def parameters(self, genotypes: Genotypes) -> tuple[np.ndarray, np.ndarray]:
        """The hosts' shares, and each SNV's two rates of error."""
        return self._parameters(genotypes)[:2]

    def _if_absent(self, errors: np.ndarray) -> np.ndarray:
        return self._totals[0] * np.log(errors[1]) + self._totals[1] * np.log1p(-errors[1])

    def _masses(
        self, genotypes: Genotypes, shares: np.ndarray, errors: np.ndarray, calls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As (look, cell): the joint chance over a normal cell's likelihood, and the logarithm of each cell's scale."""
        weights = (genotypes.members[:, None, :-1] * _log_odds(errors).astype(np.float32)).reshape(len(shares), -1)
        chances = np.bincount(genotypes.looks, genotypes.chances(shares, float(self.state.doublet)))
        scores = genotypes.carried @ (weights @ calls)
        scores += np.log(chances).astype(np.float32)[:, None]
        scores -= (peaks := scores.max(axis=0))
        return np.exp(scores, out=scores), peaks

    def _rough_fit(self, genotypes: Genotypes) -> tuple[np.ndarray, np.ndarray]:
        """The parameters of q: of a Dirichlet for the shares, and of a beta for each rate. It must not look at ε."""
        shares, errors = np.full(len(genotypes.hosts), 1 / len(genotypes.hosts)), self._mean_errors
        # Steps of expectation-maximisation. With many cells, the first are on a few, and a further one is on all.
        has_many = self._some_calls.size < self._calls.size
        for calls in [self._some_calls] * 2 + [self._calls] * (1 + has_many):
            masses, _ = self._masses(genotypes, shares, errors, calls)
            masses /= masses.sum(axis=0)
            chances = genotypes.chances(shares, float(self.state.doublet))
            cells = genotypes.cells_of_hosts(
                chances * (masses.sum(axis=1) / np.bincount(genotypes.looks, chances))[genotypes.looks]
            )
            counts = _wrong_and_right(genotypes, masses @ calls.T)
            shares, errors = (1 + cells) / (1 + cells).sum(), (self._prior + counts)[0] / (self._prior + counts).sum(0)
        return 1 + _WEIGHT_OF_A_COUNT * cells, self._prior + _WEIGHT_OF_A_COUNT * counts

    def _parameters(self, genotypes: Genotypes) -> tuple[np.ndarray, np.ndarray, float]:
        """With the logarithm of their prior density over q."""
        dirichlet, beta = self._rough_fit(genotypes)
        pooled = genotypes.members @ self.state.deviates / np.sqrt(genotypes.members.sum(axis=1))
        weights = gammaincinv(dirichlet, _inside(ndtr(pooled)))
        shares, errors = weights / weights.sum(), _inside(betaincinv(*beta, self.state.quantiles))
        of_shares = gammaln(len(shares)) - gammaln(dirichlet.sum()) + gammaln(dirichlet).sum()
        of_errors = (
            ((self._prior - beta) * np.log([errors, 1 - errors])).sum(axis=0) + betaln(*beta) - betaln(*self._prior)
        )
        return shares, errors, float(of_shares - (dirichlet - 1) @ np.log(shares) + of_errors.sum())

    def redrawn(self, rng: np.random.Generator, parents: tuple[int, ...], nodes: np.ndarray) -> "Cells":
        """Gibbs: what each cell is; given that, the shares and all the rates; and last their quantiles."""
        genotypes = Genotypes(parents, nodes)
        shares, errors = self.parameters(genotypes)
        cumulative, hosts = self._masses(genotypes, shares, errors, self._calls)[0].cumsum(axis=0), len(shares)
        looks = (cumulative[:-1] < rng.random(cumulative.shape[1]) * cumulative[-1]).sum(axis=0)
        chances, kinds = genotypes.chances(shares, float(self.state.doublet)), np.zeros(len(genotypes.looks))
        for look, count in zip(*np.unique(looks, return_counts=True), strict=True):
            own = genotypes.looks == look
            kinds[own] = rng.multinomial(count, chances[own] / chances[own].sum())
        shares = rng.dirichlet(1 + genotypes.cells_of_hosts(kinds))
        doublet = rng.beta(_DOUBLET_PRIOR[0] + kinds[hosts:].sum(), _DOUBLET_PRIOR[1] + kinds[:hosts].sum())

        is_look = (np.arange(len(cumulative))[:, None] == looks).astype(np.float32)
        wrong, right = _wrong_and_right(genotypes, is_look @ self._calls.T)
        others = _SHAPES * (1 - _MEANS) / _MEANS
        scores = betaln(_SHAPES[..., None] + wrong[:, None], others[..., None] + right[:, None]).sum(axis=2)
        chosen = (scores - len(nodes) * betaln(_SHAPES, others) + rng.gumbel(size=scores.shape)).argmax(axis=1)
        errors = rng.beta(_SHAPES + wrong, others[[0, 1], chosen][:, None] + right)

        cells = Cells(
            self.calls, self.state._replace(means=_MEANS[[0, 1], chosen], doublet=np.array(doublet)), self._calls
        )
        dirichlet, beta = cells._rough_fit(genotypes)
        pooled = ndtri(_inside(gammainc(dirichlet, shares * rng.standard_gamma(dirichlet.sum()))))
        deviates, sizes = rng.standard_normal(len(nodes) + 1), genotypes.members.sum(axis=1)
        deviates += (pooled / np.sqrt(sizes) - genotypes.members @ deviates / sizes) @ genotypes.members
        cells.state = cells.state._replace(quantiles=_inside(betainc(*beta, errors)), deviates=deviates)
        return cells

    @cached_property
    def some_log_odds(self) -> np.ndarray:
        """As (SNV, cell), of a few of the cells at the mean rates."""
        return (_log_odds(self._mean_errors).reshape(-1, 1) * self._some_calls).reshape(2, len(self.snvs), -1).sum(0)

    @cached_property
    def _gains_aside(self) -> np.ndarray:
        return self._if_aside - self._if_absent(self._mean_errors)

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
        return np.append(found, aside + placed @ self._gains_aside * len(own) / self._calls.shape[1])


def _inside(values: np.ndarray) -> np.ndarray:
    return values.clip(_EDGE, 1 - _EDGE)


def _log_odds(errors: np.ndarray) -> np.ndarray:
    """That a cell has each SNV: from a call, and from a call of its absence."""
    dropout, false = errors
    return np.log([(1 - dropout) / false, dropout / (1 - false)])


def _wrong_and_right(genotypes: Genotypes, calls_by_look: np.ndarray) -> np.ndarray:
    """As (2, 2, SNV): the wrong calls and the right ones, in cells with the SNV and in cells without."""
    calls = calls_by_look.reshape(len(calls_by_look), 2, -1)
    found, missed = (calls * genotypes.has[:, None]).sum(axis=0)
    false, absent = (calls * (1 - genotypes.has[:, None])).sum(axis=0)
    return np.array([[missed, false], [found, absent]], dtype=float) * genotypes.in_tree


def _relations(parents: tuple[int, ...], nodes: np.ndarray) -> np.ndarray:
    """For each SNV, the first of its node and the first of the nearest node above with any."""
    shape = shape_of(parents)
    in_tree = np.r_[np.array(shape.depths) >= 0, False][nodes] & (nodes > 0)
    first, numbers = np.full(len(parents), -1), np.flatnonzero(in_tree)[::-1]
    first[nodes[numbers]] = numbers
    nearest = first.copy()
    for node in shape.order[1:]:
        nearest[node] = nearest[parents[node]] if first[node] < 0 else first[node]
    return np.where(in_tree, [first[nodes], nearest[np.take(parents, nodes).clip(0)]], -2)
