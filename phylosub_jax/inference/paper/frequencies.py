"""The paper's Algorithm 2 on the exact likelihood. Nearly all the time goes here, so the padding is tight."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.kernel import DirichletMH, draw_noise, run_kernel
from phylosub_jax.inference.blocks.padding import pad, pad_square, row_capacity
from phylosub_jax.model.numpyro_model import FixedTree
from phylosub_jax.model.reads import Array, Reads
from phylosub_jax.model.tree import subtree_matrix

_STEPS_PER_CALL = 500  # bounds the memory of the noise


class Algorithm2:
    def __init__(self, reads: Reads, device: Any, sigma: float, steps: int) -> None:
        rows, kinds = row_capacity(len(reads.kind)), reads.curves.slope.shape[1]
        variant, reference, kind = (pad(field, rows) for field in reads[:3])  # with SNVs of depth 0
        curves = reads.curves.take(np.arange(row_capacity(kinds)) % kinds)
        self._placed = jax.device_put(Reads(variant, reference, kind, curves), device)
        self._sigma, self._steps = sigma, steps

    def run(
        self, rng: np.random.Generator, parents: np.ndarray, nodes: np.ndarray, eta: np.ndarray, precision: float | None
    ) -> np.ndarray:
        capacity, samples = max(6, row_capacity(len(parents))), eta.shape[1]
        fixed = pad_square(subtree_matrix(parents), capacity), pad(nodes, len(self._placed.kind)), self._placed
        eta = pad(eta, capacity)
        for done in range(0, self._steps, _STEPS_PER_CALL):
            steps = min(_STEPS_PER_CALL, self._steps - done)
            noise = draw_noise(rng, DirichletMH(blocks="all"), steps, (capacity, samples), None)
            eta = _update_all(eta, noise, *fixed, precision, self._sigma)
        return np.asarray(eta)[: len(parents)]


@partial(jax.jit, static_argnames="sigma")
def _update_all(
    eta: Array, noise: Any, subtrees: Array, nodes: Array, reads: Reads, precision: Array, sigma: float
) -> Array:
    total, curves = reads.variant + reads.reference, reads.curves.take(reads.kind)
    tree = FixedTree(subtrees, nodes, reads.variant, total, curves, jnp.zeros_like(eta), 1.0, precision)
    return run_kernel(DirichletMH(blocks="all", sigma=sigma), eta, noise, tree)
