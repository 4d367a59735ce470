"""The least φ that a sample's reads could have detected, in the manner of Currie (1968)."""

import numpy as np

from phylosub_jax.analyses.tracking.noise import HIGHEST_ERROR_RATE
from phylosub_jax.analyses.tracking.pooling import Pools
from phylosub_jax.analyses.tracking.sampler import GIVEN_LEVEL_SPREAD, SAMPLE_ERROR_SCALE

# In standard deviations: about where a sample is called positive, and what finds 95% of those at the limit.
_TO_CALL, _TO_FIND = 3.3, 1.645
_SAMPLE_VARIANCE = 2 * SAMPLE_ERROR_SCALE**2


def detection_limits(pools: Pools, error_rate: float, is_given: bool, is_blank: np.ndarray) -> np.ndarray:
    """As (node, sample), from each node's own SNVs in the first of the trees; NaN for a node without reads.

    Its background can be known from blank samples, from the other nodes in the same sample, or from a given rate.
    """
    background, exposure, of_nodes = pools.depth[0] * error_rate, pools.exposure[0], pools.error_spreads[0] ** 2
    in_blanks = background @ is_blank
    in_others = in_blanks[:, None] - background * is_blank
    of_levels = 1 / (1 / (background + 1e-12) + of_nodes)
    beside = of_levels.sum(axis=0) - of_levels
    knowledge = (
        1 / (1 / (in_others + 1e-12) + _SAMPLE_VARIANCE),
        1 / (1 / (beside + 1e-12) + of_nodes),
        is_given / (GIVEN_LEVEL_SPREAD**2 + _SAMPLE_VARIANCE + of_nodes),
        (error_rate / HIGHEST_ERROR_RATE * _TO_CALL) ** 2,
    )
    variance = background + background**2 / sum(knowledge)
    critical = _TO_CALL * np.sqrt(variance) + 1
    reads = critical + _TO_FIND**2 / 2 + _TO_FIND * np.sqrt(_TO_FIND**2 / 4 + critical + variance)
    return np.minimum(reads / np.where(exposure > 0, exposure, np.nan), 1)
