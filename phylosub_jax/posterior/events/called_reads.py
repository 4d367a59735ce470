"""The reads of a lineage's SNVs on each number of copies, given that a caller needed some of them to list an SNV."""

from functools import cached_property

import numpy as np
from scipy.special import bdtr, logsumexp, softmax

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.reads import log_read_kernel
from phylosub_jax.maths.tree import evenly_spaced
from phylosub_jax.posterior.events.genomes import Genomes

_BELOW_THE_LIMITS = 0.01  # the share of SNVs that may have come in otherwise, such as known hotspots
_STRICTEST_READS, _STRICTEST_FRACTION = 10, 0.1  # a higher limit is no caller's, and only shows that no SNV is faint
_NEARLY_ALL = 0.98
_SCALES, _SHARES_ON_SEVERAL = np.geomspace(0.4, 1.1, 60), np.linspace(0.01, 0.9, 19)[:, None]
_SCALE_ERROR = 0.3  # of its logarithm, a priori
_MOST_SNVS, _QUANTILES = 2000, (np.arange(5) + 0.5) / 5


def calling_limits(data: ReadCounts) -> tuple[int, float]:
    """The variant reads, and the allele fraction, that nearly every SNV reaches in some sample."""
    variant, depth = (field[data.variant_reads.any(axis=1)] for field in (data.variant_reads, data.total_reads))
    highest = variant.max(axis=1), (variant / np.maximum(depth, 1)).max(axis=1)
    reads, fraction = np.quantile(highest, _BELOW_THE_LIMITS, axis=1, method="lower") if len(variant) else (1, 0)
    return int(reads) if reads <= _STRICTEST_READS else 1, float(fraction * (fraction <= _STRICTEST_FRACTION))


class CalledReads:
    def __init__(self, genomes: Genomes, node: int) -> None:
        self.genomes, self.node, self._limits = genomes, node, calling_limits(genomes.fit.data)

    def given(self, snvs: np.ndarray, multiplicities: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """For each SNV and each of its numbers of copies, at this multiple of the lineage's fitted φ: the log
        likelihood of its reads, in the samples whose calls the genomes explain, and its chance to have been called."""
        genomes, fit, segments = self.genomes, self.genomes.fit, self.genomes.segment_of_snv[snvs]
        purity = genomes.branches.eta[1:].sum(axis=0) * fit.posterior.scale
        total = genomes.segments.copies.total[segments]
        tumour = np.minimum(purity * (scale if self.node == genomes.branches.founder else 1), 1)
        per_cell = (1 - tumour) * genomes.segments.normal[segments, None] + tumour * np.nan_to_num(total, nan=2)
        one_copy = scale * purity * genomes.branches.shifts[self.node] / np.maximum(per_cell, 1e-9)
        error, variant, depth = fit.read_fit.error_rate[snvs], fit.data.variant_reads[snvs], fit.data.total_reads[snvs]
        fractions = np.clip(error + multiplicities.T[..., None] * one_copy, error, 1 - error)
        precision = fit.precision[snvs] if np.ndim(fit.precision) else fit.precision
        counts = log_read_kernel(variant, depth - variant, fractions[None], 0, precision)
        needed = np.maximum(self._limits[0], np.ceil(self._limits[1] * depth - 1e-9))
        missed = bdtr(np.minimum(needed - 1, depth), depth, fractions).prod(axis=2)
        return (counts * (~np.isnan(total) & ~genomes.misfits[segments])).sum(axis=2).T, np.maximum(1 - missed.T, 1e-9)

    @cached_property
    def scales(self) -> np.ndarray:
        """Equally likely values. The fit saw only the SNVs that were called, so where many were not, φ is too high."""
        genomes, snvs = self.genomes, self.genomes.fit.members[self.node]
        snvs = snvs[(genomes.segment_of_snv[snvs] >= 0) & genomes.is_explained[genomes.segment_of_snv[snvs]]]
        snvs = snvs[evenly_spaced(len(snvs), _MOST_SNVS)]
        major = genomes.copies[genomes.segment_of_snv[snvs], self.node].max(axis=1)
        multiplicities = np.column_stack([np.ones(len(snvs)), np.maximum(major, 1)])
        if self.given(snvs, multiplicities, 1)[1].mean() > _NEARLY_ALL:
            return np.ones(1)
        shares, scores = np.hstack([1 - _SHARES_ON_SEVERAL, _SHARES_ON_SEVERAL]), []
        for scale in _SCALES:
            log_likelihoods, called = self.given(snvs, multiplicities, scale)
            of_snvs = logsumexp(log_likelihoods + np.log(shares)[:, None], axis=2) - np.log(shares @ called.T)
            scores.append(logsumexp(of_snvs.sum(axis=1)) - 0.5 * (np.log(scale) / _SCALE_ERROR) ** 2)
        return _SCALES[softmax(scores).cumsum().searchsorted(_QUANTILES)]
