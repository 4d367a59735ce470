"""The share of a branch's mutations that came before a gain or a doubling, from how many SNVs are on several copies.

Mutations fall evenly on the copies that there are at the time, and only those on surviving copies are seen
(Gerstung et al. 2020). An SNV on one copy is also more often too faint to be called, which is allowed for.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from phylosub_jax.posterior.events.called_reads import CalledReads
from phylosub_jax.posterior.frequencies import INTERVAL

FEWEST_SNVS = 5

_TIMES = (np.arange(200) + 0.5) / 200


class Timing(NamedTuple):
    mean: float
    low: float
    high: float
    snvs: int


def timing_of(reads: CalledReads, segments: np.ndarray) -> Timing | None:
    """All of the branch's gains in a segment are taken to have come at once. None with too few SNVs."""
    genomes, node = reads.genomes, reads.node
    fit, parent = genomes.fit, genomes.fit.tree.parents[node]
    before, after = genomes.copies[:, parent], genomes.copies[:, node]
    below = genomes.branches.inheritance[:, node]
    is_clear = genomes.is_explained & genomes.has_alleles & (genomes.segments.normal > 0) & (after > before).any(axis=1)
    is_clear &= (genomes.copies == below[:, None] * after[:, None])[:, below > 0].all(axis=(1, 2))  # no later change
    if genomes.doublings[node]:
        is_clear &= (after <= 2 * before).all(axis=1)
    snvs = fit.members[node][np.isin(genomes.segment_of_snv[fit.members[node]], segments[is_clear[segments]])]
    if len(snvs := snvs[~fit.miscalled[snvs]]) < FEWEST_SNVS:
        return None

    before, after = (copies[genomes.segment_of_snv[snvs]] for copies in (before, after))
    copied = np.minimum(before, after - before).clip(0)  # of the inherited copies, as (SNV, haplotype)
    uncopied = np.minimum(before, after) - copied
    multiplicities = np.column_stack([np.ones(len(snvs)), (after - uncopied) / np.maximum(copied, 1)])

    def rates(weights: np.ndarray) -> np.ndarray:
        """As (time, SNV): of mutations, each weighted by its multiplicity."""
        early = (copied * weights[:, 1:]).sum(axis=1) + uncopied.sum(axis=1) * weights[:, 0]
        return _TIMES[:, None] * early + (1 - _TIMES[:, None]) * after.sum(axis=1) * weights[:, 0] + 1e-12

    chances = np.zeros(len(_TIMES))
    for log_likelihoods, called in (reads.given(snvs, multiplicities, scale) for scale in reads.scales):
        chances += softmax(np.log(rates(softmax(log_likelihoods, axis=1)) / rates(called)).sum(axis=1))
    chances /= chances.sum()
    low, high = _TIMES[chances.cumsum().searchsorted([(1 - INTERVAL) / 2, (1 + INTERVAL) / 2])]
    return Timing(float(chances @ _TIMES), float(low), float(high), len(snvs))
