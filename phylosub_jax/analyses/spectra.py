"""Each lineage's spectrum of substitutions, and the shares of given signatures in it."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.substitutions import CHANNELS, CLASSES
from phylosub_jax.posterior.face import Estimate, Key, Summaries

_TREES, _ROUNDS = 200, 150
_WEIGHT_OF_THE_PRIOR = 2.0  # in SNVs, spread over the signatures; it keeps a short branch's intervals wide


class Spectra(NamedTuple):
    """Counts on the best tree, with a row for each lineage."""

    classes: np.ndarray
    channels: np.ndarray | None  # None without contexts
    key: Key


class Exposures(NamedTuple):
    names: list[str]
    shares: Estimate  # (lineage, signature); NaN for a lineage without a substitution in a known context
    key: Key


def spectra_of(summaries: Summaries) -> Spectra | None:
    data, nodes = summaries.data, len(summaries.children)
    if not (data.substitutions >= 0).any():
        return None
    classes, channels = (
        _tally(summaries.tree.assignments, nodes, kinds, len(names))[1:]
        for kinds, names in ((data.substitutions, CLASSES), (data.channels, CHANNELS))
    )
    return Spectra(classes, channels if (data.channels >= 0).any() else None, summaries.key)


def exposures_of(summaries: Summaries) -> Exposures | None:
    """In each sampled tree, a lineage is the node that has most of its SNVs."""
    if not (signatures := summaries.data.additions.signatures):
        return None
    kinds, counts = summaries.data.channels, []
    for tree in summaries.sampled(_TREES):
        tallies = _tally(tree.assignments, len(tree.parents), kinds, len(CHANNELS))
        tallies[0] = 0
        counts.append(tallies[tree.node_of_lineage[1:]])
    shares = bootstrap_shares(
        np.random.default_rng(0), np.resize(counts, (_TREES, *counts[0].shape)), np.array(list(signatures.values()))
    )
    is_known = _tally(summaries.tree.assignments, len(summaries.children), kinds, len(CHANNELS))[1:].sum(axis=1) > 0
    fields = shares.mean(axis=0), *np.quantile(shares, [0.05, 0.95], axis=0)
    return Exposures(
        list(signatures), Estimate(*(np.where(is_known[:, None], field, np.nan) for field in fields)), summaries.key
    )


def bootstrap_shares(rng: np.random.Generator, counts: np.ndarray, signatures: np.ndarray) -> np.ndarray:
    """One draw of the shares for each spectrum: the best fit, once each SNV and the prior have a random weight.

    `counts` ends with the 96 classes, and `signatures` is (signature, class).
    """
    weights = rng.standard_gamma(counts.reshape(-1, counts.shape[-1])).astype(np.float32)
    prior = rng.standard_gamma(_WEIGHT_OF_THE_PRIOR / len(signatures), (len(weights), len(signatures))) + 1e-9
    shares, signatures = np.ones(prior.shape, dtype=np.float32), (signatures + 1e-7).astype(np.float32)
    for _ in range(_ROUNDS):
        shares = shares * ((weights / (shares @ signatures)) @ signatures.T) + prior.astype(np.float32)
    return (shares / shares.sum(axis=1, keepdims=True)).reshape(*counts.shape[:-1], -1).astype(float)


def _tally(assignments: np.ndarray, nodes: int, kinds: np.ndarray, count: int) -> np.ndarray:
    is_known = kinds >= 0
    return np.bincount(assignments[is_known].astype(int) * count + kinds[is_known], minlength=nodes * count).reshape(
        nodes, count
    )
