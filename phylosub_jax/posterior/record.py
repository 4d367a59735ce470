"""A finished fit: all that `posterior.nc` stores, and all that summaries are computed from."""

from dataclasses import dataclass

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.model.prior import TreePrior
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


def typical_parameters(draws: Draws, settings: Settings) -> tuple[TreePrior, float, float | None]:
    """The posterior medians of the tree prior's parameters, κ, and the precision if there is one."""
    names = ("alpha0", "gamma", "depth_decay", "kappa", "precision")
    alpha0, gamma, depth_decay, kappa, precision = (float(np.median(draws.statistics[name])) for name in names)
    prior = TreePrior(alpha0, gamma, depth_decay, settings.founders == "many")
    return prior, kappa, precision if np.isfinite(precision) else None
