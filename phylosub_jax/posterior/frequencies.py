"""Posterior means and intervals of φ, η and the cancer cell fraction."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from phylosub_jax.maths.estimates import Evidence, read_evidence
from phylosub_jax.maths.reads import Reads
from phylosub_jax.maths.tree import subtree_matrix, sum_subtrees
from phylosub_jax.posterior.trees.sampled import full_positions
from phylosub_jax.stored.record import Posterior

INTERVAL = 0.9

CLONAL_FROM = 0.95  # of the tumour cells

# Under a prior by which no frequency is 0, a lineage is present if it adds one read and so many deviations to the
# background, whose rate has that relative error; or, where reads are too few for that, from that share of the cells.
_DEVIATIONS_TO_BE_SEEN, _BACKGROUND_ERROR, _SURELY_PRESENT = 2.0, 0.5, 0.1

_MOST_DRAWS, _MOST_DRAWS_WITH_HISTORIES = 2000, 300
_NEGLIGIBLE = 0.02  # a chance of being discordant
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


def lineage_presence(posterior: Posterior, reads: Reads) -> dict[str, np.ndarray]:
    """The probabilities that each node is present and that it is clonal, as (node, sample), given the best tree."""
    subtrees, eta = subtree_matrix(posterior.best_tree.parents), posterior.best_tree_eta
    shares, tumour = subtrees @ eta, eta[:, 1:].sum(axis=1, keepdims=True)
    least = 0 if posterior.settings.frequency_prior == "spike" else _least_seen(posterior, reads)
    present = (subtrees @ (shares > least) > 0) & (posterior.scale > 0)
    return {"present": present.mean(axis=0), "clonal": (present & (shares >= CLONAL_FROM * tumour)).mean(axis=0)}


def _least_seen(posterior: Posterior, reads: Reads) -> np.ndarray:
    """As (node, sample): the sampled frequency from which its SNVs' pooled reads would stand above the background."""
    members = np.eye(len(posterior.best_tree.parents))[posterior.best_tree.assignments].T
    background = members @ ((reads.variant + reads.reference) * posterior.read_fit.error_rate)
    needed = 1 + _DEVIATIONS_TO_BE_SEEN * np.sqrt(background + (_BACKGROUND_ERROR * background) ** 2)
    exposure = members @ read_evidence(reads).exposure
    return np.minimum(needed / np.maximum(exposure, 1e-9), _SURELY_PRESENT / np.maximum(posterior.scale, 1e-9))


def inferred_purity(posterior: Posterior) -> Estimate:
    """The founders' summed φ in each sample, over all sampled trees."""
    tumour = np.concatenate(posterior.draws.eta[:, :, 1:].sum(axis=2, dtype=float).clip(max=1))
    return Estimate.of((tumour * posterior.drawn_scales(tumour)).T)


def snv_frequencies(posterior: Posterior) -> dict[str, Estimate]:
    """φ and the cancer cell fraction of each SNV, over all sampled trees. As an outlier, it has its own reads' φ.

    φ is that of its lineage. The cancer cell fraction leaves out the cells that have lost it.
    """
    draws, own = posterior.draws, read_evidence(posterior.plain_reads)
    chain, place = full_positions(draws, _MOST_DRAWS)
    parents, eta = (field[chain, draws.full_draws[place]] for field in (draws.parents, draws.eta))
    by_sample = np.moveaxis(sum_subtrees(parents, eta), 2, 0).reshape(eta.shape[2], -1)
    founders, offsets = eta[:, 1:].sum(axis=1).T, np.arange(len(chain)) * eta.shape[1]
    scatter = np.random.default_rng(0).permutation(ndtri((np.arange(len(chain)) + 0.5) / len(chain)))
    means, deviations, size = own.mean, own.deviation, max(1, _VALUES_PER_CHUNK // (len(chain) * eta.shape[2]))
    scales = posterior.drawn_scales(founders.T).T.astype(np.float32)
    chunks: dict[str, list[Estimate]] = {"phi": [], "ccf": []}
    for start in range(0, len(posterior.data.snvs), size):
        nodes = draws.full_assignments[chain, place, start : start + size].T
        shares = by_sample[:, nodes + offsets].swapaxes(0, 1)  # (SNV, sample, draw)
        snvs, outlying = np.nonzero(nodes == 0)
        shares[snvs, :, outlying] = (means[start + snvs] + deviations[start + snvs] * scatter[outlying, None]).clip(
            0, 1
        )
        chunks["phi"].append(Estimate.of(shares * scales))
        chunks["ccf"].append(Estimate.of(posterior.cell_fractions(shares, founders)))
    found = {name: Estimate(*map(np.concatenate, zip(*parts, strict=True))) for name, parts in chunks.items()}
    snvs = _may_be_lost(posterior)
    for start in range(0, len(snvs), size):
        some = snvs[start : start + size]
        for whole, part in zip(found["ccf"], _carriers(posterior, some, own), strict=True):
            whole[some] = part
    return found


def loss_probabilities(posterior: Posterior) -> np.ndarray:
    """That some cells have lost each SNV, over all sampled trees, in the sample where that is likeliest."""
    histories, snvs = posterior.histories, _may_be_lost(posterior)
    found, counts, trees = np.zeros(len(posterior.data.snvs)), np.zeros((len(snvs), len(posterior.data.samples))), 0
    for tree, origins, eta, _ in posterior.draws.spaced_draws(_MOST_DRAWS_WITH_HISTORIES):
        if origins is None:
            return found
        nodes, kinds = tree.assignments[snvs], histories.first[snvs] + origins[snvs].clip(0)
        is_present = (subtree_matrix(tree.parents) @ eta > 0)[nodes] & (nodes > 0)[:, None]
        counts += histories.lost[kinds] & is_present
        trees += 1
    found[snvs] = (counts / trees * (1 - posterior.read_fit.discordant[snvs])).max(axis=1)
    return found


def _may_be_lost(posterior: Posterior) -> np.ndarray:
    histories, origins = posterior.histories, posterior.draws.origins
    may_be = (posterior.read_fit.discordant > _NEGLIGIBLE).any(axis=1)
    for of_chain in () if origins is None else origins:
        may_be |= histories.lost[histories.first + of_chain.clip(0)].any(axis=(0, 2))
    return np.flatnonzero(may_be)


def _carriers(posterior: Posterior, snvs: np.ndarray, own: Evidence) -> Estimate:
    """The share of the tumour cells that still have each SNV, from the draws that keep its history.

    A history of loss says how many do. A count that follows no history allows no more than its own reads show.
    """
    histories, rng, found = posterior.histories, np.random.default_rng(0), []
    first, means, deviations = histories.first[snvs], own.mean[snvs], own.deviation[snvs]
    plain = histories.curves.take(first)
    for tree, origins, eta, _ in posterior.draws.spaced_draws(_MOST_DRAWS_WITH_HISTORIES):
        nodes, kinds = tree.assignments[snvs], first + (0 if origins is None else origins[snvs].clip(0))
        phi = (subtree_matrix(tree.parents) @ eta)[nodes]
        background = plain.probability(0 * phi)[0]
        left, whole = (curves.probability(phi)[0] - background for curves in (histories.curves.take(kinds), plain))
        shares = phi * np.where(histories.lost[kinds], (left / np.maximum(whole, 1e-12)).clip(0, 1), 1)
        by_reads = (means + deviations * rng.standard_normal(phi.shape)).clip(0, 1)
        is_discordant = rng.random(phi.shape) < posterior.read_fit.discordant[snvs]
        shares = np.where(nodes[:, None] == 0, by_reads, np.where(is_discordant, np.minimum(phi, by_reads), shares))
        found.append(posterior.cell_fractions(shares, eta[1:].sum(axis=0)))
    return Estimate.of(np.stack(found, axis=2))
