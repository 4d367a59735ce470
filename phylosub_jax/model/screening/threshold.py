"""Finds a threshold under which a caller wrote counts as 0: the counts crowd at an edge, and none lies below it."""

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.screening import Threshold
from phylosub_jax.maths.reads import log_counts
from phylosub_jax.model.screening.mixture import best_weights
from phylosub_jax.model.screening.reads import (
    HIGHEST_THRESHOLD,
    MOST_READS_OF_A_THRESHOLD,
    evenly_chosen,
    precision_at,
)

_LEAST_EVIDENCE = 6.0  # in log likelihood; by chance, the lowest count of a sample gives about 1
_FRACTIONS = np.r_[1e-6, np.geomspace(0.003, 0.9, 45)][:, None]
_MOST_COUNTS, _MOST_EDGES, _ROUNDS = 500, 3, 60
_FEWEST_AT_THE_EDGE = 3


def find_threshold(data: ReadCounts) -> Threshold | None:
    """A sample's lowest allele fraction may be the threshold of all the samples that have none lower."""
    variant, total = data.variant_reads, data.total_reads
    fractions = np.where(variant > 0, variant / np.maximum(total, 1), np.inf)
    lowest, has_zeros = fractions.min(axis=0), ((variant == 0) & (total > 0)).any(axis=0)
    fewest = np.where(variant > 0, variant, total.max() + 1).min(axis=0)
    has_gap = (fewest > 1) | (np.minimum(lowest, 1) * np.median(total, axis=0) > 1.5)
    is_possible = has_zeros & has_gap & np.isfinite(lowest)
    found = []
    for edge in np.unique(lowest[is_possible & (lowest <= HIGHEST_THRESHOLD * 1.05)])[:_MOST_EDGES].tolist():
        samples = np.flatnonzero(is_possible & (lowest >= edge))
        reads = min(int(fewest[samples].min()), MOST_READS_OF_A_THRESHOLD)
        threshold = Threshold(fraction=edge, reads=reads, samples=tuple(samples.tolist()))
        least = threshold.least_called(total)
        evidence = sum(_evidence(variant[:, sample], total[:, sample], least[:, sample]) for sample in samples)
        found.append((evidence - np.sqrt(len(samples)), threshold))
    evidence, best = max(found, key=lambda pair: pair[0], default=(0, None))
    return best if evidence > _LEAST_EVIDENCE else None


def _evidence(variant: np.ndarray, total: np.ndarray, least: np.ndarray) -> float:
    """What one sample's counts gain from the threshold, each time under their best mixture of allele fractions."""
    at_the_edge = np.c_[variant, total][(variant > 0) & (variant <= least + np.sqrt(least))]
    if len(at_the_edge) < _FEWEST_AT_THE_EDGE or (at_the_edge == at_the_edge[0]).all():  # or they have no noise to cut
        return 0.0
    some = evenly_chosen(np.flatnonzero((variant < 4 * least) & (total > 0)), _MOST_COUNTS)
    scores = []
    for below in (least[some], None):
        fits = log_counts(variant[some], total[some], below, _FRACTIONS, precision_at(_FRACTIONS))
        scores.append(best_weights(np.exp(fits) + 1e-12, _ROUNDS)[1])
    return float(scores[0] - scores[1])
