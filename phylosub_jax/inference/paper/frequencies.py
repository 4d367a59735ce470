"""The paper's Algorithm 2 on the exact likelihood. Nearly all the time goes here, so the padding is tight."""

from collections.abc import Callable
from functools import cache
from math import sqrt
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.dirichlet import GammaNoise
from phylosub_jax.inference.blocks.kernel import StepNoise
from phylosub_jax.inference.blocks.runtime import jit_with_loops, pad, pad_square, row_capacity
from phylosub_jax.inference.paper.lookahead import run_looking_ahead
from phylosub_jax.maths.reads import Array, Reads
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.model.numpyro_model import FixedTree

_VARIATES_PER_CALL = 30_000  # more would need fewer calls, but the noise would not stay in the cache
_TRIES = 2  # of each gamma variate; at least 99.7% succeed


class Algorithm2:
    def __init__(self, reads: Reads, device: Any, sigma: float, steps: int) -> None:
        kinds = reads.curves.slope.shape[1]
        self._curves = jax.device_put(reads.curves.take(np.arange(row_capacity(kinds)) % kinds), device)
        self._reads, self._sigma, self._steps = reads, sigma, steps

    def run(
        self, rng: np.random.Generator, parents: np.ndarray, nodes: np.ndarray, eta: np.ndarray, precision: float | None
    ) -> np.ndarray:
        capacity, samples = max(6, row_capacity(len(parents))), eta.shape[1]
        rows = self._reads.variant, self._reads.reference, self._reads.kind, nodes
        if precision is None and len(self._reads.curves.slope) == 1:
            rows = _pooled(*rows, capacity)
        variant, reference, kind, nodes = rows
        fixed = pad_square(subtree_matrix(parents), capacity), nodes, Reads(variant, reference, kind, self._curves)
        eta, calls = pad(eta, capacity), -(-self._steps * capacity * samples // _VARIATES_PER_CALL)
        at_once = -(-self._steps // calls)
        for done in range(0, self._steps, at_once):
            steps = min(at_once, self._steps - done)
            bits = rng.bit_generator.random_raw((_TRIES, capacity, samples, steps))
            eta = _compiled(self._sigma)(eta, bits, -rng.standard_exponential(steps), *fixed, precision)
        return np.asarray(eta)[: len(parents)]


def _pooled(
    variant: Array, reference: Array, kind: Array, nodes: Array, fewest: int
) -> tuple[Array, Array, Array, Array]:
    """Under one binomial, a node's SNVs of one kind count as a single SNV with all their reads. Padding has none."""
    _, first, pool = np.unique(kind * (nodes.max() + 1) + nodes, return_index=True, return_inverse=True)
    rows = row_capacity(max(len(first), fewest))
    sums = np.zeros((rows, 2, variant.shape[1]))
    np.add.at(sums, pool, np.stack([variant, reference], axis=1))
    return sums[:, 0], sums[:, 1], pad(kind[first], rows), pad(nodes[first], rows)


def gamma_noise(bits: Array) -> GammaNoise:
    """Two variates from each 64 bits. In single precision, that is several times as fast as NumPy's own."""
    first, second = (((bits >> shift & 2**23 - 1).astype(jnp.int32) * 2 + 1).astype(jnp.float32) for shift in (0, 32))
    normal, log_uniform = sqrt(2) * jax.lax.erf_inv(first / 2**23 - 1), jnp.log(second / 2**24)
    return GammaNoise(normal.astype(float), log_uniform.astype(float), None)


@cache
def _compiled(sigma: float) -> Callable[..., Array]:
    def update(
        eta: Array, bits: Array, log_uniform: Array, subtrees: Array, nodes: Array, reads: Reads, precision: Array
    ) -> Array:
        total, curves = reads.variant + reads.reference, reads.curves.take(reads.kind)
        tree = FixedTree(subtrees, nodes, reads.variant, total, curves, jnp.zeros_like(eta), 1.0, precision)
        return run_looking_ahead(eta, StepNoise(gamma_noise(bits), log_uniform, None), tree, sigma)

    return jit_with_loops(update)
