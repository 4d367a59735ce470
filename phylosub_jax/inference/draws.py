"""What the chains of either sampler leave behind."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

STATISTICS = (
    "log_density",  # of the whole state
    "log_likelihood",  # of the reads
    "complete_log_likelihood",  # the paper's score of a tree
    "lineages",
    "alpha0",
    "gamma",
    "depth_decay",
    "kappa",  # 1 under the flat prior
    "precision",  # infinite under binomial noise
)


class Draw(NamedTuple):
    parents: np.ndarray  # numbered top-down
    assignments: np.ndarray
    eta: np.ndarray
    statistics: tuple[float, ...]  # as in STATISTICS


@dataclass(frozen=True, eq=False)
class Draws:
    """Sampled trees. In each draw the nodes are numbered top-down, so numbers mean nothing across draws.

    Small inputs keep every SNV's node in every draw. Large ones keep some SNVs in every draw (`tracked_*`) and
    every SNV in evenly spaced draws (`full_*`).
    """

    parents: np.ndarray  # int16 (chain, draw, node); -1 for node 0 and for padding
    eta: np.ndarray  # float32 (chain, draw, node, sample); before scaling by purity; 0 for padding
    tracked_snvs: np.ndarray  # (tracked,)
    tracked_assignments: np.ndarray  # int16 (chain, draw, tracked)
    full_draws: np.ndarray  # (full,)
    full_assignments: np.ndarray  # int16 (chain, full, SNV)
    statistics: dict[str, np.ndarray]  # each of STATISTICS, as (chain, draw)
