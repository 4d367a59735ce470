"""Sequential allocation of a lineage's SNVs to two seeds, in growing batches so that large lineages stay cheap."""

import numpy as np

from phylosub_jax.inference.curve_tables import Rung
from phylosub_jax.inference.moves.pseudo_counts import log_allele_shares


def allocate(
    rng: np.random.Generator, table: Rung, snvs: np.ndarray, sides: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Whether each SNV joins the second seed, and the log probability of that. The first two SNVs are the seeds.

    Given `sides`, nothing is drawn, and the probability is that of those sides.
    """
    count = len(snvs)
    counts, best_scores = table.counts.take(snvs, axis=0), table.best_scores[snvs]
    thresholds = rng.logistic(size=count) if sides is None else np.where(sides, -np.inf, np.inf)
    chosen, log_odds = np.zeros(count, dtype=bool), np.zeros(count)
    chosen[1] = True
    sums, second_size, start = counts[:2].copy(), 1, 2
    while start < count:
        stop = min(count, start + (start + 1) // 2 + (start > 4))
        batch = counts[start:stop]
        sizes = np.array([start - second_size, second_size])
        # A seed with few SNVs knows its frequency less well: its deviances count for less, at a price.
        trust = sizes / (sizes + 1)
        log_shares = log_allele_shares(sums.reshape(2, 2, -1)).reshape(2, -1)
        scores = (batch @ log_shares.T - best_scores[start:stop, None]) * trust
        scores += np.log(sizes) + counts.shape[1] / 4 * np.log(trust)
        log_odds[start:stop] = scores[:, 1] - scores[:, 0]
        second = chosen[start:stop] = log_odds[start:stop] > thresholds[start:stop]
        sums[1] += second @ batch
        sums[0] += ~second @ batch
        second_size, start = second_size + int(np.count_nonzero(second)), stop
    return chosen, -float(np.logaddexp(0, np.where(chosen, -log_odds, log_odds)[2:]).sum())
