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
    miscall: int = -1  # the number of its factor, if its region's copy number is wrong or missing
    biased: bool = False  # its variant reads are too few or too many, alike in all samples
    doubled: bool = False  # it arose before a subclone's genome doubling, so those cells have twice its copies

    def is_lost(self, constants: Constants) -> np.ndarray:
        return self.slope + self.offset < 1 - constants.nearly_whole / 2

    def times(self, factor: float) -> "History":
        return self._replace(slope=self.slope * factor, offset=self.offset * factor, cap=self.cap * factor)


def unchanged(multiplicity: int, copies: np.ndarray, weight: float = 1.0) -> History:
    return History(multiplicity, False, weight, copies, np.zeros_like(copies), copies)


def discordant_copies(major: np.ndarray) -> np.ndarray:
    """The mean dosage of a count that is discordant with its history, per cell of the lineage."""
    return (1 + np.maximum(major, 1)) / 2


def locus_histories(
    haplotypes: list[np.ndarray], constants: Constants, doubled_share: np.ndarray | None = None
) -> list[History]:
    """From the mean copies of the major and the minor haplotype, or of their total. The first is the plain one.

    With the share of the tumour cells that doubled their genome, each history has a twin from before that.
    """
    share = np.zeros_like(haplotypes[0]) if doubled_share is None else doubled_share
    major = np.maximum(haplotypes[0] / (1 + share), 1)
    counts = _spread(round(float(np.median(major))), constants.most_multiplicities)
    histories = [unchanged(count, np.minimum(count, major)) for count in counts]
    if doubled_share is not None:
        gains = (np.clip(haplotypes[0] - one.slope, 0, one.slope * share) for one in histories)
        histories += [_before_doubling(one, gain, share, constants) for one, gain in zip(histories, gains, strict=True)]
    for number, copies in enumerate(haplotypes):
        is_repeat = number and np.allclose(copies, haplotypes[0])
        usual = np.round(np.median(copies / (1 + share))) * (1 + share)
        if np.abs(copies - usual).max() > constants.nearly_whole and not is_repeat:
            histories += _histories_on(copies, share, constants)
    return histories


def with_errors(histories: list[History], miscalls: tuple[float, ...], biases: tuple[float, ...]) -> list[History]:
    """Adds the plain history and any twin at each factor by which a wrong copy number or a bias may change a dosage."""
    firsts = {history.doubled: history._replace(weight=1.0) for history in reversed(histories)}
    plains = [firsts[is_doubled] for is_doubled in sorted(firsts)]
    return [
        *histories,
        *(plain.times(factor)._replace(miscall=number) for plain in plains for number, factor in enumerate(miscalls)),
        *(plain.times(factor)._replace(biased=True) for plain in plains for factor in biases),
    ]


def _histories_on(copies: np.ndarray, share: np.ndarray, constants: Constants) -> list[History]:
    """For a haplotype whose copy number differs between cells: one history for each number of unmutated copies."""
    undoubled, histories = copies / (1 + share), []
    fewest, most = floor(undoubled.min() + constants.nearly_whole), ceil(undoubled.max() - constants.nearly_whole)
    for unmutated in (count - 1 for count in _spread(most, constants.most_multiplicities)):
        before = max(unmutated + 1, fewest)
        multiplicity, change = before - unmutated, copies - before * (1 + share)
        weight = np.exp(-constants.parsimony * np.abs(change / (1 + share)).mean())
        start = unchanged(multiplicity, np.full_like(copies, multiplicity), weight)._replace(changed=True)
        histories.append(_with_change(start, change, np.trunc(change), 1, constants))
        if share.any():
            histories.append(_before_doubling(start, change + multiplicity * share, share, constants))
    return histories


def _before_doubling(history: History, change: np.ndarray, share: np.ndarray, constants: Constants) -> History:
    """`change` includes the doubling's own. The doubled cells may be fewer than the SNV's, however much they gain."""
    has_gain = change > history.slope * share + constants.nearly_whole
    most_gained = np.where(share % 1 > 0, history.slope + 2 * has_gain, 1)
    in_all = np.where(share % 1 > 0, 0, np.trunc(change))
    return _with_change(history, change, in_all, most_gained, constants, share % 1 > 0)._replace(doubled=True)


def _with_change(
    history: History, change: np.ndarray, in_all: np.ndarray, most_gained: np.ndarray | int, constants: Constants,
    is_partial: np.ndarray | bool = False,
) -> History:  # fmt: skip
    """By `change` mutated copies in the average tumour cell, of which `in_all` are in every one of them.

    A change in all of a sample's tumour cells scales with φ, so that a wrong purity cannot undo a whole loss.
    """
    is_whole = (np.abs(change - np.round(change)) <= constants.nearly_whole) & ~(is_partial & (change > 0))
    in_all = np.where(is_whole, change, in_all)
    slope = np.maximum(history.slope + in_all, 0)
    offset = np.where(history.slope + change > 0, change - in_all, 0)
    return history._replace(slope=slope, offset=offset, cap=slope + most_gained * (offset > 0))


def _spread(most: int, count: int) -> list[int]:
    if most <= count:
        return list(range(1, max(most, 1) + 1))
    return np.unique(np.geomspace(1, most, count).round().astype(int)).tolist()
