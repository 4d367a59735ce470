"""The standard normal's tail for proposals in JAX, where the exact function is slow. NumPy code uses SciPy's."""

from math import pi, sqrt

import jax.numpy as jnp

from phylosub_jax.maths.reads import Array

_FARTHEST = 10  # in deviations; beyond it the density would underflow in float32


def density_and_mass(gap: Array) -> tuple[Array, Array]:
    """The density and, to a few percent, the distribution function. Below 0 both are times e^(gap² / 2)."""
    size = jnp.abs(gap)
    tail = (size + jnp.sqrt(size * size + 8 / pi)) / 2 + size / (5 + 4 * size * size + size**4) / 2
    density = jnp.exp(-0.5 * jnp.clip(gap, 0, _FARTHEST) ** 2) / sqrt(2 * pi)
    return density, jnp.where(gap < 0, density / tail, 1 - density / tail)


def normal_hazard(gap: Array) -> Array:
    density, mass = density_and_mass(gap)
    return density / mass
