"""The likelihood of an SNV under each source of calls, and under the lineages that could pass for one.

Each is a distribution over one grid of allele fractions, in one sample or in all alike, given that the SNV was called:

    L_i = Σ_g w_g p(reads_i | level_g) / Σ_g w_g P(called | level_g) · (the odds of its marks)
"""

from functools import cache, cached_property

import numpy as np
from scipy.special import logsumexp

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.screening import POWER_LAWS, Kind
from phylosub_jax.model.screening.marks import MarkOdds
from phylosub_jax.model.screening.reads import ScreenedReads

LEVELS = 0.5 * 1.149 ** np.arange(-35, 6)  # up to 1, and five steps double
_BOUNDS = np.r_[LEVELS / 1.149**0.5, 1.149**0.5]
FAINT = 0.3  # the highest allele fraction of noise
_SHAPE_OF_DAMAGE, _HOMOZYGOUS_IF_FOREIGN = 4.0, 0.3  # a gamma distribution's; and of variants that the patient lacks
_GERMLINE_SPREAD = 0.11
_FRINGE, _HEIGHT_OF_THE_FRINGE = 1.7, 0.12  # a power law goes on this far past its top, at this share of its density


def peak_at(level: float, width: float = 0.05) -> np.ndarray:
    """Weights of the levels. The width is that of their logarithm."""
    return np.exp(-0.5 * (np.log(LEVELS / level) / width) ** 2)


class Components:
    def __init__(self, data: ReadCounts, reads: ScreenedReads, marks: MarkOdds, snvs: np.ndarray) -> None:
        self._data, self._reads, self._marks, self._snvs = data, reads, marks, snvs
        self._table = cache(self._tabulate)

    def of_source(self, kind: Kind, sample: int | None, level: float, shape: float, top: float) -> np.ndarray:
        """Each SNV's log likelihood."""
        marks = self._marks.log_odds(kind, sample)[self._snvs]
        if kind == "germline variants":
            heterozygous, homozygous = self._germline
            return marks + np.logaddexp(heterozygous + np.log1p(-shape), homozygous + np.log(shape))
        if kind == "foreign DNA":
            weights = (1 - _HOMOZYGOUS_IF_FOREIGN) * peak_at(level) + _HOMOZYGOUS_IF_FOREIGN * peak_at(2 * level)
        elif kind in POWER_LAWS:
            within, with_fringe = (np.diff(np.log(_BOUNDS.clip(level, end))) for end in (top, _FRINGE * top))
            weights = LEVELS**-shape * (within + _HEIGHT_OF_THE_FRINGE * (with_fringe - within))
        else:
            weights = (LEVELS * np.exp(-LEVELS / level)) ** _SHAPE_OF_DAMAGE
        return marks + self.over_levels(sample, weights)

    def over_levels(self, sample: int | None, weights: np.ndarray) -> np.ndarray:
        """For SNVs that are in this sample alone or, without one, alike in all."""
        peaks, likelihoods, called = self._table(sample)
        return peaks + np.log((weights @ likelihoods + 1e-300) / (weights @ called))

    def share_called(self, sample: int | None, weights: np.ndarray) -> float:
        return float((weights @ self._table(sample)[2]).mean() / weights.sum())

    def at(self, signal: np.ndarray) -> np.ndarray:
        """For a lineage with these allele fractions, as (sample,) or (SNV, sample)."""
        reads, everywhere = self._reads, slice(None)
        missed = reads.log_missed(self._snvs, everywhere, signal).sum(axis=1)
        return reads.log_likelihood(self._snvs, everywhere, signal).sum(axis=1) - np.log(_called(missed))

    def clonal(self, purity: np.ndarray) -> np.ndarray:
        """On one copy, or on all of a haplotype's, had the samples this purity."""
        normal, total = self._data.genotypes.copies_normal[self._snvs, :, 0], self._data.tumour_copies()[self._snvs]
        per_copy = purity / np.maximum((1 - purity) * normal + purity * total, 0.5)
        return logsumexp([self.at(per_copy * copies) for copies in (1, self._haplotypes[0].clip(1))], axis=0, b=0.5)

    @cached_property
    def _haplotypes(self) -> np.ndarray:
        if self._data.copy_number is None:
            return np.ones((2, len(self._snvs), 1))
        return np.nan_to_num(np.array(self._data.copy_number[1:])[:, self._snvs], nan=1)

    @cached_property
    def _germline(self) -> tuple[np.ndarray, np.ndarray]:
        reads, everywhere = self._reads, slice(None)
        halves = (1 - reads.purity + reads.purity * self._haplotypes) * reads.per_copy[self._snvs]
        heterozygous = reads.log_likelihood(self._snvs, everywhere, halves.clip(0.01, 0.99), _GERMLINE_SPREAD)
        homozygous = reads.log_likelihood(self._snvs, everywhere, 0.99, _GERMLINE_SPREAD)
        return logsumexp(heterozygous, axis=0, b=0.5).sum(axis=1), homozygous.sum(axis=1)

    @cached_property
    def _absent(self) -> tuple[np.ndarray, np.ndarray]:
        reads, everywhere = self._reads, slice(None)
        return reads.log_likelihood(self._snvs, everywhere, 0.0), reads.log_missed(self._snvs, everywhere, 0.0)

    def _tabulate(self, sample: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each SNV's highest log likelihood; and as (level, SNV), its likelihood over that and its chance of a call."""
        reads, snvs, (absent, missed_if_absent) = self._reads, self._snvs, self._absent
        own = np.ones(absent.shape[1], dtype=bool) if sample is None else np.arange(absent.shape[1]) == sample
        scale = 1.0 if sample is None else 2 * reads.per_copy[snvs][:, own]
        fits, missed = (
            np.array([of_counts(snvs, own, level * scale).sum(axis=1) for level in LEVELS]) + rest[:, ~own].sum(axis=1)
            for of_counts, rest in ((reads.log_likelihood, absent), (reads.log_missed, missed_if_absent))
        )
        return (peaks := fits.max(axis=0)), np.exp(fits - peaks), _called(missed)


def _called(log_missed: np.ndarray) -> np.ndarray:
    """The floor is where the approximation of a small chance fails."""
    return np.maximum(-np.expm1(log_missed), 0.01)
