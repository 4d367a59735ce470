"""Weighs a caller's ploidy against its double and its half, which fit the depths and germline variants as well.

Here an SNV's dosage is its mutated copies per tumour cell, in the caller's solution. With twice the copies, clonal SNVs
can have a dosage of a half. With half the copies, subclonal ones can have up to 2, and clonal ones cannot have 1.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from phylosub_jax.data.counts import CopyNumber, ReadCounts
from phylosub_jax.data.screening import PloidyDoubt
from phylosub_jax.model.screening.mixture import Candidates, Mixture, best_weights
from phylosub_jax.model.screening.reads import ScreenedReads, evenly_chosen

_MOST_SNVS, _FEWEST_SNVS, _FEWEST_ON_ONE_COPY = 200, 15, 8  # more would let a slightly wrong purity decide
_LOWEST_PURITY, _HIGHEST_PLOIDY_TO_DOUBLE = 0.15, 2.6
_SHARE_OF_STRAYS = 0.1  # of the SNVs, that a wrong copy number can explain
_LEAST_SHARE_LATE = 0.2  # of the shared SNVs; the trunk's flank and its lost SNVs can make a smaller peak at a half
_DOSAGES, _CALIBRATIONS = np.arange(1, 41) / 20, np.linspace(0.85, 1.15, 13)
_CLEARLY_SUBCLONAL, _STRAY = 0.76, 0.003  # a dosage; and a stray SNV's likelihood over its best
# In log odds against the caller's solution.
_COST_OF_DOUBLING, _COST_OF_HALVING, _COST_IF_COPIES_SUGGEST_IT = 4.0, 3.2, 1.0
_COST_WITHOUT_LATE_SNVS = 2.3  # a doubling so late that hardly any SNV followed it
_MOST_FROM_A_COINCIDENCE = 3.2  # in each sample, where a subclone could happen to be in half the cells
_COST_OF_A_CLUSTER, _COST_OF_A_SUBCLONE_ON_TWO_COPIES = 1.5, 6.0
_WORTH_TELLING, _WORTH_FITTING = 0.25, 0.95


def weigh_ploidy(data: ReadCounts, may_refit: bool) -> PloidyDoubt | None:
    """The likeliest other solution, if any could be weighed."""
    if data.copy_number is None or data.purity is None or not (options := list(_other_solutions(data))):
        return None
    chances = softmax([0, *(log_odds for *_, log_odds in options)])[1:]
    (factor, samples, _), chance = options[int(chances.argmax())], float(chances.max())
    if chance < (0.005 if factor < 1 else _WORTH_TELLING):
        return None
    return PloidyDoubt(
        factor=factor,
        samples=samples.tolist(),
        probability=chance,
        purities=data.purity[samples].tolist(),
        ploidies=_ploidies(data)[samples].tolist(),
        is_fitted=may_refit and chance >= _WORTH_FITTING,
        is_told=chance >= _WORTH_TELLING,
    )


def with_other_ploidy(data: ReadCounts, doubt: PloidyDoubt) -> ReadCounts:
    """The genotypes stay the caller's. Histories, which alone are fitted so, take only the normal cells from them."""
    assert data.copy_number is not None and data.purity is not None
    factors, purity = np.ones(len(data.samples)), data.purity.copy()
    factors[list(doubt.samples)], purity[list(doubt.samples)] = doubt.factor, doubt.other_purities

    def scaled(copies: CopyNumber) -> CopyNumber:
        return CopyNumber(*(field * factors for field in copies))

    segments = data.segments and data.segments._replace(copies=scaled(data.segments.copies))
    return replace(data, purity=purity, copy_number=scaled(data.copy_number), segments=segments)


def _genome(data: ReadCounts) -> tuple[CopyNumber, np.ndarray]:
    """The copies of the segments or else of the SNVs, and as (locus, sample) each one's share of what is known."""
    assert data.copy_number is not None
    copies = data.segments.copies if data.segments else data.copy_number
    weights = (data.segments.lengths[:, None] if data.segments else 1) * ~np.isnan(copies.total)
    return copies, weights / np.maximum(weights.sum(axis=0), 1)


def _ploidies(data: ReadCounts) -> np.ndarray:
    copies, weights = _genome(data)
    return np.nansum(copies.total * weights, axis=0)


def _other_solutions(data: ReadCounts) -> Iterator[tuple[float, np.ndarray, float]]:
    """Each with its factor on the copies, its samples, and its log odds against the caller's."""
    assert data.copy_number is not None
    reads, (copies, weights), ploidies = ScreenedReads(data), _genome(data), _ploidies(data)
    major, is_telling = data.copy_number.major, (reads.purity >= _LOWEST_PURITY) & (ploidies > 0)
    dosages = reads.fractions / (reads.per_copy * np.maximum(reads.purity, _LOWEST_PURITY))
    is_seen, is_whole = (reads.variant > 1) & (dosages > 0.2), np.abs(major - major.round()) < 0.1
    is_shared = (is_seen & is_whole & (major > 0.5))[:, is_telling].all(axis=1)

    def evidence(samples: np.ndarray, snvs: np.ndarray, factor: float) -> float:
        found = [
            _evidence(reads, sample, evenly_chosen(np.flatnonzero(own), _MOST_SNVS), major[:, sample].round(), factor)
            for sample, own in zip(samples, snvs.T[samples], strict=True)
            if is_telling[sample] and np.count_nonzero(own) >= _FEWEST_SNVS
        ]
        if not found:
            return -np.inf
        # The late SNVs are the same in all samples, so their absence counts once.
        gains, have_late_snvs = np.array(found).T
        if have_late_snvs.all():
            return float(np.minimum(gains, _MOST_FROM_A_COINCIDENCE if factor > 1 else np.inf).sum())
        return -_COST_WITHOUT_LATE_SNVS if factor > 1 else float(gains.clip(0).sum()) + _COST_WITHOUT_LATE_SNVS

    low, shared = np.flatnonzero(ploidies < 0.65 * ploidies.max()), np.broadcast_to(is_shared[:, None], major.shape)
    if ploidies.max() < _HIGHEST_PLOIDY_TO_DOUBLE:
        yield 2.0, (samples := np.arange(len(ploidies))), evidence(samples, shared, 2.0) - _COST_OF_DOUBLING
    elif len(low):
        yield 2.0, low, evidence(low, shared, 2.0) - _COST_IF_COPIES_SUGGEST_IT
    is_even = (np.abs(np.array(copies[1:]) / 2 - (np.array(copies[1:]) / 2).round()) < 0.05).all(axis=0)
    even = (is_even * weights).sum(axis=0)
    if len(samples := np.flatnonzero((even > 0.7) & (ploidies > 2.8))):
        cost = _COST_IF_COPIES_SUGGEST_IT if even[samples].min() > 0.98 else _COST_OF_HALVING
        is_doubled = is_whole & (major.round() % 2 == 0) & (major > 1)
        # An SNV that one sample lacks, though it has both haplotypes, arose after the founder and any doubling there.
        noise, told = (
            np.sqrt(dosages / np.maximum(reads.total * reads.per_copy * reads.purity, 1e-9)),
            samples[is_telling[samples]],
        )
        is_twice = (is_doubled & (dosages > 1.2 + 2.5 * noise))[:, told].any(axis=1)
        is_lacking = (
            (data.copy_number.minor > 0.9) & (reads.variant <= 1) & (reads.total * reads.per_copy * reads.purity > 5)
        )
        late = np.count_nonzero(is_twice & is_lacking[:, told].any(axis=1))
        cost -= _COST_OF_A_SUBCLONE_ON_TWO_COPIES * (
            late >= max(_FEWEST_ON_ONE_COPY / 2, _SHARE_OF_STRAYS * is_twice.sum())
        )
        yield 0.5, samples, evidence(samples, is_seen & is_doubled, 0.5) - cost


def _evidence(
    reads: ScreenedReads, sample: int, snvs: np.ndarray, major: np.ndarray, factor: float
) -> tuple[float, bool]:
    """The log Bayes factor from one sample's SNVs, and whether clonal ones seem to have arisen after a doubling."""
    major, unit = major[snvs], reads.purity[sample] * reads.per_copy[snvs, sample]

    def at(dosage: np.ndarray | float) -> np.ndarray:
        return reads.log_likelihood(snvs, np.array([sample]), (dosage * unit)[:, None])[:, 0]

    def clonal_fit(scale: float) -> float:
        return best_weights(np.exp([at(scale), at(scale * major), *of_subclones] - own) + _STRAY)[1]

    own, of_subclones = at(reads.fractions[snvs, sample] / unit), [*map(at, _DOSAGES[_DOSAGES < _CLEARLY_SUBCLONAL])]
    unit = unit * max(_CALIBRATIONS, key=clonal_fit)  # the clonal SNVs know the purity better than its caller
    between = [np.where(copies <= major, at(copies), -np.inf) for copies in range(1, min(int(major.max()), 8) + 1)]
    clonal = {"one": at(1), "all": at(major), "any": logsumexp(between, axis=0) - np.log(major), "half": at(0.5)}
    names = np.array([*clonal, *np.where((_DOSAGES > 1.12) & (_DOSAGES < 1.72), "over one", "subclonal")])
    is_near = [np.r_[[False] * len(clonal), np.abs(_DOSAGES / dosage - 1) < 0.11] for dosage in (1, 0.5)]
    counted_as = np.select(is_near, ["one", "half"], names)
    is_clonal = np.isin(names, list(clonal))
    fits = np.array([*clonal.values(), *map(at, _DOSAGES)])

    def best(allowed: list[str], cost_over_one: float, start: Mixture | None = None) -> Mixture:
        costs = np.where(is_clonal, 0.5, _COST_OF_A_CLUSTER) + cost_over_one * (names == "over one")
        candidates, is_allowed = (
            Candidates(fits, costs, np.where(is_clonal, 1, 2), names != "half"),
            np.isin(names, allowed),
        )
        starts = [(), start.chosen] if start else [()]
        return max((candidates.best(is_allowed, first) for first in starts), key=lambda mixture: mixture.score)

    def size(mixture: Mixture, *kinds: str) -> float:
        return mixture.size_of(np.isin(counted_as, kinds))

    usual = ["one", "all", "any", "subclonal", "over one"]
    if factor > 1:
        given = best(usual, _COST_OF_A_SUBCLONE_ON_TWO_COPIES)
        other = best([*usual, "half"], _COST_OF_A_SUBCLONE_ON_TWO_COPIES, given)
        has_late_snvs = size(other, "half") >= max(_FEWEST_ON_ONE_COPY, _LEAST_SHARE_LATE * len(snvs))
        return other.score - given.score, has_late_snvs and size(other, "one", "all", "any") >= _FEWEST_ON_ONE_COPY
    other = best(["all", "subclonal", "over one"], 0.0)
    given = best(usual, _COST_OF_A_SUBCLONE_ON_TWO_COPIES, other)
    return other.score - given.score, size(given, "one") + size(given, "any") / 2 >= _FEWEST_ON_ONE_COPY / 2
