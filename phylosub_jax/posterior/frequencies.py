"""Posterior means and intervals of φ, η and the cancer cell fraction."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from phylosub_jax.maths.estimates import read_evidence
from phylosub_jax.maths.tree import subtree_matrix, sum_subtrees
from phylosub_jax.posterior.trees.sampled import full_positions
from phylosub_jax.stored.record import Posterior

INTERVAL = 0.9

CLONAL_FROM = 0.95  # of the tumour cells
PRESENT_FROM = 0.01  # of the tumour cells, under a prior by which no frequency is 0

_MOST_DRAWS = 2000
_VALUES_PER_CHUNK = 2**22


class Estimate(NamedTuple):
    """The posterior mean and a central interval, each as (SNV or node, sample)."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Estimate":
        """Over the last axis."""
        ordered, tail = np.sort(np.ascontiguousarray(draws), axis=-1), round((1 - INTERVAL) / 2 * (draws.shape[-1] - 1))
        low, high = (ordered[..., place].astype(float) for place in (tail, -1 - tail))
        return cls(ordered.mean(axis=-1, dtype=float), low, high)


def lineage_frequencies(posterior: Posterior) -> dict[str, Estimate]:
    """φ, η and the cancer cell fraction of each node, given the best tree. Node 0 takes in the normal cells."""
    return {name: Estimate.of(np.moveaxis(draws, 0, 2)) for name, draws in posterior.lineage_draws().items()}


def lineage_presence(posterior: Posterior) -> dict[str, np.ndarray]:
    """The probabilities that each node is present and that it is clonal, as (node, sample), given the best tree."""
    shares = subtree_matrix(posterior.best_tree.parents) @ posterior.best_tree_eta
    tumour = posterior.best_tree_eta[:, 1:].sum(axis=1, keepdims=True)
    least = 0 if posterior.settings.frequency_prior == "spike" else PRESENT_FROM
    present = (shares > least * tumour) & (posterior.scale > 0)
    return {"present": present.mean(axis=0), "clonal": (present & (shares >= CLONAL_FROM * tumour)).mean(axis=0)}


def inferred_purity(posterior: Posterior) -> Estimate:
    """The founders' summed φ in each sample, over all sampled trees."""
    tumour = posterior.draws.eta[:, :, 1:].sum(axis=2, dtype=float).clip(max=1) * posterior.scale
    return Estimate.of(tumour.reshape(-1, tumour.shape[-1]).T)


def snv_frequencies(posterior: Posterior) -> dict[str, Estimate]:
    """φ and the cancer cell fraction of each SNV, over all sampled trees. As an outlier, it has its own reads' φ."""
    draws, own = posterior.draws, read_evidence(posterior.plain_reads)
    chain, place = full_positions(draws, _MOST_DRAWS)
    parents, eta = (field[chain, draws.full_draws[place]] for field in (draws.parents, draws.eta))
    by_sample = np.moveaxis(sum_subtrees(parents, eta), 2, 0).reshape(eta.shape[2], -1)
    founders, offsets = eta[:, 1:].sum(axis=1).T, np.arange(len(chain)) * eta.shape[1]
    scatter = np.random.default_rng(0).permutation(ndtri((np.arange(len(chain)) + 0.5) / len(chain)))
    means, deviations, size = own.mean, own.deviation, max(1, _VALUES_PER_CHUNK // (len(chain) * eta.shape[2]))
    chunks: dict[str, list[Estimate]] = {"phi": [], "ccf": []}
    for start in range(0, len(posterior.data.snvs), size):
        nodes = draws.full_assignments[chain, place, start : start + size].T
        shares = by_sample[:, nodes + offsets].swapaxes(0, 1)  # (SNV, sample, draw)
        snvs, outlying = np.nonzero(nodes == 0)
        shares[snvs, :, outlying] = (means[start + snvs] + deviations[start + snvs] * scatter[outlying, None]).clip(
            0, 1
        )
        chunks["phi"].append(Estimate.of(shares * posterior.scale[:, None].astype(np.float32)))
        chunks["ccf"].append(Estimate.of(posterior.cell_fractions(shares, founders)))
    return {name: Estimate(*map(np.concatenate, zip(*parts, strict=True))) for name, parts in chunks.items()}
