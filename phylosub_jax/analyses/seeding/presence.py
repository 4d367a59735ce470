"""In which sites a lineage has cells of its own."""

import numpy as np

from phylosub_jax.data.counts import Anatomy
from phylosub_jax.posterior.face import DrawnTree, Summaries

_COST_OF_A_FREQUENCY = 2.0  # in log likelihood: about what fitting one more η gains by chance
_CLEAR_EVIDENCE = 3.0  # in log odds, for tools that need a yes or a no


def site_evidence(tree: DrawnTree, anatomy: Anatomy) -> np.ndarray:
    """As (node, site), in log odds. It is never below 0, since a sample can miss cells that a site has."""
    return np.maximum(tree.presence_evidence - _COST_OF_A_FREQUENCY, 0) @ anatomy.membership


def present_in_sites(summaries: Summaries, anatomy: Anatomy) -> np.ndarray:
    """As (lineage of the best tree, site). A lineage without children is present in its likeliest site at least."""
    present = site_evidence(summaries.best, anatomy) > _CLEAR_EVIDENCE
    likeliest = (summaries.best.cell_shares @ anatomy.membership).argmax(axis=1)
    for node in summaries.lineages:
        present[node, likeliest[node]] |= not summaries.children[node] and not present[node].any()
    return present
