"""A finished fit: all that `posterior.nc` stores, and all that summaries are computed from."""

from dataclasses import dataclass

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.model.tree import CloneTree
from phylosub_jax.settings import Settings


@dataclass(frozen=True)
class Diagnostics:
    """The convergence test. A figure is None where it cannot be computed."""

    converged: bool
    verdict: str  # plain sentences: converged, or what is unsettled and what to raise
    stopped_by: str  # "draws", "convergence", "budget" or "time"
    max_rhat: float | None
    min_ess: float | None
    mean_pair_mcse: float | None  # Monte Carlo standard error of the uncertain pair probabilities
    max_pair_mcse: float | None
    unsettled: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Posterior:
    data: ReadCounts
    settings: Settings  # with the seed, noise and warm-up that were used
    draws: Draws
    best_tree: CloneTree  # numbered top-down; these numbers are the lineage ids of every output
    best_tree_eta: np.ndarray  # (draw, node, sample), sampled with the best tree held fixed; before scaling by purity
    diagnostics: Diagnostics
    notes: tuple[str, ...]  # choices that the run made, such as the noise model, with their reasons
    versions: dict[str, str]
