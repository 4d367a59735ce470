"""How much likelier an SNV's marks are under a source of false calls than in the tumour."""

from functools import cached_property

import numpy as np
from scipy.special import xlogy

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.screening import Kind
from phylosub_jax.data.substitutions import CLASSES

DAMAGE: dict[Kind, str] = {"deamination": "C>T", "oxidation": "C>A"}

_COMMON_FROM = 0.001  # the population frequency of a common variant
_COMMON_SHARES: dict[str, float] = {"tumour": 0.01, "germline variants": 0.7, "foreign DNA": 0.9}
_ONE_SIDED, _LEAST_SHARE_ONE_SIDED = 0.97, 0.01  # of damaged reads; and of real SNVs whose reads look so
_READS_THAT_SHOW_A_SIDE = 6


class MarkOdds:
    def __init__(self, data: ReadCounts) -> None:
        self._classes, self._marks = data.substitutions, data.marks
        self._is_clear = (data.variant_reads >= 0.15 * np.maximum(data.total_reads, 1)).any(axis=1)

    @property
    def has_population(self) -> bool:
        return self._marks.population is not None

    @cached_property
    def is_common(self) -> np.ndarray:
        population = self._marks.population
        return np.zeros(len(self._classes), dtype=bool) if population is None else population >= _COMMON_FROM

    def has_orientation(self, sample: int) -> bool:
        return self._marks.orientation is not None and bool(self._marks.orientation[:, sample].any())

    def has_class(self, kind: Kind) -> np.ndarray:
        return self._classes == CLASSES.index(DAMAGE[kind])

    def log_odds(self, kind: Kind, sample: int | None) -> np.ndarray:
        """Of each SNV."""
        if kind in DAMAGE and sample is not None:
            return self.log_odds_of_class(kind) + self._log_odds_of_one_side(kind, sample)
        if kind not in _COMMON_SHARES or not self.has_population:
            return np.zeros(len(self._classes))
        own, usual = _COMMON_SHARES[kind], _COMMON_SHARES["tumour"]
        return np.log(np.where(self.is_common, own / usual, (1 - own) / (1 - usual)))

    def log_odds_of_class(self, kind: Kind) -> np.ndarray:
        """If all SNVs have this damage's substitution, against the spectrum of the SNVs that are too clear for it."""
        share = (np.count_nonzero(self.has_class(kind) & self._is_clear) + 5) / (np.count_nonzero(self._is_clear) + 20)
        return np.where(self.has_class(kind), -np.log(share), -np.inf)

    def in_words(self, kind: Kind, sample: int | None, members: np.ndarray) -> str:
        """What the file says of a source's likely SNVs."""
        if kind in DAMAGE and sample is not None:
            sides = self._sides(sample)[members]
            if not sides.any():
                return f"All are {DAMAGE[kind]}. The input gives no orientation of the reads, which would confirm it."
            share = sides.max(axis=1).sum() / sides.sum()
            return f"All are {DAMAGE[kind]}, and {share:.0%} of their variant reads have their call's main orientation."
        if kind in _COMMON_SHARES and self.has_population and members.any():
            return f"Of them, {self.is_common[members].mean():.0%} are common variants in the population."
        return ""

    def _sides(self, sample: int) -> np.ndarray:
        orientation = self._marks.orientation
        return np.zeros((len(self._classes), 2)) if orientation is None else orientation[:, sample].astype(float)

    def _log_odds_of_one_side(self, kind: Kind, sample: int) -> np.ndarray:
        """Amplicons can put any SNV on one side, so the other substitutions say how often that is usual."""
        sides = self._sides(sample)
        reads = sides.sum(axis=1)
        either = xlogy(sides, _ONE_SIDED) + xlogy(sides[:, ::-1], 1 - _ONE_SIDED)
        over_even = np.logaddexp(*either.T) + (reads - 1) * np.log(2)
        others = ~self.has_class(kind) & self._is_clear & (reads >= _READS_THAT_SHOW_A_SIDE)
        usual = np.clip(np.count_nonzero(over_even[others] > 0) / (others.sum() + 1), _LEAST_SHARE_ONE_SIDED, 0.99)
        return over_even - np.logaddexp(np.log(usual) + over_even, np.log1p(-usual))
