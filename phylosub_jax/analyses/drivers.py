"""Where each driver gene is hit: in all of the tumour, in all of a site, or on several branches."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.driver_order import first_hits
from phylosub_jax.posterior.face import CLONAL_FROM, Summaries

_TREES = 500


class DriverSpread(NamedTuple):
    """Probabilities over the sampled trees, with an entry for each gene."""

    genes: dict[str, np.ndarray]  # with their driver SNVs
    sites: list[str]
    truncal: np.ndarray  # it is hit in the only founder
    clonal_everywhere: np.ndarray
    parallel: np.ndarray  # it is hit on separate branches
    clonal: np.ndarray  # (gene, site); NaN where no sample has enough tumour to tell


def spread_of_drivers(summaries: Summaries) -> DriverSpread:
    """A gene is clonal in a sample if nearly all tumour cells carry a hit of it that none of them has lost."""
    genes, sites = summaries.data.driver_genes(), list(dict.fromkeys(summaries.data.sites_of_samples))
    in_site = (np.array(summaries.data.sites_of_samples)[:, None] == sites) & ~summaries.weak_samples[:, None]
    trees, totals = list(summaries.sampled(_TREES)) if genes else [], np.zeros((len(genes), 3 + len(sites)))
    for tree in trees:
        is_trunk = (tree.parents == 0) & (len(tree.shape.children[0]) == 1)
        for number, snvs in enumerate(genes.values()):
            hits, nodes = first_hits(tree, tree.assignments[snvs]), tree.assignments[snvs]
            is_kept = ~tree.are_lost(snvs) & (nodes > 0)[:, None]
            carried = ((tree.shape.subtrees[nodes].T @ is_kept > 0) * tree.cell_shares).sum(axis=0)
            clonal = (carried < CLONAL_FROM) @ in_site == 0
            totals[number] += [hits @ is_trunk, clonal.all() and in_site.any(), hits.sum() > 1, *clonal]
    truncal, everywhere, parallel = (means := totals / max(len(trees), 1)).T[:3]
    return DriverSpread(
        genes, sites, truncal, everywhere, parallel, np.where(in_site.any(axis=0), means[:, 3:], np.nan)
    )
