"""The NumPyro model of the frequencies and reads on a fixed tree."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from phylosub_jax.model.reads import Array, Backend, Curves, log_read_kernel, log_read_normaliser

_SHIFT = 6


def _stirling(value: Array) -> Array:
    inverse_square = 1 / (value * value)
    series = (1 / 12 - inverse_square * (1 / 360 - inverse_square * (1 / 1260 - inverse_square / 1680))) / value
    return (value - 0.5) * jnp.log(value) - value + series


def log_rising(start: Array, steps: Array) -> Array:
    """log Γ(start + steps) - log Γ(start), to 1e-10. Three logarithms run and compile faster than two `gammaln`."""
    end = start + steps
    ratio = 1.0
    for offset in range(0, _SHIFT, 2):
        ratio *= (start + offset) * (start + offset + 1) / ((end + offset) * (end + offset + 1))
    return _stirling(end + _SHIFT) - _stirling(start + _SHIFT) + jnp.log(ratio)


JAX = Backend(jnp, log_rising)


class GenotypeMixture(dist.Distribution):
    """Variant reads under a mixture of binomials, or of beta-binomials if a precision is given.

    `probability` and `log_weight` have a leading genotype axis.
    """

    pytree_data_fields = ("total", "probability", "log_weight", "precision")

    def __init__(self, total: Array, probability: Array, log_weight: Array, precision: Array = None) -> None:
        self.total, self.probability, self.log_weight, self.precision = total, probability, log_weight, precision
        super().__init__(jnp.broadcast_shapes(jnp.shape(total), jnp.shape(probability)[1:]), validate_args=False)

    @dist.constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        return dist.constraints.integer_interval(0, self.total)

    def log_kernel(self, value: Array) -> Array:
        """`log_prob` without the terms that the frequencies do not change."""
        return log_read_kernel(value, self.total - value, self.probability, self.log_weight, self.precision, JAX)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return self.log_kernel(value) + log_read_normaliser(value, self.total - value, self.precision, JAX)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        genotype_key, noise_key, read_key = jax.random.split(key, 3)
        shape = (*sample_shape, *self.batch_shape)
        genotype = jax.random.categorical(genotype_key, jnp.moveaxis(self.log_weight, 0, -1), shape=shape)
        probability = sum(jnp.where(genotype == index, value, 0) for index, value in enumerate(self.probability))
        if self.precision is not None:
            probability = jax.random.beta(noise_key, self.precision * probability, self.precision * (1 - probability))
        return dist.Binomial(jnp.asarray(self.total).astype(int), probability).sample(read_key)


class FixedTree(NamedTuple):
    """The argument of `phylosub_model`. A row is an SNV, or SNVs of one lineage and kind with their reads pooled."""

    subtrees: Array  # (node, node), from `subtree_matrix`
    nodes: Array  # (row,)
    variant: Array  # (row, sample)
    total: Array  # (row, sample)
    curves: Curves
    information: Array  # (node, sample): rough inverse variance of each φ, which sizes the kernel's steps
    kappa: Array = 1.0
    precision: Array = None


def phylosub_model(tree: FixedTree) -> None:
    """The frequencies and reads of one tree.

    Sites: `eta` and `phi` as (sample, node), and the observed variant `reads` as (SNV, sample). With a purity,
    `eta` and `phi` are shares of the tumour cells. Make the argument with `fixed_tree`.
    """
    nodes, samples = np.shape(tree.information)
    prior = dist.Dirichlet(jnp.full((samples, nodes), tree.kappa, dtype=float), validate_args=False)
    eta = numpyro.sample("eta", prior.to_event(1))
    phi = numpyro.deterministic("phi", (eta[:, None, :] * tree.subtrees).sum(axis=-1))
    probability = tree.curves.probability(phi.T[tree.nodes], JAX)
    numpyro.sample(
        "reads", GenotypeMixture(tree.total, probability, tree.curves.log_weight, tree.precision), obs=tree.variant
    )
