"""The reads as the screening sees them: at given allele fractions, with a little noise beyond the binomial."""

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.reads import log_counts, log_fewer_reads

HIGHEST_THRESHOLD, MOST_READS_OF_A_THRESHOLD = 0.1, 10  # no caller asks for more
SPREAD = 0.07  # relative, of an allele fraction; it is half a step of the grids, which it smooths

Index = np.ndarray | slice


def evenly_chosen(snvs: np.ndarray, most: int) -> np.ndarray:
    return snvs[np.linspace(0, len(snvs) - 1, min(most, len(snvs))).round().astype(int)]


def precision_at(fraction: np.ndarray, spread: float = SPREAD) -> np.ndarray:
    return 1 / (spread**2 * fraction + 1e-6)


class ScreenedReads:
    """Each field is (SNV, sample)."""

    def __init__(self, data: ReadCounts) -> None:
        self.variant, self.total = data.variant_reads.astype(float), data.total_reads.astype(float)
        self.fractions, self._least = self.variant / np.maximum(self.total, 1), data.least_called
        self.error = np.broadcast_to(1 - data.genotypes.mu_normal[..., 0], self.total.shape)
        # Without a stated one, the highest allele fractions are taken for clonal SNVs on one copy of two.
        self.purity = (
            (2 * np.quantile(self.fractions, 0.9, axis=0)).clip(0.05, 1) if data.purity is None else data.purity
        )
        copies = (1 - self.purity) * data.genotypes.copies_normal[..., 0] + self.purity * data.tumour_copies()
        self.per_copy = 1 / np.maximum(copies, 0.5)  # the allele fraction of one mutated copy in every cell
        fraction = min(self.fractions.max(axis=1).min(), HIGHEST_THRESHOLD)
        reads = min(self.variant.max(axis=1).min(), MOST_READS_OF_A_THRESHOLD)
        self._least_for_a_call = np.maximum(np.ceil(fraction * self.total - 1e-9), reads)

    def log_likelihood(
        self, snvs: Index, samples: Index, signal: np.ndarray | float, spread: float = SPREAD
    ) -> np.ndarray:
        """Of these counts, if the allele fraction but for read errors is `signal`, which may have leading axes."""
        cells = np.ix_(np.arange(len(self.total))[snvs], np.arange(self.total.shape[1])[samples])
        fraction = np.minimum(self.error[cells] + signal, 1 - self.error[cells])
        least = None if self._least is None else self._least[cells]
        return log_counts(self.variant[cells], self.total[cells], least, fraction, precision_at(fraction, spread))

    def log_missed(self, snvs: Index, samples: Index, signal: np.ndarray | float) -> np.ndarray:
        """The log chance that each count would have been too low to put its SNV into the input."""
        cells = np.ix_(np.arange(len(self.total))[snvs], np.arange(self.total.shape[1])[samples])
        least, total = self._least_for_a_call[cells], self.total[cells]
        fraction = np.minimum(self.error[cells] + signal, 1 - self.error[cells])
        is_possible = (least > 0) & (least <= total)
        missed = log_fewer_reads(
            np.where(is_possible, least, 1), np.maximum(total, 1), fraction[None], 0, precision_at(fraction)
        )
        return np.where(is_possible, missed, np.where(least > 0, 0, -np.inf))
