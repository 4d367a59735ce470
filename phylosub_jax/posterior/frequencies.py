"""Posterior means and intervals of φ, η and the cancer cell fraction."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.tree import subtree_matrix, sum_subtrees
from phylosub_jax.posterior.record import Posterior
from phylosub_jax.posterior.trees import full_positions

INTERVAL = 0.9

_MOST_DRAWS = 2000
_VALUES_PER_CHUNK = 2**22


class Estimate(NamedTuple):
    """The posterior mean and a central interval, each as (SNV or node, sample)."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def purity_of(posterior: Posterior) -> np.ndarray:
    data = posterior.data
    return np.ones(len(data.samples)) if data.purity is None else data.purity


def lineage_frequencies(posterior: Posterior) -> dict[str, Estimate]:
    """φ, η and the cancer cell fraction of each node, given the best tree. Node 0 takes in the normal cells."""
    shares, purity = posterior.best_tree_eta.astype(float), purity_of(posterior)
    shares /= shares.sum(axis=1, keepdims=True)
    subtrees = subtree_matrix(posterior.best_tree.parents)
    eta = shares * purity
    eta[:, 0] += 1 - purity
    phi = subtrees @ eta
    phi[:, 0] = 1
    fractions = _cell_fractions(posterior, subtrees @ shares, shares[:, 1:].sum(axis=1, keepdims=True))
    return {
        name: _estimate(np.moveaxis(values, 0, 2)) for name, values in (("phi", phi), ("eta", eta), ("ccf", fractions))
    }


def snv_frequencies(posterior: Posterior) -> dict[str, Estimate]:
    """φ and the cancer cell fraction of each SNV, over all sampled trees."""
    draws = posterior.draws
    chain, place = full_positions(draws, _MOST_DRAWS)
    parents, eta = (field[chain, draws.full_draws[place]] for field in (draws.parents, draws.eta))
    shares = sum_subtrees(parents, eta)
    fractions = _cell_fractions(posterior, shares, eta[:, 1:].sum(axis=1, keepdims=True))
    size = max(1, _VALUES_PER_CHUNK // (len(chain) * eta.shape[2]))
    estimates = {}
    for name, values in (("phi", shares * purity_of(posterior).astype(np.float32)), ("ccf", fractions)):
        by_sample = np.moveaxis(values, 2, 0).reshape(values.shape[2], -1)
        offsets = np.arange(len(chain)) * values.shape[1]
        chunks = [
            _estimate(
                by_sample[:, draws.full_assignments[chain, place, start : start + size].T + offsets].swapaxes(0, 1)
            )
            for start in range(0, len(posterior.data.snvs), size)
        ]
        estimates[name] = Estimate(*(np.concatenate(parts) for parts in zip(*chunks, strict=True)))
    return estimates


def _cell_fractions(posterior: Posterior, shares: np.ndarray, founders: np.ndarray) -> np.ndarray:
    known = posterior.data.purity is not None
    return np.minimum(shares if known else shares / np.maximum(founders, np.finfo(np.float32).tiny), 1)


def _estimate(values: np.ndarray) -> Estimate:
    """Over the last axis."""
    ordered = np.sort(np.ascontiguousarray(values), axis=-1)
    tail = round((1 - INTERVAL) / 2 * (values.shape[-1] - 1))
    return Estimate(
        ordered.mean(axis=-1, dtype=float), ordered[..., tail].astype(float), ordered[..., -1 - tail].astype(float)
    )
