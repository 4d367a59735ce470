"""The factor that known facts and single cells add to the density. It depends on a few SNVs' places, and not on η."""

from functools import cached_property

import numpy as np

from phylosub_jax.maths.facts import Facts
from phylosub_jax.model.cells import Cells

_COST_OF_A_BREACH = 1e9  # in a proposal, which needs finite scores
_TAIL = 4.0  # an option whose rough score is far behind by x is proposed as if it were behind by _TAIL log x


class Guidance:
    """Its methods take every SNV's node."""

    def __init__(self, facts: Facts | None, cells: Cells | None) -> None:
        self.facts, self.cells = facts, cells

    @cached_property
    def snvs(self) -> np.ndarray:
        """Those that it watches."""
        return np.unique(np.concatenate([part.snvs for part in (self.facts, self.cells) if part]))

    def log_factor(self, parents: tuple[int, ...], nodes: np.ndarray) -> float:
        if self.facts and self.facts.shares_broken(parents, nodes[self.facts.snvs]).any():
            return -np.inf
        return self.cells.log_factor(parents, nodes[self.cells.snvs]) if self.cells else 0.0

    def scores(
        self, parents: tuple[int, ...], nodes: np.ndarray, snvs: np.ndarray, above: np.ndarray, below: np.ndarray
    ) -> np.ndarray:
        """For proposals: of each option of some SNVs that are in no node, and last of setting them aside."""
        scores = np.zeros(len(above) + 1)
        if self.facts:
            placed = np.isin(self.facts.snvs, snvs)
            scores -= _COST_OF_A_BREACH * (
                self.facts.breaches(parents, nodes[self.facts.snvs], placed, above, below) > 0
            )
        if self.cells and (placed := np.isin(self.cells.snvs, snvs)).any():
            fits = self.cells.scores(parents, nodes[self.cells.snvs], placed, above, below)
            scores -= _TAIL * np.log1p((fits.max() - fits) / _TAIL)
        return scores
