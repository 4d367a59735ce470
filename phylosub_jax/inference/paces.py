"""How often to try each kind of move on each lineage. The warm-up learns it, and it then stays fixed.

Lineages come and go, so the record is kept per SNV, and a lineage has the mean pace of its SNVs. A move's cost is a
constant and not its measured time, so that a seed always gives the same run.
"""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.draws import EFFORT, MOVE_KINDS

# The kinds that learn, each with the acceptance rate at which it keeps its usual pace. Costlier kinds need more.
_USUAL_ACCEPTANCE = {
    "reinsert": 0.04,
    "reinsert several": 0.12,
    "regraft": 0.03,
    "swap": 0.04,
    "redraw histories": 0.02,
    "split or merge": 0.02,
    "gather or dissolve": 0.03,
    "join or part siblings": 0.02,
}
COLUMNS = {kind: column for column, kind in enumerate(_USUAL_ACCEPTANCE)}

_SLOWEST, _FASTEST = 0.15, 8.0  # the floor keeps the rare moves that cross between modes
_TRIES_OF_THE_PRIOR = 2.0  # more learn more slowly, and are misled less by a few tries
_ENOUGH_PER_SWEEP = 0.4  # changes of one kind in one lineage; more would not make the draws more independent


_ROWS = {kind: row for row, kind in enumerate(MOVE_KINDS)}


class Subject(NamedTuple):
    """The SNVs of which a try says something, and the pace at which it was made."""

    snvs: np.ndarray
    pace: float
    weights: np.ndarray | float = 1.0


class Acceptances(NamedTuple):
    """Each try adds its chance of being accepted, which varies less than whether it is."""

    sums: np.ndarray  # (3, SNV, kind): of the tries, their chances, and their chances over the pace of the time
    sweeps: int

    @classmethod
    def unknown(cls, snvs: int) -> "Acceptances":
        return cls(np.zeros((3, snvs, len(COLUMNS)), dtype=np.float32), 0)

    @classmethod
    def pooled(cls, records: list["Acceptances"]) -> "Acceptances":
        return cls(np.sum([record.sums for record in records], axis=0), sum(record.sweeps for record in records))

    @classmethod
    def unpacked(cls, arrays: dict[str, np.ndarray]) -> "Acceptances | None":
        if "acceptances_sums" not in arrays:
            return None
        return cls(arrays["acceptances_sums"], int(arrays["acceptances_sweeps"]))

    def packed(self) -> dict[str, np.ndarray]:
        return {f"acceptances_{name}": np.asarray(value) for name, value in self._asdict().items()}

    def for_another_sweep(self) -> "Acceptances":
        return Acceptances(self.sums.copy(), self.sweeps + 1)

    def add(self, kind: str, subject: Subject, chance: float) -> None:
        terms = np.array([[1], [chance], [chance / subject.pace]]) * subject.weights
        self.sums[:, subject.snvs, COLUMNS[kind]] += terms.astype(np.float32)

    def paces(self) -> np.ndarray:
        """As (SNV, kind). They follow the square root of the acceptances per cost, until a move is frequent enough."""
        (tries, chance, at_usual_pace), usual = self.sums, np.array(list(_USUAL_ACCEPTANCE.values()), dtype=np.float32)
        wanted = np.sqrt((chance / usual + _TRIES_OF_THE_PRIOR) / (tries + _TRIES_OF_THE_PRIOR))
        enough = _ENOUGH_PER_SWEEP * (self.sweeps + _TRIES_OF_THE_PRIOR) / np.maximum(at_usual_pace, 1e-9)
        return np.minimum(wanted, enough).clip(_SLOWEST, _FASTEST)


class Effort:
    """What each kind of move tried, had accepted and cost in one sweep.

    Each entry is charged the time since the one before, so the seconds add up to the sweep's.
    """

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
