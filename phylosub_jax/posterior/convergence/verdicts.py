"""Which lineages and edges are settled, whether or not the run has converged, and which chain the paper picks."""

from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.posterior.arviz_bridge import rhat_and_ess
from phylosub_jax.posterior.convergence.monte_carlo_error import MAX_PAIR_MCSE_LIMIT, error_of_mean
from phylosub_jax.posterior.convergence.stopping_rule import frequencies_pass
from phylosub_jax.posterior.trees.support import Support
from phylosub_jax.stored.record import Posterior


class Verdicts(NamedTuple):
    """Each is (node,). Errors are the Monte Carlo standard errors of the supports, and NaN from too few draws."""

    lineage_errors: np.ndarray
    edge_errors: np.ndarray
    lineages: np.ndarray
    edges: np.ndarray

    @property
    def unsettled(self) -> list[int]:
        """The lineages that are unsettled themselves, or whose edge is."""
        return (np.flatnonzero(~(self.lineages & self.edges)[1:]) + 1).tolist()


def is_precise(errors: np.ndarray, posterior: Posterior) -> np.ndarray:
    """By the stopping rule's limit for one pair. Fewer draws than its effective sample size settle nothing."""
    chains, count = posterior.draws.parents.shape[:2]
    are_independent = chains > 1 and posterior.diagnostics.found_by != 1
    return (errors <= MAX_PAIR_MCSE_LIMIT) & are_independent & (chains * count >= posterior.settings.min_ess)


def judge_lineages(posterior: Posterior, support: Support) -> Verdicts:
    """A lineage needs a precise support, and φ that pass the stopping rule. An edge needs a precise support."""
    tree, chains = posterior.best_tree, len(posterior.draws.parents)
    lineage_errors, edge_errors = (
        error_of_mean(holds, chains) for holds in (support.fates.parent >= 0, support.fates.parent == tree.parents)
    )
    lineages = is_precise(lineage_errors, posterior)
    if not posterior.diagnostics.converged:  # or else the φ of every tracked SNV have passed
        tracked = posterior.draws.tracked_snvs
        for node in np.flatnonzero(lineages[1:]) + 1:
            members = np.flatnonzero(tree.assignments == node)
            followed = np.intersect1d(members, tracked)
            options = followed if len(followed) else members
            lineages[node] = frequencies_pass(
                posterior.draws, options[support.snvs[options].argmax()], posterior.settings
            )
    return Verdicts(lineage_errors, edge_errors, lineages, is_precise(edge_errors, posterior))


def describe_chains(traces: np.ndarray) -> list[dict[str, Any]]:
    """Of the chains whose mean is within two standard errors of the highest, the least autocorrelated is picked."""
    sizes = np.nan_to_num([rhat_and_ess(trace[None])[1] if len(trace) >= 8 else 1.0 for trace in traces], nan=1.0)
    means, variances = traces.mean(axis=1), traces.var(axis=1) / sizes
    level = means >= means.max() - 2 * np.sqrt(np.minimum(variances, variances[means.argmax()]) * 2)
    picked = np.where(level, sizes, -1).argmax()
    return [
        {
            "chain": chain,
            "mean_complete_log_likelihood": float(means[chain]),
            "max_complete_log_likelihood": float(trace.max()),
            "autocorrelation_time": float(len(trace) / sizes[chain]),
            "picked": bool(chain == picked),
        }
        for chain, trace in enumerate(traces)
    ]
