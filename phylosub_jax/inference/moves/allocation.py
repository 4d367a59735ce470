"""How a lineage's SNVs might fall into two.

Several cuts are fitted at once from random seeds. One is picked, and guides a sequential allocation in growing
batches, so that large lineages stay cheap.
"""

import numpy as np
from scipy.special import betaln, expit

from phylosub_jax.inference.curves.lineages import Lineage
from phylosub_jax.inference.curves.peaks import log_allele_shares
from phylosub_jax.inference.curves.target import Choice

_CUTS, _REFITS, _MOST_SNVS_FITTED = 12, 3, 400  # more find subtler cuts, at a proportional cost
_PRICE_OF_A_DIFFERENCE = 2.5  # log odds against the parts differing in a sample; a parent and child often do not
_GUIDANCE = 12  # a cut counts as this many SNVs on each side; with more, the allocation cannot leave it


class Cuts:
    """Candidate divisions. They depend only on the whole lineage, so a split and its merge draw them alike."""

    def __init__(self, rng: np.random.Generator, whole: Lineage) -> None:
        rung, self.order = whole.sums.near, rng.permutation(whole.size)
        self._counts = rung.counts.take(whole.members[self.order], axis=0)
        fitted, counts = self.order[:_MOST_SNVS_FITTED], self._counts[:_MOST_SNVS_FITTED]
        misfits, count, total = whole.misfits[fitted], len(fitted), counts.sum(axis=0)
        by_allele = (2, _CUTS, 2, whole.sums.samples)
        pooled = log_allele_shares(total.reshape(2, -1))

        weights = np.minimum(misfits.max(axis=1), 6).clip(0.3).cumsum()
        seeds = weights.searchsorted(rng.random(_CUTS) * weights[-1])
        keys = misfits[seeds] + whole.dispersions.clip(0) + rng.logistic(size=(_CUTS, whole.sums.samples))
        differs = (keys > 1 + _PRICE_OF_A_DIFFERENCE) | (keys == keys.max(axis=1, keepdims=True))
        contrast = (log_allele_shares(counts[seeds].reshape(by_allele[1:])) - pooled) * differs[:, None]
        log_odds = 0.7 * contrast.reshape(_CUTS, -1) @ counts.T - rng.random((_CUTS, 1)) ** 2 * np.log(count)
        for _ in range(_REFITS):
            shares = expit(log_odds)
            size, second = shares.sum(axis=1).clip(0.5, count - 0.5), shares @ counts
            parts = np.array([np.maximum(total - second, 0), second]).reshape(by_allele)
            shifts = log_allele_shares(parts) - pooled
            differs = expit((parts * shifts).sum(axis=(0, 2)) - _PRICE_OF_A_DIFFERENCE) + 1e-9
            differs /= differs.max(axis=1, keepdims=True)
            shifts = (shifts * differs[:, None]).reshape(2, _CUTS, -1)
            log_odds = (shifts[1] - shifts[0]) @ counts.T + np.log(size / (count - size))[:, None]

        self._log_odds, self._normalisers = log_odds, _softplus(log_odds).sum(axis=1)
        self._parts, self._sizes, self._differs = parts, np.array([count - size, size]), differs
        # Discordant counts misfit the pooled reads, but gain little by leaving.
        excused = (rung.best_scores[whole.members[fitted]] - counts @ pooled.ravel() - misfits.sum(axis=1)).clip(0)
        gains = self._normalisers + count * np.log1p(-size / count) + shifts[0] @ total
        gains -= np.where(size < count / 2, shares @ excused, (1 - shares) @ excused)
        self._scores = np.tile(0.6 * (gains - _PRICE_OF_A_DIFFERENCE * differs.sum(axis=1)), 2)
        self.promise = 0.05 + 0.95 * float(np.exp(min(self._scores.max(), 0)))  # the chance that a split goes on

    def choice(self, sides: np.ndarray | None = None) -> Choice:
        """Among the cuts and then their mirror images; given `sides`, those that would lead there are preferred."""
        if sides is None:
            return Choice(self._scores)
        seen = sides[:_MOST_SNVS_FITTED]
        fits = (np.array([seen, ~seen]) @ self._log_odds.T - self._normalisers).ravel()
        return Choice(self._scores + fits * min(1, _GUIDANCE / len(seen)))

    def allocate(self, rng: np.random.Generator, cut: int, sides: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """Whether each SNV, in `order`, leaves, and the log probability of that. Given `sides`, nothing is drawn."""
        count, (is_mirrored, cut) = len(self._counts), divmod(cut, _CUTS)
        parts, fitted = (field[:: -1 if is_mirrored else 1, cut] for field in (self._parts, self._sizes))
        sizes = fitted * min(1, _GUIDANCE / fitted.sum())
        sums = parts * np.minimum(np.maximum(sizes, 2) / fitted, 1)[:, None, None]
        thresholds = rng.logistic(size=count) if sides is None else np.where(sides, -np.inf, np.inf)
        chosen, log_odds, start, most = np.zeros(count, dtype=bool), np.zeros(count), 0, 5 + np.log(count)
        while start < count:
            batch = slice(start, start + max(_GUIDANCE, 2 * start // 3))
            log_shares, counts = log_allele_shares(sums), self._counts[batch]
            contrast = ((log_shares[1] - log_shares[0]) * self._differs[cut]).ravel()
            log_odds[batch] = (counts @ contrast + np.log(sizes[1] / sizes[0])).clip(-most, most)
            leaves = chosen[batch] = log_odds[batch] > thresholds[batch]
            either = np.array([~leaves, leaves])
            sums, sizes, start = sums + (either @ counts).reshape(sums.shape), sizes + either.sum(axis=1), batch.stop
        return chosen, -float(_softplus(np.where(chosen, -log_odds, log_odds)).sum())


class RandomCut:
    """One that ignores the reads, as the prior does: each SNV leaves with the same chance, which is uniform."""

    promise = 1.0

    def __init__(self, rng: np.random.Generator, whole: Lineage) -> None:
        self.order = np.arange(whole.size)

    def choice(self, sides: np.ndarray | None = None) -> Choice:
        return Choice(np.zeros(1))

    def allocate(self, rng: np.random.Generator, cut: int, sides: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        leaves = rng.random(len(self.order)) < rng.random() if sides is None else sides
        return leaves, float(betaln(1 + leaves.sum(), 1 + (~leaves).sum()))


def _softplus(values: np.ndarray) -> np.ndarray:
    """Several times faster than `logaddexp`."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
