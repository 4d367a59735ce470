"""Carries tabulated curves from their reference to the state's purity, discordance factors and unreliable regions.

Those change at every sweep, which is too often to tabulate again. Without a correction, the curve of a large lineage is
off by a deviation or more, and the exact test undoes most tree moves.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.regions import cells_of

_PURITY_STEP, _LOG_DISCORDANCE_STEP = 0.01, 0.3  # over which slopes are taken: about the usual gap to the reference
_NEGLIGIBLE_DISCORDANCE_FACTOR = 2.0  # below it discordant counts are too few to bend a curve


class Corrections:
    """Each table is (row, sample, point), and is taken at the precision and dosage error of `reference`."""

    def __init__(self, model: ReadModel, reference: Noise, change_to: Callable[[Noise], np.ndarray]) -> None:
        self._model, self._reference, self._change_to = model, reference, change_to
        self._purity = np.array(reference.purity or model.clonal_frequency)
        self._factors = np.array(reference.discordance_factors or np.ones(len(self._purity)))

    def terms(self, noise: Noise) -> list[tuple[np.ndarray, np.ndarray]]:
        """Tables to add, each with a weight for each sample."""
        terms: list[tuple[np.ndarray, np.ndarray]] = []
        if not self._applies_to(noise):
            return terms
        if noise.purity is not None:
            terms.append((self._if_less_pure, (1 - np.array(noise.purity) / self._purity) / self._purity_step))
        if noise.discordance_factors is not None and self._factors.max() > _NEGLIGIBLE_DISCORDANCE_FACTOR:
            terms.append(
                (
                    self._if_more_discordant,
                    np.log(np.array(noise.discordance_factors) / self._factors) / _LOG_DISCORDANCE_STEP,
                )
            )
        return terms

    def flips(self, noise: Noise) -> np.ndarray | None:
        """As (SNV, sample): where the copy number is unreliable in the state and not the reference, or the reverse."""
        if not self._applies_to(noise) or (noise.unreliable or ()) == (self._reference.unreliable or ()):
            return None
        regions = self._model.regions
        return regions.spread(regions.mask(noise.unreliable) ^ regions.mask(self._reference.unreliable))

    @cached_property
    def if_flipped(self) -> np.ndarray:
        return self._change(unreliable=cells_of(~self._model.regions.mask(self._reference.unreliable)))

    @property
    def _if_less_pure(self) -> np.ndarray:
        return self._change(purity=tuple((self._purity * (1 - self._purity_step)).tolist()))

    @property
    def _if_more_discordant(self) -> np.ndarray:
        return self._change(discordance_factors=tuple((self._factors * np.exp(_LOG_DISCORDANCE_STEP)).tolist()))

    def _applies_to(self, noise: Noise) -> bool:
        """The reference has no precision until the warm-up has found one."""
        return (noise.precision is None) == (self._reference.precision is None)

    @property
    def _purity_step(self) -> np.ndarray:
        """Relative, so that the purity stays above 0."""
        return np.minimum(_PURITY_STEP / self._purity, 0.5)

    def _change(self, **changed: Any) -> np.ndarray:
        return self._change_to(self._reference._replace(**changed))
