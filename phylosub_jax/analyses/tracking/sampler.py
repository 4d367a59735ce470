"""Metropolis-Hastings on the new samples' η and the error rates, with one chain for each sampled tree.

A node's pooled variant reads are Poisson, with the mean depth × error rate + exposure × φ. The error rate is the
product of a level, a factor for each node and one for each sample. docs/questions.md gives the priors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import gammaln

from phylosub_jax.analyses.tracking.noise import HIGHEST_ERROR_RATE
from phylosub_jax.analyses.tracking.pooling import Pools

CHANCE_OF_TUMOUR, _CHANCE_IN_A_CONTROL = 0.3, 0.005
SAMPLE_ERROR_SCALE = 0.07  # of the log of a sample's factor, which is Student's t with four degrees of freedom
USUAL_LEVEL, LEVEL_SPREAD, GIVEN_LEVEL_SPREAD = 3e-4, 1.5, 0.1  # a log-normal prior
_LONE_COUNT_IS_FALSE, _LOG_RANGE_OF_FALSE_COUNTS = 0.05, 8.0  # as from clonal haematopoiesis
_WARMUP, _DRAWS = 60, 90


class Priors(NamedTuple):
    least_fractions: np.ndarray  # (sample,): a tumour fraction is 0, or log-uniform from this to 1
    is_control: np.ndarray
    given_error_rate: float | None


class State(NamedTuple):
    eta: np.ndarray  # (tree, node, sample); node 0's is left at 0
    of_samples: np.ndarray  # (tree, 1, sample): the log of the level times the sample's factor
    of_nodes: np.ndarray  # (tree, node, 1): the log factor
    level: np.ndarray  # (tree, 1, 1): its log


class Chains:
    def __init__(self, rng: np.random.Generator, pools: Pools, priors: Priors, error_rate: float) -> None:
        self._rng, self._pools, self._priors = rng, pools, priors
        self._chances = np.where(priors.is_control, _CHANCE_IN_A_CONTROL, CHANCE_OF_TUMOUR)
        self._is_node = (pools.parents >= 0)[..., None]
        self._nodes, self._shape = (
            self._is_node.sum(axis=1, keepdims=True),
            (len(pools.parents), 1, len(priors.is_control)),
        )
        self._numbers = np.arange(pools.parents.shape[1])[:, None]
        self._constants = gammaln(pools.variant + 1)
        self._log_false = np.log(_LONE_COUNT_IS_FALSE / _LOG_RANGE_OF_FALSE_COUNTS / np.maximum(pools.variant, 1))
        self._composition_priors = self._tabulate_composition_priors()
        level = np.full((self._shape[0], 1, 1), np.log(error_rate))
        self.state = State(
            self._first_eta(error_rate), np.broadcast_to(level, self._shape), 0 * pools.error_spreads, level
        )
        self._terms = self._log_likelihoods(self.state)

    def draws(self) -> Iterator[State]:
        for sweep in range(_WARMUP + _DRAWS):
            for _ in range(self._pools.parents.shape[1]):
                self._trade()
                self._appear_or_vanish()
            for _ in range(3):
                self._start_afresh()
                self._one_lineage_or_none()
                self._rescale()
                self._trade_error_for_tumour()
            self._change_error_rates()
            if sweep >= _WARMUP:
                yield self.state

    def _log_likelihoods(self, state: State) -> np.ndarray:
        """As (tree, node, sample)."""
        pools, phi = self._pools, self._pools.subtrees @ state.eta
        means = self._background(state) + pools.exposure * phi / (1 + pools.dilution * phi[:, :1].clip(0, 1))
        means = np.maximum(means, 1e-300)
        terms = pools.variant * np.log(means) - means - self._constants
        if pools.is_alone.any():
            is_doubted = pools.is_alone & (pools.variant > means)
            terms[is_doubted] = np.logaddexp(terms[is_doubted], self._log_false[is_doubted])
        return terms

    def _background(self, state: State) -> np.ndarray:
        return self._pools.depth * np.exp(state.of_samples) * np.exp(state.of_nodes)

    def _tabulate_composition_priors(self) -> np.ndarray:
        """By the number of lineages with cells: it is uniform, they are any, and their shares are flat."""
        present, nodes = np.maximum(self._numbers, 1), self._nodes
        ways = gammaln(nodes + 1) - gammaln(present + 1) - gammaln(np.maximum(nodes - present, 0) + 1)
        return gammaln(present) - ways - np.log(nodes)

    def _log_prior_of_eta(self, eta: np.ndarray) -> np.ndarray:
        fraction, present = eta.sum(axis=1, keepdims=True), (eta > 0).sum(axis=1, keepdims=True)
        least = self._priors.least_fractions
        density = np.take_along_axis(self._composition_priors, present, axis=1) - present * np.log(fraction + 1e-300)
        density += np.log(self._chances / -np.log(least))
        is_possible = (fraction >= least) & (fraction <= 1)
        density = np.where(present > 0, np.where(is_possible, density, -np.inf), np.log1p(-self._chances))
        return np.where((eta < 0).any(axis=1, keepdims=True), -np.inf, density)

    def _log_prior_of_samples(self, state: State) -> np.ndarray:
        return -2.5 * np.log1p(((state.of_samples - state.level) / SAMPLE_ERROR_SCALE) ** 2 / 4)

    def _log_prior_of_level(self, state: State) -> np.ndarray:
        given = self._priors.given_error_rate
        gap = (state.level - np.log(given or USUAL_LEVEL)) / (GIVEN_LEVEL_SPREAD if given else LEVEL_SPREAD)
        return np.where(given or state.level < np.log(HIGHEST_ERROR_RATE), -0.5 * gap**2, -np.inf)

    def _test(self, proposed: State, log_ratio: np.ndarray, axes: tuple[int, ...]) -> None:
        """The likelihood is summed over `axes`, and each part that is left is accepted on its own."""
        terms = self._log_likelihoods(proposed)
        log_ratio = log_ratio + (terms - self._terms).sum(axis=axes, keepdims=True)
        accept = -self._rng.standard_exponential(log_ratio.shape) < log_ratio
        fields = (
            old if new is old else np.where(accept, new, old) for new, old in zip(proposed, self.state, strict=True)
        )
        self.state, self._terms = State._make(fields), np.where(accept, terms, self._terms)

    def _test_eta(self, eta: np.ndarray, log_hastings: np.ndarray | float) -> None:
        log_ratio = self._log_prior_of_eta(eta) - self._log_prior_of_eta(self.state.eta) + log_hastings
        self._test(self.state._replace(eta=eta), log_ratio, (1,))

    def _steps(self, shortest: np.ndarray | float, longest: np.ndarray | float, shape: tuple[int, ...]) -> np.ndarray:
        """Normal, with a scale that is log-uniform between the two."""
        return shortest * (longest / shortest) ** self._rng.random(shape) * self._rng.standard_normal(shape)

    def _pick(self, among: np.ndarray) -> np.ndarray:
        """One node in each tree and sample, as a mask; none where there is no choice."""
        keys = (self._rng.random(self.state.eta.shape) + 1) * among
        return (keys == keys.max(axis=1, keepdims=True)) & among

    def _trade(self) -> None:
        """Between a lineage and the normal cells or another lineage, by about what the reads can tell."""
        eta, pools = self.state.eta, self._pools
        taker = self._pick(eta > 0)
        giver = self._pick((eta > 0) & ~taker) & (self._rng.random(self._shape) < 0.75)
        direction = taker * 1.0 - giver
        changes = pools.subtrees @ direction
        information = (changes**2 * pools.exposure**2 / (pools.variant + 1)).sum(axis=1, keepdims=True)
        deviation = 1 / np.sqrt(information + 1)
        self._test_eta(eta + direction * self._steps(deviation / 2, 4 * deviation, self._shape), 0.0)

    def _appear_or_vanish(self) -> None:
        """A lineage takes a share of another's cells, the cube of a uniform number; or gives all of its own to one."""
        eta, rng = self.state.eta, self._rng
        is_present, appears = eta > 0, rng.random(self._shape) < 0.5
        other = self._pick(is_present)
        own = self._pick(np.where(appears, ~is_present & self._is_node, is_present & ~other))
        has, pool = ((eta * nodes).sum(axis=1, keepdims=True) for nodes in (own, own | other))
        is_possible = own.any(axis=1, keepdims=True) & other.any(axis=1, keepdims=True)
        share = np.where(appears | ~is_possible, rng.random(self._shape) ** 3, has / (pool + 1e-300))
        before = is_present.sum(axis=1, keepdims=True) - ~appears
        log_birth = np.log(3 * pool * (self._nodes - before) / (before + 1) * share ** (2 / 3) + 1e-300)
        taken = appears * share * pool
        proposed = np.where(own, taken, np.where(other, pool - taken, eta))
        self._test_eta(proposed, np.where(is_possible, np.where(appears, log_birth, -log_birth), -np.inf))

    def _start_afresh(self) -> None:
        """From the prior, but with small tumour fractions more often, since only there is tumour in doubt."""
        rng, least = self._rng, self._priors.least_fractions
        keys = np.where(self._is_node, rng.random(self.state.eta.shape), 2).argsort(axis=1).argsort(axis=1)
        weights = rng.standard_exponential(keys.shape) * (keys <= rng.random(self._shape) * self._nodes)
        span = np.minimum(-np.log(least), 3.0)
        fractions = least * np.exp(span * rng.random(self._shape)) * (rng.random(self._shape) < 0.5)
        proposed = fractions * weights / weights.sum(axis=1, keepdims=True)

        def log_weight(fraction: np.ndarray) -> np.ndarray:
            of_tumour = np.where(
                fraction <= least * np.exp(span), np.log(self._chances * span / -np.log(least)), np.inf
            )
            return np.where(fraction > 0, of_tumour, np.log1p(-self._chances))

        log_ratio = log_weight(fractions) - log_weight(self.state.eta.sum(axis=1, keepdims=True))
        self._test(self.state._replace(eta=proposed), log_ratio, (1,))

    def _one_lineage_or_none(self) -> None:
        """At about that lineage's own φ, however high. A lone count may be either tumour or false."""
        eta, pools = self.state.eta, self._pools
        present = (eta > 0).sum(axis=1, keepdims=True)
        own = np.where(present == 0, self._pick(np.broadcast_to(self._is_node, eta.shape)), eta > 0)
        reads, exposure = ((field * own).sum(axis=1, keepdims=True) + 1 for field in (pools.variant, pools.exposure))
        centre, deviation = np.log(reads / exposure), 0.05 + 1 / np.sqrt(reads)
        drawn = np.exp(centre + deviation * self._rng.standard_normal(self._shape))
        share = np.where(present == 0, drawn, eta.sum(axis=1, keepdims=True))
        log_birth = -0.5 * ((np.log(share) - centre) / deviation) ** 2
        log_birth -= np.log(np.sqrt(2 * np.pi) * deviation * share * self._nodes)
        log_hastings = np.select([present == 0, present == 1], [-log_birth, log_birth], -np.inf)
        self._test_eta(own * drawn * (present == 0), log_hastings)

    def _rescale(self) -> None:
        shortest = 1 / np.sqrt(self._pools.variant.sum(axis=1, keepdims=True) + 1)
        steps = self._steps(shortest, 1.0, self._shape)
        self._test_eta(self.state.eta * np.exp(steps), steps * (self.state.eta > 0).sum(axis=1, keepdims=True))

    def _trade_error_for_tumour(self) -> None:
        """All error rates change by one factor, and each sample's tumour makes up for it. Without a blank sample, the
        reads may say little of which is which."""
        state, pools = self.state, self._pools
        step = self._steps(0.01, 1.0, state.level.shape)
        signal = (pools.exposure * (pools.subtrees @ state.eta)).sum(axis=1, keepdims=True)
        lost = self._background(state).sum(axis=1, keepdims=True) * np.expm1(step)
        factors = np.where(signal > 0, 1 - lost / np.maximum(signal, 1e-300), 1)
        proposed = State(state.eta * factors, state.of_samples + step, state.of_nodes, state.level + step)
        log_jacobian = ((state.eta > 0).sum(axis=1, keepdims=True) - 1) * np.log(np.abs(factors))
        of_eta = self._log_prior_of_eta(proposed.eta) - self._log_prior_of_eta(state.eta) + log_jacobian
        log_ratio = (
            of_eta.sum(axis=2, keepdims=True) + self._log_prior_of_level(proposed) - self._log_prior_of_level(state)
        )
        self._test(proposed, log_ratio, (1, 2))

    def _change_error_rates(self) -> None:
        pools, state = self._pools, self.state
        deviation = 1 / np.sqrt(pools.variant.sum(axis=1, keepdims=True) + SAMPLE_ERROR_SCALE**-2)
        proposed = state._replace(of_samples=state.of_samples + self._steps(deviation, 0.5, self._shape))
        self._test(proposed, self._log_prior_of_samples(proposed) - self._log_prior_of_samples(state), (1,))

        state, spreads = self.state, pools.error_spreads
        deviation = 1 / np.sqrt(pools.variant.sum(axis=2, keepdims=True) + spreads**-2)
        proposed = state._replace(of_nodes=state.of_nodes + self._steps(deviation, 2 * spreads, spreads.shape))
        self._test(proposed, (state.of_nodes**2 - proposed.of_nodes**2) / (2 * spreads**2), (2,))

        state = self.state
        proposed = state._replace(level=state.level + self._steps(0.01, 0.2, state.level.shape))
        before, after = (
            self._log_prior_of_samples(at).sum(axis=2, keepdims=True) + self._log_prior_of_level(at)
            for at in (state, proposed)
        )
        self._test(proposed, after - before, (1, 2))

    def _first_eta(self, error_rate: float) -> np.ndarray:
        """The weighted least squares under the sum rule."""
        pools, eta = self._pools, np.zeros(self._pools.variant.shape)
        for tree, sample in np.ndindex(self._shape[0], self._shape[2]):
            variant, depth, exposure, dilution = (field[tree, :, sample] for field in pools[:4])
            weights, fraction = 1 / np.sqrt(variant + 1), 0.0
            for _ in range(3):
                design = (weights * exposure / (1 + dilution * fraction))[:, None] * pools.subtrees[tree, :, 1:]
                eta[tree, 1:, sample] = nnls(design, weights * (variant - depth * error_rate), maxiter=1000)[0]
                fraction = min(eta[tree, :, sample].sum(), 1)
        fractions = eta.sum(axis=1, keepdims=True)
        return eta * (fractions > self._priors.least_fractions) / np.maximum(fractions / 0.999, 1)
