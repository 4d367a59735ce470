"""The prior of errors that SNVs share: a region's wrong copy number, and the bias of indels or of deep amplicons.

Each pool of SNVs has its own rate of the error, with a beta prior. A row's own weight holds the rate's prior mean, as
if the SNVs erred independently. What is here adds their dependence.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln


class Pools(NamedTuple):
    """A row's answer is 2 × its pool if it has the error, one more if not, and `unasked` if it is in no pool."""

    prior: np.ndarray  # (pool, yes or no)

    @property
    def unasked(self) -> int:
        return self.prior.size

    def log_means(self) -> np.ndarray:
        """Of each answer."""
        return np.append(np.log(self.prior / self.prior.sum(axis=1, keepdims=True)), 0)

    def tally(self, answers: np.ndarray) -> np.ndarray:
        return np.bincount(answers.ravel(), minlength=self.unasked + 1)

    def log_dependence(self, counts: np.ndarray) -> float:
        """The log probability of the counted answers, less what it would be if they were independent."""
        seen = counts[:-1].reshape(-1, 2)
        several = np.flatnonzero(seen[:, 0] + seen[:, 1] > 1)
        prior, seen = self.prior.take(several, axis=0), seen.take(several, axis=0)
        apart = seen * np.log(prior / prior.sum(axis=1, keepdims=True))
        return float((betaln(*(prior + seen).T) - betaln(*prior.T)).sum() - apart.sum())

    def draw_log_tilts(self, rng: np.random.Generator, counts: np.ndarray) -> np.ndarray:
        """Draws the rates, given which the SNVs are independent. Returns what each answer adds to a row's weight."""
        shapes = self.prior + counts[:-1].reshape(-1, 2)
        # In logarithms, since a gamma variate of a small shape underflows.
        variates = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
        return np.append(variates - np.logaddexp(*variates.T)[:, None], 0) - self.log_means()


NO_POOLS = Pools(np.empty((0, 2)))
