"""The new reads, summed over each node of some sampled trees."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.tracking.noise import Noise
from phylosub_jax.analyses.tracking.panel import Panel
from phylosub_jax.posterior.face import DrawnTree


class Pools(NamedTuple):
    """Most fields are (tree, node, sample), padded with zeros. Reads and depths are divided by their dispersion."""

    variant: np.ndarray
    depth: np.ndarray  # times each SNV's relative error rate
    exposure: np.ndarray  # variant reads per unit of φ, at a tumour fraction near 0
    dilution: np.ndarray  # at the tumour fraction f, the exposure is divided by 1 + f times this
    is_alone: np.ndarray  # the node has one count in that sample
    error_spreads: np.ndarray  # (tree, node, 1): the deviation of the log of its SNVs' mean error rate
    subtrees: np.ndarray  # (tree, node, node)
    parents: np.ndarray  # (tree, node)


def pool_reads(panel: Panel, noise: Noise, trees: list[DrawnTree], tumour_fractions: np.ndarray) -> Pools:
    """The dilution by the tumour's own DNA is exact at the approximate `tumour_fractions`."""
    width, pooled = max(len(tree.parents) for tree in trees), []
    anchors, depths = np.maximum(tumour_fractions, 0.01), panel.depth.sum(axis=1)
    for tree in trees:
        members = np.eye(width)[tree.assignments].T
        members[0], padding = 0, width - len(tree.parents)
        discounts = members @ panel.depth / np.maximum(members @ (panel.depth * noise.dispersions), 1e-9)
        exposure, diluted = (members @ panel.exposure(tree.mutated_copies, at) for at in (0.0, anchors))
        effective_snvs = (members @ depths) ** 2 / np.maximum(members @ depths**2, 1e-9)
        pooled.append(
            Pools(
                members @ panel.variant * discounts,
                members @ (panel.depth * panel.error_factors * noise.relative_errors[:, None]) * discounts,
                exposure * discounts,
                np.maximum(((exposure + 1e-9) / (diluted + 1e-9) - 1) / anchors, -0.9),
                members @ (panel.depth > 0) == 1,
                np.sqrt(np.log1p(noise.error_spread**2 / np.maximum(effective_snvs, 1)))[:, None],
                np.pad(tree.shape.subtrees, (0, padding)),
                np.pad(tree.parents, (0, padding), constant_values=-1),
            )
        )
    return Pools._make(map(np.array, zip(*pooled, strict=True)))
