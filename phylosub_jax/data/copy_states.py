"""A locus's copies in the tumour cells, and their mean over subclonal states."""

import math
from collections.abc import Sequence
from typing import NamedTuple

ROUNDING = 0.15  # in copies: what writing major, minor and total to one decimal each can add up to
_SHARE_ROUNDING = 0.021  # enough for four shares written to two decimals


class Copies(NamedTuple):
    """Major and minor are NaN if only the total is known."""

    total: float
    major: float = math.nan
    minor: float = math.nan

    def whole(self) -> tuple[int, int]:
        """Major and minor for PyClone's prior. Only a locus with no copies at all has a major of 0."""
        if math.isnan(self.major):  # the SNV may then be on any number of the copies
            return max(int(self.total + 0.5), int(self.total > 0)), 0
        return max(int(self.major + 0.5), int(self.major > 0)), int(self.minor + 0.5)


class State(NamedTuple):
    """None where the input is silent."""

    copies: Copies | None
    share: float | None  # of the tumour cells


def copies_from(major: float | None, minor: float | None, total: float | None) -> Copies | None:
    """From any two of the three, or the total alone. Raises ValueError if they contradict each other."""
    if major is None or minor is None:
        if total is None:
            return None
        if (part := minor if major is None else major) is None:
            return Copies(total)
        if part > total + ROUNDING:
            raise ValueError(f"the total copy number, {total:g}, is below that of one allele, {part:g}")
        rest = _tidy(max(0.0, total - part))
        major, minor = (rest, part) if major is None else (part, rest)
    elif total is not None and abs(total - major - minor) > ROUNDING:
        raise ValueError(f"the total copy number, {total:g}, is not the major plus the minor, {major:g} + {minor:g}")
    if minor > major + ROUNDING:
        raise ValueError(f"the minor copy number, {minor:g}, must be between 0 and the major one, {major:g}")
    return Copies(major + minor, max(major, minor), min(major, minor))


def mean_copies(states: Sequence[State]) -> Copies | None:
    """None if the copies of some cells are unknown. Raises ValueError unless the shares cover the tumour."""
    if all(state.copies is None for state in states):
        return None
    states = [state for state in states if state != (None, None)]
    if len(states) == 1 and states[0].share is None:
        return states[0].copies
    shares = [state.share for state in states if state.share is not None]
    if len(shares) < len(states):
        raise ValueError("the segment has several states, so each needs its share of the tumour cells")
    if abs((whole := sum(shares)) - 1) > _SHARE_ROUNDING:
        raise ValueError(
            f"the shares of the segment's states sum to {whole:g}, not 1; give every state, "
            "the unchanged one too, as a share of the tumour cells"
        )
    if any(copies is None and share for copies, share in states):
        return None
    weighted = [[share * value for value in copies] for copies, share in states if copies and share]
    total, major, minor = (_tidy(sum(values) / whole) for values in zip(*weighted, strict=True))
    return Copies(total) if math.isnan(major) else Copies(major + minor, major, minor)


def with_normal_rest(states: Sequence[State], whole: float, normal: int) -> list[State]:
    """From states that leave out the unchanged cells, and whose shares are of a `whole`: 1, or the purity."""
    if any(state.share is None for state in states):
        return list(states)
    listed = sum(state.share or 0 for state in states)
    whole = max(whole, listed, 1e-9)  # a clonal state's share may pass the purity
    unchanged = Copies(normal, (normal + 1) // 2, normal // 2)
    return [*(State(copies, (share or 0) / whole) for copies, share in states), State(unchanged, 1 - listed / whole)]


def _tidy(value: float) -> float:
    """A whole number must stay whole, whatever floating-point error arithmetic has added."""
    return round(value, 9)
