"""Reversible jumps that give a lineage cells in a sample, or take them away. Each sample makes its own choices.

The Dirichlet kernel leaves an η of 0 alone, and a tree move redraws only a few nodes.
"""

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.runtime import jit_with_loops, pad, pad_square
from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.grid import Grid
from phylosub_jax.model.priors.frequencies import FrequencyPrior

_STEPS_PER_NODE, _MOST_STEPS = 2, 32  # more shorten a rare state's stay, at a proportional cost
_BIRTH, _DEATH, _SHIFT, _TRADE = range(4)
_LOG_SMALLEST_TRADE = -7.0  # as a share of the pool; lower reaches rarer lineages, and wastes more steps


def update_presence(
    rng: np.random.Generator, parents: tuple[int, ...], eta: np.ndarray, curves: np.ndarray, grid: Array,
    prior: FrequencyPrior,
) -> np.ndarray:  # fmt: skip
    """Reversible in each sample, for the posterior that the curves define if lineages need not be visible."""
    capacity, steps = len(curves), min(_STEPS_PER_NODE * len(eta), _MOST_STEPS)
    uniforms = pad(rng.random((steps + 1, 6, eta.shape[1])), _MOST_STEPS + 1)
    subtrees, counts = pad_square(shape_of(parents).subtrees, capacity), np.array([len(eta), steps])
    jumped = _jump(pad(eta, capacity), subtrees, curves, grid, prior, counts, uniforms)
    return np.asarray(jumped)[: len(eta)]


@jit_with_loops
def _jump(
    eta: Array, subtrees: Array, curves: Array, grid: Array, prior: FrequencyPrior, counts: Array, uniforms: Array
) -> Array:
    nodes, steps = counts
    numbers = jnp.arange(len(eta))[:, None]

    def pick(among: Array, uniform: Array) -> Array:
        ranks = np.tri(len(eta)) @ among.astype(float)
        return among & (ranks == jnp.floor(uniform * ranks[-1]) + 1)

    def step(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (eta, log_density), (for_kind, for_giver, for_taker, for_amount, for_scale, for_test) = state, uniforms[number]
        kind, present = jnp.floor(4 * for_kind), eta > 0
        giver = pick(present, for_giver)
        to_absent, gives_all = (kind == _BIRTH) | (kind == _SHIFT), (kind == _DEATH) | (kind == _SHIFT)
        taker = pick(jnp.where(to_absent, ~present & (numbers < nodes), present & ~giver), for_taker)
        has, gets, count = jnp.stack([eta * giver, eta * taker, present]).sum(axis=1)
        pool = has + gets
        traded = pool * for_amount * jnp.exp(_LOG_SMALLEST_TRADE * for_scale)
        amount = jnp.where(gives_all, has, jnp.where(kind == _BIRTH, has * for_amount**3, traded))
        new = jnp.where(giver, has - amount, jnp.where(taker, gets + amount, eta))

        birth = log_birth_ratio(amount, pool, count - (kind == _DEATH), nodes)
        log_hastings = jnp.where(kind == _BIRTH, birth, jnp.where(kind == _DEATH, -birth, 0))
        is_valid = taker.any(axis=0) & (new[0] > 0) & (amount > 0) & (gives_all | (amount < has))
        # Step 0 only scores the start, so that the density is compiled once.
        new = jnp.where(is_valid & (number > 0), new, eta)
        proposed = Grid(*grid).interpolate(curves, subtrees @ new, JAX).sum(axis=0) + prior.log_density(new, JAX)
        accept = (number == 0) | (jnp.log(for_test) < proposed - log_density + log_hastings)
        return jnp.where(accept, new, eta), jnp.where(accept, proposed, log_density)

    return jax.lax.fori_loop(0, steps + 1, step, (eta, jnp.zeros(eta.shape[1])))[0]


def log_birth_ratio(amount: Array, pool: Array, present: Array, nodes: Array) -> Array:
    """The log Hastings ratio of a birth among `present` nodes with cells. Its share is the cube of a uniform."""
    return jnp.log(3 * pool * (nodes - present) / (present + 1)) + 2 / 3 * jnp.log(amount / pool)
