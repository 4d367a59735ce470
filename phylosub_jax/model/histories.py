"""What can have happened to an SNV at a locus, from the locus's copy number in every sample."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

_NEARLY_WHOLE = 0.1  # callers' noise: a copy number this near a whole number is taken as the same in all cells
_MOST_MULTIPLICITIES = 8  # past this, evenly spread on a log scale, since reads cannot tell neighbours apart
_PARSIMONY = 2.0  # the log prior that a history loses for each copy that the average tumour cell must gain or lose


class History(NamedTuple):
    """Its mutated copies per cell are `slope φ + purity offset` in each sample, and between 0 and `cap φ`."""

    multiplicity: int  # before any change that only some cells have
    changed: bool  # it is on a copy that some cells then gained or lost
    weight: float  # among the histories of its class
    slope: np.ndarray
    offset: np.ndarray
    cap: np.ndarray
    irregular: bool = False  # the copy number does not explain it: every sample strays

    @property
    def lost(self) -> np.ndarray:
        return self.slope + self.offset < 1 - _NEARLY_WHOLE / 2


def unchanged(multiplicity: int, copies: np.ndarray, weight: float = 1.0) -> History:
    return History(multiplicity, False, weight, copies, np.zeros_like(copies), copies)


def stray_copies(major: np.ndarray) -> np.ndarray:
    """The mean dosage of a count that strays from its history, per cell of the lineage."""
    return (1 + np.maximum(major, 1)) / 2


def locus_histories(haplotypes: list[np.ndarray], is_altered: bool) -> list[History]:
    """From the mean copies of the major and the minor haplotype, or of their total. The first is the plain one."""
    major = np.maximum(haplotypes[0], 1)
    histories = [unchanged(count, np.minimum(count, major)) for count in _spread(round(float(np.median(major))))]
    for number, copies in enumerate(haplotypes):
        is_repeat = number and np.allclose(copies, haplotypes[0])
        if np.abs(copies - np.round(np.median(copies))).max() > _NEARLY_WHOLE and not is_repeat:
            histories += _histories_on(copies)
    if is_altered:
        histories.append(unchanged(1, stray_copies(major))._replace(irregular=True))
    return histories


def _histories_on(copies: np.ndarray) -> list[History]:
    """For a haplotype whose copy number differs between cells: one history for each number of unmutated copies."""
    fewest, most = floor(copies.min() + _NEARLY_WHOLE), ceil(copies.max() - _NEARLY_WHOLE)
    histories = []
    for unmutated in (count - 1 for count in _spread(most)):
        before = max(unmutated + 1, fewest)
        multiplicity, change = before - unmutated, copies - before
        # A change in all of a sample's tumour cells scales with φ, so that a wrong purity cannot undo a whole loss.
        in_all = np.where(np.abs(change - np.round(change)) <= _NEARLY_WHOLE, change, np.trunc(change))
        slope = np.maximum(multiplicity + in_all, 0)
        offset = np.where(multiplicity + change > 0, change - in_all, 0)
        weight = np.exp(-_PARSIMONY * np.abs(change).mean())
        histories.append(History(multiplicity, True, weight, slope, offset, slope + (offset > 0)))
    return histories


def _spread(most: int) -> list[int]:
    if most <= _MOST_MULTIPLICITIES:
        return list(range(1, max(most, 1) + 1))
    return np.unique(np.geomspace(1, most, _MOST_MULTIPLICITIES).round().astype(int)).tolist()
