"""Dirichlet proposals without a rejection loop, which JAX is slow to compile and run.

Marsaglia and Tsang's gamma sampler gets a fixed number of tries. If all of them fail, the chain stays where it is.
The chance of that has a closed form and is part of the proposal's density, so the step remains exact.
"""

from math import log, pi
from typing import NamedTuple

import jax.numpy as jnp

from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import log_rising


class GammaNoise(NamedTuple):
    normal: Array  # (try, ...)
    log_uniform: Array  # (try, ...)
    log_boost: Array  # one more log uniform each, needed for concentrations below 1; otherwise None


def draw_dirichlet(concentration: Array, noise: GammaNoise, real: Array = True) -> tuple[Array, Array]:
    """Shares along the first axis, 0 where not `real`, and whether each vector was drawn."""
    offset = _gamma_shape(concentration, noise) - 1 / 3
    gamma, drawn = jnp.ones_like(concentration), jnp.zeros(concentration.shape, bool)
    for normal, log_uniform in zip(noise.normal, noise.log_uniform, strict=True):
        cube = (1 + normal / jnp.sqrt(9 * offset)) ** 3
        passes = (cube > 0) & (log_uniform < normal**2 / 2 + offset * (1 - cube + jnp.log(jnp.abs(cube))))
        gamma, drawn = jnp.where(passes, offset * cube, gamma), drawn | passes
    if noise.log_boost is not None:
        gamma *= jnp.exp(noise.log_boost / concentration)
    gamma = jnp.where(real, gamma, 0)
    return gamma / gamma.sum(axis=0), jnp.where(real, drawn, True).all(axis=0)


def log_proposal_density(log_shares: Array, concentration: Array, noise: GammaNoise, real: Array = True) -> Array:
    """The Dirichlet density, times the probability that `draw_dirichlet` succeeds."""
    shape = _gamma_shape(concentration, noise)
    offset = shape - 1 / 3
    # One try succeeds with probability Γ(shape) times this; that Γ cancels the Dirichlet's.
    log_factor = offset - (offset - 1 / 6) * jnp.log(offset) - log(2 * pi) / 2
    terms = (concentration - 1) * log_shares + log_factor
    if noise.log_boost is not None:
        terms += jnp.log(concentration)
    if (tries := len(noise.normal)) > 1:
        failure = 1 - jnp.exp(log_factor + log_rising(1.0, shape - 1))
        terms += jnp.log(sum(failure**earlier for earlier in range(tries)))
    return jnp.where(real, terms, 0).sum(axis=0) + log_rising(1.0, jnp.where(real, concentration, 0).sum(axis=0) - 1)


def _gamma_shape(concentration: Array, noise: GammaNoise) -> Array:
    return concentration if noise.log_boost is None else concentration + 1
