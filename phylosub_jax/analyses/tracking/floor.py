"""Tumour that is in every new sample alike, which some panels cannot tell from the background.

Error adds the same share of variant reads to every lineage. So does tumour, if no lineage on the panel has two others
below it on separate branches. The sampler counts such a floor as error, and here its due share goes back to the tumour.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.tracking.pooling import Pools
from phylosub_jax.analyses.tracking.sampler import CHANCE_OF_TUMOUR, LEVEL_SPREAD, USUAL_LEVEL

_SHARES = (np.arange(200) + 0.5) / 200  # of the floor that may be tumour


class Floor(NamedTuple):
    phi: np.ndarray  # (node,): what would add one variant read for each read of depth; node 0 is the whole tumour

    @classmethod
    def of(cls, pools: Pools) -> "Floor | None":
        """On the first of the trees. None if its sum rule tells tumour from error."""
        depth, exposure, subtrees = pools.depth[0].sum(axis=1), pools.exposure[0].sum(axis=1), pools.subtrees[0]
        is_measured = exposure > 0
        is_lowest = is_measured & (subtrees @ is_measured == 1)
        if not is_measured.any() or (subtrees @ is_lowest)[is_measured].max() > 1:
            return None
        return cls(subtrees @ is_lowest * depth.sum() / exposure.sum())

    def draw_shares(self, rng: np.random.Generator, levels: np.ndarray, least_fraction: float) -> np.ndarray:
        """For each drawn error rate, the share of it that is tumour, under the sampler's priors for one sample."""
        fractions, rest = self.phi[0] * levels[..., None] * _SHARES, levels[..., None] * (1 - _SHARES)
        odds = CHANCE_OF_TUMOUR / (1 - CHANCE_OF_TUMOUR) / -np.log(least_fraction) / _SHARES / len(_SHARES)
        log_odds = np.log(odds) + _log_density_of_level(rest) - _log_density_of_level(levels)[..., None]
        log_odds = np.where((fractions >= least_fraction) & (fractions <= 1), log_odds, -np.inf)
        options = np.concatenate([0 * levels[..., None], log_odds], axis=-1)
        return np.r_[0, _SHARES][(options + rng.gumbel(size=options.shape)).argmax(axis=-1)]


def _log_density_of_level(level: np.ndarray) -> np.ndarray:
    return -0.5 * (np.log(level / USUAL_LEVEL) / LEVEL_SPREAD) ** 2 - np.log(level)
