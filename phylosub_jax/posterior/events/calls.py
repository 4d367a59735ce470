"""How likely a caller's copy numbers are, given the true mean copies of each haplotype."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import Segments
from phylosub_jax.maths.reads import distinct_rows
from phylosub_jax.posterior.events import constants

_AREA_OF_PEAK = 2.5  # in deviations, under a peak of height 1
_WRONG_WHOLE_CALLS, _RANGE_OF_FRACTIONS = 4, 2.0  # among which a wrong call falls: states, and copies
_CLONAL = 0.97  # of the tumour cells
_MOST_COPIES = 1000  # higher amplifications are counted as this
_UNEXPLAINED_WHOLE = 0.15  # the chance of a given whole state, where no tree explains the segment


class CallerError(NamedTuple):
    deviation: float  # of a subclonal call's mean copies
    miscalls: float  # the chance that a call is simply wrong
    false_subclones: float  # that a call is subclonal, where all tumour cells are alike
    two_states: float  # that a call leaves out all but the two commonest states, instead of matching the mean


class Truths(NamedTuple):
    """The copies that each of some explanations implies, as (haplotype, kind, option, sample)."""

    means: np.ndarray  # over the tumour cells; these alone give an approximate likelihood
    of_two_states: np.ndarray | None = None  # over the cells of the two commonest states
    commonest_share: np.ndarray | float = 0.0  # (kind, option, sample): of the tumour cells, in one state


class Calls(NamedTuple):
    """Each field is (kind of segment, sample), in float32. Segments that were called alike are of one kind."""

    major: np.ndarray  # both are half the total where only that is known
    minor: np.ndarray
    has_alleles: np.ndarray
    is_known: np.ndarray
    is_whole: np.ndarray
    unseen: np.ndarray  # how far the true mean can be from a whole call without showing
    scale: np.ndarray  # of the deviation, which grows with the copy number
    variance_if_short: np.ndarray
    doubt: np.ndarray  # that the SNVs' reads add to the chance of a wrong call

    def take(self, kinds: np.ndarray) -> "Calls":
        return Calls(*(field[kinds] for field in self))

    def cases(self, truths: Truths, error: CallerError) -> tuple[np.ndarray, np.ndarray]:
        """The likelihood that a call is right and that it is wrong, as (kind, option, sample).

        A right call is off by Student's t with four degrees of freedom, and a wrong one by about a copy.
        """
        calls = Calls(*(field[:, None] for field in self))
        squares, deviation = calls._squared_gaps(truths.means), calls._deviation(error)
        right = _student(squares, deviation)
        if truths.of_two_states is not None:
            right += error.two_states * (_student(calls._squared_gaps(truths.of_two_states), deviation) - right)
            right *= np.where(truths.commonest_share > _CLONAL, np.abs(calls.is_whole - error.false_subclones), 1)
        is_wrong = error.miscalls + calls.doubt
        right *= (1 - is_wrong) * np.where(calls.is_whole, 1, 1 / (_AREA_OF_PEAK * deviation))
        wrong = is_wrong / np.where(calls.is_whole, _WRONG_WHOLE_CALLS, _RANGE_OF_FRACTIONS).astype(np.float32)
        return right, wrong / (1 + squares**2 / calls.scale**4)

    def log_likelihoods(self, truths: Truths, error: CallerError) -> np.ndarray:
        """As (kind, option)."""
        return np.einsum("kos,ks->ko", np.log(np.add(*self.cases(truths, error))), self.is_known)

    def log_ceilings(self, error: CallerError) -> np.ndarray:
        """What a perfect explanation would score."""
        return self.log_likelihoods(Truths(np.array([self.major, self.minor])[:, :, None]), error)[:, 0]

    def log_unexplained(self) -> np.ndarray:
        """With its prior: that each sample has any copy number."""
        each = np.log(np.where(self.is_whole, _UNEXPLAINED_WHOLE, 1 / _RANGE_OF_FRACTIONS) / self.scale)
        return (each * self.is_known).sum(axis=1) - constants.UNEXPLAINED_COST

    def _squared_gaps(self, means: np.ndarray) -> np.ndarray:
        middle, half_gap = (means[0] + means[1]) / 2, np.abs(means[0] - means[1]) * (self.has_alleles / 2)
        major, minor = (
            np.maximum(np.abs(gap) - self.unseen, 0)
            for gap in (middle + half_gap - self.major, middle - half_gap - self.minor)
        )
        return major**2 + minor**2

    def _deviation(self, error: CallerError) -> np.ndarray:
        own = np.where(self.is_whole, constants.WHOLE_CALL_ERROR, error.deviation).astype(np.float32)
        return np.sqrt((own * self.scale) ** 2 + self.variance_if_short)


def _student(squares: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """In two dimensions, with a height of 1."""
    base = 1 + squares / (4 * deviation**2)
    return 1 / (base * base * base)


def calls_of(
    segments: Segments, scale: np.ndarray, doubted: np.ndarray, has_tumour: np.ndarray, has_lengths: bool,
) -> tuple[Calls, np.ndarray]:  # fmt: skip
    """The kinds, and each segment's. Each sample's copies are divided by its `scale`.

    Without `has_lengths` the segments are runs of SNVs, whose span says nothing of how well they were called.
    """
    total, major, minor = (field.clip(max=_MOST_COPIES) for field in segments.copies)
    is_known, has_alleles = ~np.isnan(total) & has_tumour, ~np.isnan(minor)
    is_whole = ~(np.nan_to_num(total) % 1 > 0) & ~(np.nan_to_num(minor) % 1 > 0)
    unseen = np.where(is_whole.all(axis=0), constants.UNSEEN_IF_ROUNDED, constants.UNSEEN_SHARE) * is_whole
    # In steps of a factor of two, so that segments of about one length are of one kind.
    megabases = 2 ** np.log2(segments.lengths / 1e6).round().clip(max=5)[:, None]
    fields = np.broadcast_arrays(
        *(np.nan_to_num(np.where(has_alleles, copies, total / 2)) / scale for copies in (major, minor)),
        has_alleles,
        is_known,
        is_whole,
        unseen / np.where(has_alleles, 1, 2),
        np.maximum(np.nan_to_num(total) / 4, 1),
        has_lengths * constants.CALL_ERROR_IN_A_MEGABASE**2 / megabases,
        doubted * constants.DOUBT_FROM_READS,
    )
    table = np.stack(fields, axis=1).astype(np.float32)
    firsts, kinds = distinct_rows(np.column_stack([table.reshape(len(table), -1), segments.normal]))
    return Calls(*table[firsts].swapaxes(0, 1)), kinds
