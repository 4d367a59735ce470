"""Which lineage, and how much of each SNV, is in which sample."""

from typing import TYPE_CHECKING

import numpy as np

from phylosub_jax.model.estimates import read_evidence

if TYPE_CHECKING:
    from phylosub_jax.posterior.summaries import Summaries

_ABSENT_BELOW, _PRESENT_FROM, _CLONAL_FROM = 0.5, 0.9, 0.5  # probabilities
_LEAST_TUMOUR = 0.01  # below it, a fraction of the tumour cells is noise


def whereabouts(summaries: "Summaries") -> np.ndarray:
    """As (node, sample): absent, perhaps present, subclonal or clonal."""
    present, clonal = summaries.presence["present"], summaries.presence["clonal"]
    conditions = [present < _ABSENT_BELOW, present < _PRESENT_FROM, clonal >= _CLONAL_FROM]
    return np.select(conditions, ["absent", "perhaps present", "clonal"], "subclonal")


def observed_cell_fractions(summaries: "Summaries") -> np.ndarray:
    """As (SNV, sample), from each count alone, at the SNV's multiplicity and without any loss. NaN where unknown."""
    posterior = summaries.posterior
    shares = read_evidence(summaries.model.plain).mean
    if posterior.settings.copy_model == "history":
        copies = summaries.model.rows.multiplicity[summaries.model.rows.first[:-1]]
        shares = shares * (np.maximum(copies, 1) / np.maximum(summaries.multiplicities, 1))[:, None]
    tumour = 1.0 if posterior.has_tumour_shares else posterior.best_tree_eta[:, 1:].sum(axis=1).mean(axis=0)
    is_known = (summaries.data.total_reads > 0) & (tumour * posterior.scale >= _LEAST_TUMOUR)
    return np.where(is_known, np.maximum(shares, 0) / np.maximum(tumour, _LEAST_TUMOUR), np.nan)
