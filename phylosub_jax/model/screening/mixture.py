"""Picks the mixture that best explains some SNVs, from candidate components whose likelihoods are given.

    score = Σ_i log Σ_c w_c L_ic − Σ_c (cost_c + parameters_c / 2 · log(1 + n_c))

Here n_c is the number of SNVs that component c explains. The score approximates the log marginal likelihood.
"""

from typing import NamedTuple

import numpy as np

_FIRST_WEIGHTS = np.array([0.01, 0.08, 0.4], dtype=np.float32)  # at which a new component is tried
_ROUNDS, _ADDITIONS_TRIED = 15, 2
_FLOOR = 4.0  # how far under its best component a stray SNV is explained, so that a few do not decide anything
_NEGLIGIBLE = -40.0


def best_weights(likelihoods: np.ndarray, rounds: int = _ROUNDS) -> tuple[np.ndarray, float]:
    """From (component, SNV), by expectation maximisation: the SNVs that each explains, and the log likelihood."""
    sizes = np.ones(len(likelihoods))
    for _ in range(rounds):
        sizes = sizes * (likelihoods @ (1 / (sizes @ likelihoods))) + 1e-6
    return sizes, float(np.log(sizes @ likelihoods / sizes.sum()).sum())


class Mixture(NamedTuple):
    chosen: tuple[int, ...]
    sizes: np.ndarray
    score: float
    fitted: np.ndarray  # each SNV's likelihood, on the scale of `Candidates`

    def size_of(self, candidates: np.ndarray) -> float:
        """Of those that the mask marks."""
        return float(self.sizes @ candidates[list(self.chosen)])


class Candidates:
    def __init__(
        self, log_likelihoods: np.ndarray, costs: np.ndarray, parameters: np.ndarray, floor: np.ndarray
    ) -> None:
        """`log_likelihoods` is (candidate, SNV), and `floor` marks the candidates that say how well strays fit."""
        peaks, self._costs, self._penalties = log_likelihoods.max(axis=0), costs, parameters / 2
        self._likelihoods = np.exp(np.maximum(log_likelihoods - peaks, _NEGLIGIBLE)).astype(np.float32)
        self._stray = np.maximum(self._likelihoods[floor].max(axis=0) * np.exp(-_FLOOR), np.exp(_NEGLIGIBLE))

    def best(self, allowed: np.ndarray, start: tuple[int, ...] = ()) -> Mixture:
        """Adds, removes and replaces one component at a time, while that helps."""
        mixture = self._grown(self._fit(start), allowed)
        while True:
            before = mixture.score
            for component in mixture.chosen:
                if component in mixture.chosen:
                    rest = self._fit(tuple(other for other in mixture.chosen if other != component))
                    mixture = max(mixture, rest, self._with_another(rest, allowed), key=lambda one: one.score)
            if (mixture := self._grown(mixture, allowed)).score < before + 0.1:
                return mixture

    def _grown(self, mixture: Mixture, allowed: np.ndarray) -> Mixture:
        while (larger := self._with_another(mixture, allowed)).score > mixture.score:
            mixture = larger
        return mixture

    def _with_another(self, mixture: Mixture, allowed: np.ndarray) -> Mixture:
        options = np.setdiff1d(np.flatnonzero(allowed), mixture.chosen)
        ratios = self._likelihoods[options] / mixture.fitted - 1
        gains = np.max([np.log1p(weight * ratios).sum(axis=1) for weight in _FIRST_WEIGHTS], axis=0)
        best = options[np.argsort(self._costs[options] - gains, kind="stable")[:_ADDITIONS_TRIED]].tolist()
        return max((self._fit((*mixture.chosen, one)) for one in best), key=lambda one: one.score, default=mixture)

    def _fit(self, chosen: tuple[int, ...]) -> Mixture:
        likelihoods = np.vstack([self._likelihoods[list(chosen)], self._stray]).astype(float)
        sizes, fit = best_weights(likelihoods)
        fitted = sizes @ likelihoods / sizes.sum()
        costs = self._costs[list(chosen)] + self._penalties[list(chosen)] * np.log1p(sizes[:-1])
        return Mixture(chosen, sizes[:-1], fit - float(costs.sum()), fitted.astype(np.float32))
