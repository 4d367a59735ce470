"""A mixture without a tree, fitted from random seeds, to start a chain from."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.peaks import above_zero, find_peaks, log_share_below_one
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.priors.histories import ONE_COPY, SEVERAL_COPIES, log_choice_probability, log_rates

_MOST_SNVS_CLUSTERED = 1500  # more find smaller lineages at the start, at a proportional cost
_MOST_SEEDS = 60  # the same for the number of lineages
_PRICE_OF_A_TRUNK = 15.0  # in log odds; lower lets more clusters explain themselves by gains and losses
_FAILED_REMOVALS_BEFORE_STOPPING = 4  # more leave fewer spare clusters, and take longer
_SHARE_OF_SINGLE_OUTLIERS = 0.002  # low, so that a few alike SNVs start as a cluster


class _Mixture(NamedTuple):
    phi: np.ndarray  # (cluster, sample)
    log_weights: np.ndarray
    log_rates: np.ndarray  # (cluster, choice) of the histories' choices

    def without(self, cluster: int) -> "_Mixture":
        kept = np.arange(len(self.phi)) != cluster
        log_weights = self.log_weights[kept]
        return _Mixture(self.phi[kept], log_weights - np.logaddexp.reduce(log_weights), self.log_rates[kept])


class _Fit(NamedTuple):
    mixture: _Mixture
    score: float
    removal_costs: np.ndarray  # with the other clusters as they are


def starting_clusters(rng: np.random.Generator, target: Target) -> list[np.ndarray]:
    """The rows of the single outliers, and then of each cluster."""
    snvs = len(target.curves.as_single)
    some = _Snvs(target, np.sort(rng.permutation(snvs)[:_MOST_SNVS_CLUSTERED]))
    fit = some.fit(some.seeds(rng), 12)
    while len(fit.mixture.phi) > 1:
        candidates = fit.removal_costs.argsort(kind="stable")[:_FAILED_REMOVALS_BEFORE_STOPPING]
        smaller = (some.fit(fit.mixture.without(cluster), 4) for cluster in candidates)
        if (better := next((other for other in smaller if other.score > fit.score), None)) is None:
            break
        fit = better
    return _Snvs(target, np.arange(snvs)).assign(rng, fit.mixture)


def _history_prior(choices: np.ndarray, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's log rates, and what they cost. Any cluster may be the trunk, at a price."""
    priors = constants.choices_in_subclones, constants.choices_in_founders
    late, early = (log_choice_probability(choices, np.array(prior)) for prior in priors)
    counts = choices + np.where((late > early - _PRICE_OF_A_TRUNK)[:, None], *priors)
    # A cluster whose SNVs are nearly all on two copies is another, at twice the φ.
    counts[:, SEVERAL_COPIES] = np.minimum(counts[:, SEVERAL_COPIES], counts[:, ONE_COPY])
    rates = log_rates(counts)
    return rates, np.maximum((choices * rates).sum(axis=1) - np.maximum(late, early - _PRICE_OF_A_TRUNK), 0)


class _Snvs:
    def __init__(self, target: Target, snvs: np.ndarray) -> None:
        self._target, self._tables, rows = target, target.curves, target.sums.rows
        self._rows = np.flatnonzero(np.isin(rows.snv, snvs))
        self._first, self._owner = np.unique(rows.snv[self._rows], return_index=True, return_inverse=True)[1:]
        self._curves = target.sums.near.curves[self._rows].reshape(len(self._rows), -1)
        # A bias is taken to be common. Were it rare, it would cut lineages in two, which would keep it rare.
        commonest = np.maximum.reduceat(np.where(rows.biased, rows.log_weight, -1e9), rows.first[:-1])
        log_weight = rows.log_weight + rows.biased * (rows.log_weight[rows.first[:-1]] - commonest)[rows.snv]
        self._choices, self._log_weight = rows.choices[self._rows], log_weight[self._rows, None]
        share = self._tables.model.share_of_sources
        self._as_single = self._tables.as_single[snvs] + np.log(_SHARE_OF_SINGLE_OUTLIERS + share / (1.001 - share))

    def seeds(self, rng: np.random.Generator) -> _Mixture:
        """As k-means++, but SNVs within noise of a seed are passed over."""
        tables, constants = self._tables, self._target.sums.constants
        rates = log_rates(np.array(constants.choices_in_founders) + np.array(constants.choices_in_subclones) / 10)
        plain = self._curves[self._first].reshape(-1, *tables.phi.shape)
        own = np.minimum(tables.phi[np.arange(tables.samples), plain.argmax(axis=2)], tables.model.clonal_frequency)
        tops, weights = plain.max(axis=2).sum(axis=1), np.ones(len(own))
        seeds: list[int] = []
        while len(seeds) < _MOST_SEEDS and weights.sum() > 0:
            seeds.append(seed := rng.choice(len(own), p=weights / weights.sum()))
            fits = np.maximum.reduceat(self._scores(_Mixture(own[seed, None], np.zeros(1), rates))[:, 0], self._first)
            distant = np.clip(tops - fits - tables.samples - 2 * tables.samples**0.5, 0, 10 * tables.samples)
            weights = distant if len(seeds) == 1 else np.minimum(weights, distant)
            weights[seed] = 0
        return _Mixture(own[seeds], np.full(len(seeds), -np.log(len(seeds))), rates.repeat(len(seeds), axis=0))

    def fit(self, mixture: _Mixture, iterations: int) -> _Fit:
        """Expectation-maximisation. The score charges each cluster for the frequencies that it adds."""
        approximation = self._target.approximation
        for _ in range(iterations):
            shares, log_likelihood = self._shares(mixture)
            sizes = shares.sum(axis=0)
            shares, sizes = (field[..., sizes >= min(0.05, sizes.max())] for field in (shares, sizes + 1e-9))
            curves = (shares.T.astype(np.float32) @ self._curves).reshape(-1, *self._tables.phi.shape).astype(float)
            peaks = find_peaks(curves, self._tables.phi)
            rates, rate_costs = _history_prior(shares.T @ self._choices, self._target.sums.constants)
            mixture = _Mixture(peaks[0].clip(0, 1), np.log(sizes / sizes.sum()), rates)
        log_areas = above_zero(peaks)[1] + log_share_below_one(peaks)
        log_areas = np.logaddexp(log_areas + np.log(approximation.rate), curves[..., 0] + np.log(approximation.spike))
        charges = -np.minimum(log_areas - peaks[2], 0).sum(axis=1) - 0.5 * mixture.log_weights + rate_costs + 1
        shares = np.minimum(np.add.reduceat(shares, self._first), 1 - 1e-9)
        losses = len(shares) * np.log1p(1e-9 - sizes / sizes.sum()) - np.log1p(-shares).sum(axis=0)
        return _Fit(mixture, log_likelihood - charges.sum(), losses / (charges + sizes))

    def assign(self, rng: np.random.Generator, mixture: _Mixture) -> list[np.ndarray]:
        scores = np.column_stack([np.full(len(self._rows), -np.inf), self._scores(mixture)])
        scores[self._first, 0] = self._as_single
        scores += rng.gumbel(size=scores.shape)
        rows = np.lexsort((-scores.max(axis=1), self._owner))[self._first]
        clusters = scores[rows].argmax(axis=1)
        clusters[0] = clusters[0] if clusters.any() else 1  # the tree needs an SNV
        return [self._rows[rows[clusters == cluster]] for cluster in np.union1d(clusters, [0])]

    def _scores(self, mixture: _Mixture) -> np.ndarray:
        fits = self._curves @ self._tables.grid.basis(mixture.phi, self._tables.points).T
        return fits + self._log_weight + (self._choices @ mixture.log_rates.T + mixture.log_weights)

    def _shares(self, mixture: _Mixture) -> tuple[np.ndarray, float]:
        scores = self._scores(mixture)
        peaks = np.maximum(np.maximum.reduceat(scores.max(axis=1), self._first), self._as_single)
        shares = np.exp(np.maximum(scores - peaks[self._owner, None], -60))
        totals = np.add.reduceat(shares.sum(axis=1), self._first) + np.exp(self._as_single - peaks)
        return shares / totals[self._owner, None], float((peaks + np.log(totals)).sum())
