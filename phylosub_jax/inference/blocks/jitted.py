"""The jitted blocks of the default sampler. Arrays are padded to a few sizes, so no tree is ever compiled for."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.kernel import DirichletMH, draw_noise, run_kernel
from phylosub_jax.inference.blocks.pairings import Pairing, draw_pairings
from phylosub_jax.inference.moves.lineages import LineageTree, can_pool
from phylosub_jax.model.numpyro_model import JAX, FixedTree, GenotypeMixture
from phylosub_jax.model.reads import Array, Curves, Reads
from phylosub_jax.model.tree import subtree_matrix

_KERNEL = DirichletMH()
_DISTINCT_PAIRINGS = 8
_STEPS_PER_CALL = 500  # bounds the memory of the noise


def node_capacity(nodes: int, snvs: int) -> int:
    """A function of the state alone, so that a chain does not depend on which process has run it so far."""
    smallest = 8 if snvs < 8 else 16 if snvs < 16 else 20
    return next(size for size in (smallest, 40, 80, *(2**power for power in range(8, 16))) if size >= nodes)


def row_capacity(rows: int) -> int:
    """One of 1, 2, 3, 4, 6, 8, 12, …, so that patients of similar size share compiled blocks."""
    power = 1 << max(rows - 1, 0).bit_length()
    return power * 3 // 4 if rows <= power * 3 // 4 else power


def pad(array: np.ndarray, length: int, fill: float = 0) -> np.ndarray:
    padded = np.full((length, *array.shape[1:]), fill, dtype=array.dtype)
    padded[: len(array)] = array
    return padded


def pad_square(matrix: np.ndarray, size: int) -> np.ndarray:
    padded = np.zeros((size, size))
    padded[: len(matrix), : len(matrix)] = matrix
    return padded


def place_reads(reads: Reads, device: Any) -> Reads:
    """The reads on the device, where they stay, padded with SNVs of depth 0."""
    rows, kinds = row_capacity(len(reads.kind)), reads.curves.slope.shape[1]
    curves = reads.curves.take(np.arange(row_capacity(kinds)) % kinds)
    variant, reference, kind = (pad(field, rows) for field in reads[:3])
    return jax.device_put(Reads(variant, reference, kind, curves), device)


class Blocks:
    def __init__(self, reads: Reads, device: Any) -> None:
        self._reads, self._snvs = reads, len(reads.kind)
        self.placed = place_reads(reads, device)

    def update_frequencies(
        self,
        rng: np.random.Generator,
        tree: LineageTree,
        eta: np.ndarray,
        kappa: float,
        precision: float | None,
        steps: int,
    ) -> np.ndarray:
        """`steps` steps of the Dirichlet kernel."""
        nodes, samples = eta.shape
        capacity = node_capacity(nodes, self._snvs)
        pairings = draw_pairings(rng, tree.parents, capacity, min(steps, _DISTINCT_PAIRINGS))
        repeated = Pairing(*(field[np.arange(steps) % _DISTINCT_PAIRINGS] for field in pairings))
        noise = draw_noise(rng, _KERNEL, steps, (capacity, samples), repeated)
        information = pad(1 / np.maximum(tree.moments[1], 1e-12), capacity)
        arguments = pad(eta, capacity), noise, pad_square(tree.shape.subtrees, capacity), information, kappa
        if can_pool(self._reads, precision):
            counts = pad(np.array([lineage.pooled_counts for lineage in tree.lineages]), capacity)
            updated = _update_pooled(*arguments, counts, self.placed.curves)
        else:
            updated = _update_each(*arguments, precision, pad(tree.assignments(), len(self.placed.kind)), self.placed)
        return np.asarray(updated)[:nodes]

    def run_algorithm_2(
        self,
        rng: np.random.Generator,
        parents: np.ndarray,
        assignments: np.ndarray,
        eta: np.ndarray,
        precision: float | None,
        sigma: float,
        steps: int,
    ) -> np.ndarray:
        """The kernel as the paper runs it. Nearly all its time goes here, so the padding is tight."""
        nodes, samples = eta.shape
        capacity = max(6, row_capacity(nodes))
        fixed = pad_square(subtree_matrix(parents), capacity), pad(assignments, len(self.placed.kind)), self.placed
        eta = pad(eta, capacity)
        for done in range(0, steps, _STEPS_PER_CALL):
            noise = draw_noise(
                rng, DirichletMH(blocks="all"), min(_STEPS_PER_CALL, steps - done), (capacity, samples), None
            )
            eta = _update_all(eta, noise, *fixed, precision, sigma)
        return np.asarray(eta)[:nodes]

    def update_assignments(
        self,
        rng: np.random.Generator,
        assignments: np.ndarray,
        phi: np.ndarray,
        log_weights: np.ndarray,
        precision: float | None,
    ) -> np.ndarray:
        """Redraw every SNV's lineage at once, given the stick lengths.

        In a random order of the SNVs, each lineage's first one stays, and every other may join only the lineages
        whose first SNV precedes it. That keeps those SNVs first, and no lineage empties.
        """
        capacity, rows = node_capacity(len(phi), self._snvs), len(self.placed.kind)
        turns = rng.random(self._snvs)
        first_turns = np.full(capacity, 2.0)
        np.minimum.at(first_turns, assignments, turns)
        stays = turns == first_turns[assignments]
        tempering = 1.0 if precision is None else 0.3 ** rng.random()
        chosen = _choose_lineages(
            self.placed, pad(assignments, rows), pad(phi, capacity), pad(log_weights, capacity, -np.inf),
            pad(turns, rows), first_turns, rng.random((2, rows)), precision, tempering,
        )  # fmt: skip
        return np.where(stays, assignments, np.asarray(chosen)[: self._snvs])


@jax.jit
def _update_pooled(
    eta: Array, noise: Any, subtrees: Array, information: Array, kappa: Array, counts: Array, curves: Curves
) -> Array:
    capacity, _, kinds, samples = counts.shape
    variant, reference = (counts[:, allele].reshape(-1, samples) for allele in range(2))
    nodes, kind = np.divmod(np.arange(capacity * kinds), kinds)
    tree = FixedTree(subtrees, nodes, variant, variant + reference, curves.take(kind), information, kappa)
    return run_kernel(_KERNEL, eta, noise, tree)


@jax.jit
def _update_each(
    eta: Array,
    noise: Any,
    subtrees: Array,
    information: Array,
    kappa: Array,
    precision: Array,
    nodes: Array,
    reads: Reads,
) -> Array:
    return run_kernel(_KERNEL, eta, noise, _on_tree(reads, subtrees, nodes, information, kappa, precision))


@partial(jax.jit, static_argnames="sigma")
def _update_all(
    eta: Array, noise: Any, subtrees: Array, nodes: Array, reads: Reads, precision: Array, sigma: float
) -> Array:
    tree = _on_tree(reads, subtrees, nodes, jnp.zeros_like(eta), 1.0, precision)
    return run_kernel(DirichletMH(blocks="all", sigma=sigma), eta, noise, tree)


def _on_tree(
    reads: Reads, subtrees: Array, nodes: Array, information: Array, kappa: Array, precision: Array
) -> FixedTree:
    total, curves = reads.variant + reads.reference, reads.curves.take(reads.kind)
    return FixedTree(subtrees, nodes, reads.variant, total, curves, information, kappa, precision)


@jax.jit
def _choose_lineages(
    reads: Reads, current: Array, phi: Array, log_weights: Array, turns: Array, first_turns: Array, uniforms: Array,
    precision: Array, tempering: Array,
) -> Array:  # fmt: skip
    """Gibbs under binomial noise. Under beta-binomial noise the far cheaper binomial table is only the proposal."""
    total = reads.variant + reads.reference
    discount = 1.0 if precision is None else tempering * (precision + 1) / (precision + total)
    table = likelihood_table(
        reads._replace(variant=reads.variant * discount, reference=reads.reference * discount), phi
    )
    scores = jnp.where(first_turns <= turns[:, None], table + log_weights, -jnp.inf)
    cumulative = jnp.exp(scores - scores.max(axis=1, keepdims=True)) @ np.triu(np.ones((len(phi), len(phi))))
    chosen = (cumulative <= uniforms[0, :, None] * cumulative[:, -1:]).sum(axis=1, dtype=jnp.int32)
    if precision is None:
        return chosen

    curves = reads.curves.take(reads.kind)

    def log_importance(nodes: Array) -> Array:
        exact = GenotypeMixture(total, curves.probability(phi[nodes], JAX), curves.log_weight, precision)
        return exact.log_kernel(reads.variant).sum(axis=1) - jnp.take_along_axis(table, nodes[:, None], 1)[:, 0]

    return jnp.where(jnp.log(uniforms[1]) < log_importance(chosen) - log_importance(current), chosen, current)


def likelihood_table(reads: Reads, phi: Array) -> Array:
    """The binomial log likelihood of each SNV at each node's φ, up to a constant per SNV."""
    curves = Curves(*(field[:, :, None] for field in reads.curves))
    probability = curves.probability(phi, JAX)  # (genotype, kind, node, sample)
    if can_pool(reads, None):
        # The logarithms are per kind instead of per SNV, and the rest is a matrix product.
        of_kind = (reads.kind[:, None] == jnp.arange(probability.shape[1]))[:, :, None]
        product = partial(jnp.einsum, "iks,kns->in")
        return product(of_kind * reads.variant[:, None], jnp.log(probability[0])) + product(
            of_kind * reads.reference[:, None], jnp.log(1 - probability[0])
        )
    mixture = GenotypeMixture(
        (reads.variant + reads.reference)[:, None], probability[:, reads.kind], curves.log_weight[:, reads.kind]
    )
    return mixture.log_kernel(reads.variant[:, None]).sum(axis=2)
