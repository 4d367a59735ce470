"""How mixed each sample's tumour cells are."""

import numpy as np
from scipy.special import entr

from phylosub_jax.posterior.face import CLONAL_FROM, Estimate, Summaries

_TREES = 500
_DETECTABLE_FROM = 0.01  # of the tumour cells; the SNVs of rarer lineages do not count as the sample's


def measure_diversity(summaries: Summaries) -> dict[str, Estimate]:
    """Each is (sample,), and NaN for a sample with too little tumour."""
    found = []
    for tree in summaries.sampled(_TREES):
        shares, sizes = tree.cell_shares[1:], np.bincount(tree.assignments, minlength=len(tree.parents))[1:]
        fractions = (tree.shape.subtrees @ tree.cell_shares)[1:]
        is_present = fractions >= _DETECTABLE_FROM
        subclonal = sizes @ (is_present & (fractions < CLONAL_FROM)) / np.maximum(sizes @ is_present, 1)
        found.append([entr(shares).sum(axis=0), 1 / (shares**2).sum(axis=0).clip(1 / len(shares)), subclonal])
    draws = np.where(summaries.weak_samples[:, None], np.nan, np.moveaxis(np.array(found), 0, 2))
    return dict(zip(("shannon", "effective_lineages", "subclonal_share"), map(Estimate.of, draws), strict=True))
