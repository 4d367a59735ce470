"""Finds, in the copy numbers and before any tree, the share of each sample's tumour cells that doubled their genome.

A doubling in all tumour cells of all samples is no different from the founder's other gains, and is not sought here.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.copy_number.genome import segments_of
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.model.constants import Constants

_SHARES = np.linspace(0, 1, 101)
_AGREEING_MAJORS, _AGREEING_MINORS = 0.5, 0.25  # of the genome; the losses that follow a doubling fall on the minor
_FEWEST_CHROMOSOMES, _FEWEST_UNPLACED_SNVS = 8, 20  # fewer could agree through one large gain
_MOST_ODD_IF_RESCALED = 0.02  # of the genome


class Doubling(NamedTuple):
    share: np.ndarray  # (sample,): of the tumour cells
    rescaled_sample: int | None = None  # one whose copies the caller more likely halved or doubled


def find_doubling(data: ReadCounts, constants: Constants) -> Doubling | None:
    """Most haplotypes then have a whole number of copies, the same in all samples, times 1 + the share."""
    if (genome := _known_genome(data)) is None:
        return None
    major, minor, weights = genome
    fewest = int((weights @ major).argmin())
    least = _best_share(major[:, fewest], None, weights, constants)
    majors, minors = (np.round(copies[:, fewest] / (1 + least)) for copies in (major, minor))
    share = np.array([_best_share(column, majors, weights, constants) for column in major.T])
    if share.max() <= constants.nearly_whole or share.min() >= 1 - constants.nearly_whole:
        return None

    def agreeing(copies: np.ndarray, whole: np.ndarray) -> float:
        gaps = np.abs(copies[:, share.argmax()] - whole * (1 + share.max()))
        agrees = gaps < whole * min(constants.nearly_whole, share.max() / 2)
        return weights @ agrees / weights[whole > 0].sum() if (whole > 0).any() else 1.0

    if agreeing(major, majors) < _AGREEING_MAJORS or agreeing(minor, minors) < _AGREEING_MINORS:
        return None
    return Doubling(share, _rescaled_sample(share, major, minor, weights))


def _known_genome(data: ReadCounts) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The major and minor copies of the loci known in all samples, and each one's share of the genome."""
    if data.copy_number is None:
        return None
    copies = data.segments.copies if data.segments else data.copy_number
    known = ~np.isnan(copies.total).any(axis=1)
    weights = (data.segments.lengths if data.segments else np.ones(len(known)))[known]
    if (segments := segments_of(data)) is None:
        is_wide = known.sum() >= _FEWEST_UNPLACED_SNVS
    else:
        chromosomes = np.array(segments.chromosome)[~np.isnan(segments.copies.total).any(axis=1)]
        is_wide = len(set(chromosomes)) >= _FEWEST_CHROMOSOMES
    if not is_wide:
        return None
    total, major, minor = (field[known] for field in copies)
    has_alleles = ~np.isnan(minor).any(axis=1, keepdims=True)
    return np.where(has_alleles, major, total), np.where(has_alleles, minor, 0), weights / weights.sum()


def _best_share(copies: np.ndarray, whole: np.ndarray | None, weights: np.ndarray, constants: Constants) -> float:
    """That which most of one sample's copies agree with, given their undoubled numbers or any; the lower of equals."""
    is_rounded = not (copies % 1).any()  # such a caller can show only a doubling in all of a sample's tumour cells
    shares = _SHARES[[0, -1]] if is_rounded else _SHARES
    pairs, inverse = np.unique([copies.round(2), copies * 0 if whole is None else whole], axis=1, return_inverse=True)
    undoubled = np.round(pairs[0] / (1 + shares[:, None])) if whole is None else pairs[1]
    gaps = (pairs[0] / np.maximum(undoubled, 1) - 1 - shares[:, None]) / constants.caller_error
    agreement = (np.exp(-0.5 * gaps**2) * (undoubled > 0)) @ np.bincount(inverse.ravel(), weights)
    return float(shares[agreement.round(9).argmax()])


def _rescaled_sample(share: np.ndarray, major: np.ndarray, minor: np.ndarray, weights: np.ndarray) -> int | None:
    """One sample against all others, and none of the odd numbers that losses after a real doubling would leave."""
    doubled = share == 1
    if (share % 1).any() or min(doubled.sum(), (~doubled).sum()) > 1:
        return None
    is_odd = ((major[:, doubled].round() % 2 > 0) | (minor[:, doubled].round() % 2 > 0)).any(axis=1)
    alone = doubled if doubled.sum() == 1 else ~doubled
    return int(alone.argmax()) if weights @ is_odd < _MOST_ODD_IF_RESCALED else None
