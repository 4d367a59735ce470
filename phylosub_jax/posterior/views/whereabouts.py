"""Which lineage, and how much of each SNV, is in which sample."""

import numpy as np

from phylosub_jax.model.estimates import read_evidence
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.views.thresholds import LEAST_TUMOUR

_ABSENT_BELOW, _PRESENT_FROM, _CLONAL_FROM = 0.5, 0.9, 0.5  # probabilities


def whereabouts(fit: TreeFit, weak_samples: np.ndarray) -> np.ndarray:
    """As (node, sample): absent, perhaps present, subclonal, clonal, or in a weak sample a trace."""
    present, clonal = fit.presence["present"], fit.presence["clonal"]
    conditions = [present < _ABSENT_BELOW, present < _PRESENT_FROM, weak_samples, clonal >= _CLONAL_FROM]
    return np.select(conditions, ["absent", "perhaps present", "trace", "clonal"], "subclonal")


def observed_cell_fractions(fit: TreeFit) -> np.ndarray:
    """As (SNV, sample), from each count alone, at the SNV's multiplicity and without any loss. NaN where unknown."""
    posterior = fit.posterior
    copies = posterior.copy_model.plain_copies(fit.model, fit.multiplicities)
    shares = read_evidence(fit.model.plain).mean * (copies / np.maximum(fit.multiplicities, 1))[:, None]
    tumour = 1.0 if posterior.has_tumour_shares else posterior.best_tree_eta[:, 1:].sum(axis=1).mean(axis=0)
    if fit.model.doubling is not None:  # on the doubled branch, the multiplicity has it
        is_above = (fit.before_doubling & ~fit.doubles[fit.tree.assignments])[:, None]
        shares = np.where(is_above, np.maximum(shares - tumour * fit.model.doubling.share, shares / 2), shares)
    is_known = (fit.data.total_reads > 0) & (tumour * posterior.scale >= LEAST_TUMOUR)
    return np.where(is_known, np.maximum(shares, 0) / np.maximum(tumour, LEAST_TUMOUR), np.nan)
