"""The read error rate, where the reads rule out the default one."""

from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE


def lower_error_rates(data: ReadCounts) -> np.ndarray:
    """In each sample, the default rate or the highest that the reads allow, whichever is lower.

    Among counts without a variant read, the mean allele fraction is the number of counts with exactly one, over the
    summed depth of those with none (Robbins 1956). Errors cannot exceed it, whatever the lineages.
    """
    by_default = _has_default_rate(data.genotypes.mu_normal[..., 0])
    ones = (by_default & (data.variant_reads == 1)).sum(axis=0)
    clean_depth = (data.total_reads * (by_default & (data.variant_reads == 0))).sum(axis=0)
    alone, pooled = (_bound(*counts) for counts in ((ones, clean_depth), (ones.sum(), clean_depth.sum())))
    # A sample that says little by itself follows the others, as far as its own reads allow.
    rates = np.minimum(alone, np.maximum(pooled, (ones - np.sqrt(ones)) / np.maximum(clean_depth, 1)))
    return np.where(rates < 0.9 * DEFAULT_ERROR_RATE, rates, DEFAULT_ERROR_RATE)


def with_lower_error_rates(data: ReadCounts) -> ReadCounts:
    """Rates that the input gives stay as they are."""
    rates, genotypes = lower_error_rates(data)[:, None], data.genotypes.compact()
    changed = {
        name: np.broadcast_to(np.where(_has_default_rate(mu), 1 - rates, mu), data.genotypes.weight.shape)
        for name, mu in (("mu_normal", genotypes.mu_normal), ("mu_reference", genotypes.mu_reference))
    }
    return replace(data, genotypes=data.genotypes._replace(**changed))


def _bound(ones: np.ndarray, clean_depth: np.ndarray) -> np.ndarray:
    return (ones + 3 + 2 * np.sqrt(ones)) / np.maximum(clean_depth, 1)


def _has_default_rate(mu: np.ndarray) -> np.ndarray:
    return np.isclose(1 - mu, DEFAULT_ERROR_RATE)
