"""The share of a branch's mutations that came before a gain or a doubling, from how many SNVs are on several copies.

Mutations fall evenly on the copies that there are at the time, and only those on surviving copies are seen
(Gerstung et al. 2020).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from phylosub_jax.maths.reads import log_read_kernel
from phylosub_jax.posterior.events.genomes import Genomes
from phylosub_jax.posterior.frequencies import INTERVAL

FEWEST_SNVS = 5

_TIMES = (np.arange(200) + 0.5) / 200


class Timing(NamedTuple):
    mean: float
    low: float
    high: float
    snvs: int


def timing_of(genomes: Genomes, node: int, segments: np.ndarray) -> Timing | None:
    """All of the branch's gains in a segment are taken to have come at once. None with too few SNVs."""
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
    likelihoods = softmax(_log_likelihoods(genomes, node, snvs, multiplicities), axis=1)
    early = (copied * likelihoods[:, 1:]).sum(axis=1) + uncopied.sum(axis=1) * likelihoods[:, 0]
    late, times = after.sum(axis=1) * likelihoods[:, 0], _TIMES[:, None]
    exposure = times * (copied + uncopied).sum(axis=1) + (1 - times) * after.sum(axis=1)
    chances = softmax(np.log((times * early + (1 - times) * late + 1e-12) / exposure).sum(axis=1))
    low, high = _TIMES[chances.cumsum().searchsorted([(1 - INTERVAL) / 2, (1 + INTERVAL) / 2])]
    return Timing(float(chances @ _TIMES), float(low), float(high), len(snvs))


def _log_likelihoods(genomes: Genomes, node: int, snvs: np.ndarray, multiplicities: np.ndarray) -> np.ndarray:
    """Of each SNV's reads on each of its numbers of copies, in the samples whose calls the genomes explain."""
    fit, segments, reads = genomes.fit, genomes.segment_of_snv[snvs], genomes.fit.posterior.plain_reads
    purity = genomes.branches.eta[1:].sum(axis=0) * fit.posterior.scale
    called = genomes.segments.copies.total[segments]
    per_cell = (1 - purity) * genomes.segments.normal[segments, None] + purity * np.nan_to_num(called, nan=2)
    one_copy = purity * genomes.branches.shifts[node] / np.maximum(per_cell, 1e-9)
    error = fit.read_fit.error_rate[snvs]
    fractions = np.clip(error + multiplicities.T[..., None] * one_copy, error, 1 - error)
    precision = fit.precision[snvs] if np.ndim(fit.precision) else fit.precision
    counts = log_read_kernel(reads.variant[snvs], reads.reference[snvs], fractions[None], 0, precision)
    return (counts * (~np.isnan(called) & ~genomes.misfits[segments])).sum(axis=2).T
