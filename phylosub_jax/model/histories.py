"""What can have happened to an SNV at a locus, from the locus's copy number in every sample."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.constants import Constants


class History(NamedTuple):
    """Its mutated copies per cell are `slope φ + purity offset` in each sample, and between 0 and `cap φ`."""

    multiplicity: int  # before any change that only some cells have
    changed: bool  # it is on a copy that some cells then gained or lost
    weight: float  # among the histories of its class
    slope: np.ndarray
    offset: np.ndarray
    cap: np.ndarray
    irregular: bool = False  # the copy number does not explain it: every sample strays
    miscall: int = -1  # the number of its factor, if its region's copy number is wrong or missing
    biased: bool = False  # its variant reads are too few or too many, alike in all samples

    def is_lost(self, constants: Constants) -> np.ndarray:
        return self.slope + self.offset < 1 - constants.nearly_whole / 2


def unchanged(multiplicity: int, copies: np.ndarray, weight: float = 1.0) -> History:
    return History(multiplicity, False, weight, copies, np.zeros_like(copies), copies)


def stray_copies(major: np.ndarray) -> np.ndarray:
    """The mean dosage of a count that strays from its history, per cell of the lineage."""
    return (1 + np.maximum(major, 1)) / 2


def locus_histories(haplotypes: list[np.ndarray], is_altered: bool, constants: Constants) -> list[History]:
    """From the mean copies of the major and the minor haplotype, or of their total. The first is the plain one."""
    major = np.maximum(haplotypes[0], 1)
    counts = _spread(round(float(np.median(major))), constants.most_multiplicities)
    histories = [unchanged(count, np.minimum(count, major)) for count in counts]
    for number, copies in enumerate(haplotypes):
        is_repeat = number and np.allclose(copies, haplotypes[0])
        if np.abs(copies - np.round(np.median(copies))).max() > constants.nearly_whole and not is_repeat:
            histories += _histories_on(copies, constants)
    if is_altered and constants.offers_irregular:
        histories.append(unchanged(1, stray_copies(major))._replace(irregular=True))
    return histories


def with_errors(histories: list[History], miscalls: tuple[float, ...], biases: dict[float, float]) -> list[History]:
    """Adds the plain history at each factor by which a wrong copy number or a bias may change its dosage.

    `biases` gives each factor its weight.
    """
    plain = histories[0].slope
    return [
        *histories,
        *(unchanged(1, plain * factor)._replace(miscall=number) for number, factor in enumerate(miscalls)),
        *(unchanged(1, plain * factor, weight)._replace(biased=True) for factor, weight in biases.items()),
    ]


def _histories_on(copies: np.ndarray, constants: Constants) -> list[History]:
    """For a haplotype whose copy number differs between cells: one history for each number of unmutated copies."""
    fewest, most = floor(copies.min() + constants.nearly_whole), ceil(copies.max() - constants.nearly_whole)
    histories = []
    for unmutated in (count - 1 for count in _spread(most, constants.most_multiplicities)):
        before = max(unmutated + 1, fewest)
        multiplicity, change = before - unmutated, copies - before
        # A change in all of a sample's tumour cells scales with φ, so that a wrong purity cannot undo a whole loss.
        in_all = np.where(np.abs(change - np.round(change)) <= constants.nearly_whole, change, np.trunc(change))
        slope = np.maximum(multiplicity + in_all, 0)
        offset = np.where(multiplicity + change > 0, change - in_all, 0)
        weight = np.exp(-constants.parsimony * np.abs(change).mean())
        histories.append(History(multiplicity, True, weight, slope, offset, slope + (offset > 0)))
    return histories


def _spread(most: int, count: int) -> list[int]:
    if most <= count:
        return list(range(1, max(most, 1) + 1))
    return np.unique(np.geomspace(1, most, count).round().astype(int)).tolist()
