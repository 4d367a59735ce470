"""Runs the kernel's joint step many times, passing over the steps that it is certain to reject.

Deep reads let it accept about one step in a hundred, and a rejected step changes nothing. So a window of steps is
screened at once against an upper bound of the acceptance ratio. The kernel decides those that pass, and the chain is
the one that `run_kernel` gives for the same noise.
"""

import jax
import jax.numpy as jnp

from phylosub_jax.inference.blocks.conditional import Conditional, Position
from phylosub_jax.inference.blocks.dirichlet import draw_dirichlet, log_proposal_density
from phylosub_jax.inference.blocks.kernel import DirichletMH, StepNoise
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import log_rising
from phylosub_jax.model.numpyro_model import FixedTree

_WINDOW = 32  # a longer one vectorises better, and wastes more after an accepted step


def run_looking_ahead(eta: Array, noise: StepNoise, tree: FixedTree, sigma: float) -> Array:
    """`noise` has the steps on its last axis, and `tree` the flat frequency prior."""
    kernel, steps = DirichletMH(blocks="all", sigma=sigma), len(noise.log_uniform)
    target, window = Conditional(kernel.model, tree, {}), min(_WINDOW, steps)

    def through_window(state: tuple[Position, Array]) -> tuple[Position, Array]:
        position, done = state
        start = jnp.minimum(done, steps - window)
        ahead = jax.tree.map(lambda field: jax.lax.dynamic_slice_in_dim(field, start, window, -1), noise)
        may_move = _may_move(position, ahead, target, sigma)
        candidates = jnp.where(may_move, start + jnp.arange(window), steps)

        def next_candidate(done: Array) -> Array:
            return jnp.where(candidates >= done, candidates, steps).min()

        def decide(state: tuple[Position, Array, Array]) -> tuple[Position, Array, Array]:
            step = next_candidate(state[1])
            moved, accepted = kernel._step(position, jax.tree.map(lambda field: field[..., step], noise), target)
            return moved, step + 1, accepted > 0

        moved, done, has_moved = jax.lax.while_loop(
            lambda state: ~state[2] & (next_candidate(state[1]) < steps), decide, (position, done, False)
        )
        return moved, jnp.where(has_moved, done, start + window)

    return jax.lax.while_loop(lambda state: state[1] < steps, through_window, (target.position(eta), 0))[0].eta


def _may_move(position: Position, noise: StepNoise, target: Conditional, sigma: float) -> Array:
    def log_likelihood(eta: Array) -> Array:
        reads = target.trace(eta)["reads"]
        return reads["fn"].log_kernel(reads["value"])

    real = (jnp.diagonal(target.tree.subtrees) > 0)[:, None, None]
    forward = sigma * position.eta[..., None] + 1
    eta, _ = draw_dirichlet(forward, noise.gamma, real)
    gain = jax.vmap(log_likelihood, -1, -1)(eta).sum(axis=(0, 1)) - position.log_likelihood.sum()
    # No Dirichlet(σ η + 1) density exceeds Γ(σ + nodes) / Γ(σ + 1). That spares the reverse one, which costs most.
    backward = eta.shape[1] * log_rising(sigma + 1.0, real.sum() - 1.0)
    old, new = (jnp.where(real, value, 1) for value in (position.eta[..., None], eta))
    log_new = jnp.log(old) + 1 - old / new  # a lower bound, without a logarithm for each step
    bound = gain + backward - log_proposal_density(log_new, forward, noise.gamma, real).sum(axis=0)
    return ~(bound <= noise.log_uniform)  # a NaN is left to the kernel
