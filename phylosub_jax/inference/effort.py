"""What each kind of move tried, had accepted and cost in one sweep."""

from time import perf_counter

import numpy as np

from phylosub_jax.inference.draws import EFFORT, MOVE_KINDS
from phylosub_jax.inference.paces import Acceptances

_ROWS = {kind: row for row, kind in enumerate(MOVE_KINDS)}


class Effort:
    """Each entry is charged the time since the one before, so the seconds add up to the sweep's."""

    def __init__(self, acceptances: Acceptances | None = None) -> None:
        self.acceptances = acceptances  # which the tree moves add to, while their paces are being learnt
        self._rows, self._latest = [[0.0] * len(EFFORT) for _ in MOVE_KINDS], perf_counter()

    def add(self, kind: str, tries: float = 0, accepted: float = 0) -> None:
        row, now = self._rows[_ROWS[kind]], perf_counter()
        row[0] += tries
        row[1] += accepted
        row[2] += now - self._latest
        self._latest = now

    def table(self) -> np.ndarray:
        """As (MOVE_KINDS, EFFORT)."""
        return np.array(self._rows, dtype=np.float32)
