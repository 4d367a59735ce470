"""The continuous half of each tree move: new frequencies for the nodes that it frees, with all other η held.

A free node's mass is the η of itself and of the free nodes below it. From the leaves up, each free node decides
whether its own η is 0, from normal approximations to its curve and to its children's masses. From the top down, each
then takes its mass out of its parent's, by a monotone map of a uniform number, so the sum rule always holds.

In each sample, the uniforms behind the current state are shifted around a Latin hypercube to give several particles,
and the same particles are mapped into the new tree. The ratio of the two summed weights is an exact
Metropolis-Hastings ratio. It stays near the ratio of the trees' marginal likelihoods even with many samples, because
what the two trees share cancels.
"""

from math import pi, sqrt
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.normal_tail import normal_hazard
from phylosub_jax.inference.blocks.runtime import jit_with_loops
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.grid import Grid
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide

PARTICLES = 16  # more give a steadier ratio and so more accepted moves, at a proportional cost
_DEVIATIONS_PER_LOGISTIC_SCALE = 1.7  # at which a logistic is closest to the normal
_LEAST_CHANCE = 0.03  # that an η is proposed as 0, and as above 0, since its ancestors' reads may need either


class Slots(NamedTuple):
    """The free nodes of two trees, parents first. Slot 0 is node 0, and the last slot stands above any groups."""

    # (tree, slot, 2): the parent's slot, and the node's number among the free ones. Slot 0 has the count of slots.
    links: Array
    # (tree, slot, sample, 5 + point): the held children's φ, the current η, what `find_peaks` gives, and the curve.
    values: Array
    noise: Array  # (free node, 2, sample + particle): fresh uniforms, and the particles' shifts
    scalars: Array  # κ and the absence
    of_samples: Array  # the held lineages with cells, the prior's density of a new η, and any guide's fields


class _Loop(NamedTuple):
    """What a pass over one tree keeps for each slot, as (slot, field, particle, sample)."""

    sums: Array  # over the children so far: the mean and variance of their mass, their held φ, and their current η
    notes: Array  # what the upward pass leaves for the downward one
    pools: Array
    uniforms: Array
    log_weight: Array


@jit_with_loops
def weigh_particles(slots: Slots, grid_fields: Array) -> Array:
    """As (tree, slot, particle, sample): each slot's η, with the log weights in the last slot.

    A tree whose count is 0 is skipped. Particle 0 of the first tree is the current state.
    """
    (kappa, absence), (held_present, rate, *guide_fields) = slots.scalars, slots.of_samples
    grid, guide = Grid(*grid_fields), PurityGuide(*guide_fields) if guide_fields else None
    prior, samples = FrequencyPrior(kappa, absence, guide), len(rate)
    capacity = slots.links.shape[1]

    def weigh(uniforms: Array, tree: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        links, values, is_current = tree
        count, shape = links[0, 0], (PARTICLES, samples)
        is_first = is_current & (jnp.arange(PARTICLES) == 0)[:, None]

        def shifted(uniforms: Array, number: Array, use: int, first: Array) -> Array:
            """In the current tree, the particles start from the uniform that gives the current state."""
            return jnp.where(is_current, (first + slots.noise[number, use, samples:, None]) % 1, uniforms[number, use])

        def go_up(step: Array, loop: _Loop) -> _Loop:
            slot = count - 1 - step
            (parent, number), (held, eta, peak, variance, height) = links[slot], values[slot, :, :5].T
            floor, spread, below, current = loop.sums[slot]
            base, mass = held + below[0], eta + current[0]
            mean, is_rigid = peak - base, spread == 0
            deviation = jnp.sqrt(variance + spread)
            gap = (mean - floor) / deviation
            hazard = normal_hazard(gap)
            # With nothing free below it, a node's fit at η = 0 can be read off its curve.
            at_zero = jnp.exp(jnp.minimum(grid.interpolate(values[slot, :, 5:], base, JAX) - height, 0))
            upper_mass = 1 - jnp.exp(-0.5 * mean * mean / variance) / sqrt(2 * pi) / normal_hazard(-jnp.abs(gap[0]))
            rigid_odds = at_zero / (jnp.sqrt(2 * pi * variance) * upper_mass)
            odds = jnp.where(is_rigid & (mean > 0), rigid_odds, hazard / deviation) * absence / rate
            can_vanish = (absence > 0) & (parent < capacity - 1)
            chance = jnp.where(can_vanish, jnp.clip(odds / (1 + odds), _LEAST_CHANCE, 1 - _LEAST_CHANCE), 0)
            fresh = slots.noise[number, 0, :samples]
            uniform = shifted(
                loop.uniforms, number, 0, jnp.where(eta == 0, fresh * chance[0], 1 - fresh * (1 - chance[0]))
            )
            vanishes = jnp.where(is_first, eta == 0, uniform < chance)

            pull = variance / deviation
            above = mean + pull * hazard, jnp.maximum(variance - pull * pull * hazard * (hazard + gap), 1e-4 * variance)
            joint_variance = variance * spread / (variance + spread)
            joint = jnp.maximum(mean - pull * gap, 0.3 * jnp.sqrt(joint_variance)), joint_variance
            message = [jnp.where(vanishes, *options) for options in zip(joint, above, strict=True)]
            message[0] = jnp.where(message[1] == 0, 0, message[0])
            aim = [jnp.where(is_rigid & ~vanishes, *options) for options in zip((mean, variance), message, strict=True)]
            rest = loop.sums[parent]
            sent = jnp.stack([jnp.broadcast_to(field, shape) for field in (*message, base, mass)])
            notes = [*aim, vanishes.astype(float), base, mass, rest[0], rest[1], rest[3]]
            return _Loop(
                loop.sums.at[parent].set(rest + sent),
                loop.notes.at[slot].set(jnp.stack([jnp.broadcast_to(field, shape) for field in notes])),
                loop.pools,
                loop.uniforms.at[number, 0].set(uniform),
                loop.log_weight * jnp.where(vanishes, chance, 1 - chance),
            )

        def go_down(slot: Array, loop: _Loop) -> _Loop:
            parent, number = links[slot]
            mean, variance, _, base, mass, rest, rest_variance, rest_mass = loop.notes[slot]
            is_group, is_tight = parent == capacity - 1, loop.notes[parent, 2] > 0
            width = jnp.where(is_group, 1, loop.pools[parent])
            is_empty, takes_all = variance == 0, is_tight & (rest_variance == 0)
            is_drawn = ~is_empty & ~takes_all
            trust = jnp.where(is_tight & is_drawn, variance / (variance + rest_variance), 0)
            mean, variance = mean + trust * (width - rest - mean), jnp.where(is_drawn, variance * (1 - trust), 1)
            cut = _CutLogistic.over(jnp.where(is_drawn, width, 1), mean, variance, kappa)

            left = jnp.where(is_group, 1 - mass[0], values[parent, :, 1] + rest_mass[0])
            variate = jax.tree.map(lambda field: field[0], cut).variate(mass[0], left, kappa)
            first = jnp.where(is_drawn[0], jax.nn.sigmoid(variate), slots.noise[number, 1, :samples])
            uniform = shifted(loop.uniforms, number, 1, first)
            odds = jnp.log(uniform / (1 - uniform))
            taken, left, log_density = cut.split(jnp.where(is_first & is_drawn, variate, odds), kappa)
            taken = jnp.where(is_drawn, taken, jnp.where(is_empty, 0, width))
            left = jnp.where(is_drawn, left, jnp.where(is_empty, width, 0))
            fit = grid.interpolate(values[slot, :, 5:], base + taken, JAX)
            # A share that underflows must not pass for an η of exactly 0.
            fit += jnp.where(is_drawn, jnp.where((taken > 0) & (left > 0), -log_density, -jnp.inf), 0)
            pools = loop.pools.at[jnp.stack([parent, slot])].set(jnp.stack([left, taken]))
            return loop._replace(
                pools=pools, uniforms=loop.uniforms.at[number, 1].set(uniform), log_weight=loop.log_weight + fit
            )

        empty = jnp.zeros((capacity, 1, *shape))
        loop = _Loop(empty.repeat(4, axis=1), empty.repeat(8, axis=1), empty[:, 0], uniforms, jnp.ones(shape))
        loop = jax.lax.fori_loop(0, count - 1, go_up, loop)
        held = values[0, :, 0] + loop.sums[0, 2]
        loop = loop._replace(pools=loop.pools.at[0].set(1 - held), log_weight=-jnp.log(loop.log_weight))
        loop = jax.lax.fori_loop(1, count, go_down, loop)

        def add_prior(slot: Array, totals: Array) -> Array:
            eta = loop.pools[slot]
            terms = jnp.stack([prior.log_own_factor(eta, JAX), eta > 0, eta])
            return totals + jnp.where(links[slot, 0] < capacity - 1, terms, 0)

        own, present, tumour = jax.lax.fori_loop(1, count, add_prior, jnp.zeros((3, *shape)))
        shared = prior.log_shared_factor(held_present + present, loop.pools[0], held + tumour, JAX)
        return loop.uniforms, loop.pools.at[-1].set(loop.log_weight + own + shared)

    fresh = (slots.noise[:, :, None, :samples] + slots.noise[:, :, samples:, None]) % 1
    return jax.lax.scan(weigh, fresh, (slots.links, slots.values, np.array([True, False])))[1]


def _softplus(value: Array) -> Array:
    return jnp.maximum(value, 0) + jnp.log1p(jnp.exp(-jnp.abs(value)))


class _CutLogistic(NamedTuple):
    """A logistic density cut to an interval. For κ below 1 it also has the prior's spikes at both ends."""

    scale: Array
    width: Array  # in scales
    tilt: Array

    @classmethod
    def over(cls, width: Array, mean: Array, variance: Array, kappa: Array) -> "_CutLogistic":
        deviation = jnp.sqrt(variance)
        # Far from its peak a normal density falls faster than a logistic one, so the scale shrinks there.
        outside = jnp.maximum(jnp.maximum(-mean, mean - width), 0) / deviation
        scale = kappa * deviation / jnp.sqrt(_DEVIATIONS_PER_LOGISTIC_SCALE**2 + outside * outside)
        return cls(scale, width / scale, _softplus(-mean / scale) - _softplus((width - mean) / scale))

    def variate(self, taken: Array, left: Array, kappa: Array) -> Array:
        """The standard logistic variate that `split` maps to these shares."""
        taken, left = taken / self.scale, left / self.scale
        return kappa * (jnp.log(jnp.expm1(-taken) / jnp.expm1(-left)) - left - self.tilt)

    def split(self, variate: Array, kappa: Array) -> tuple[Array, Array, Array]:
        """The share, its complement and its log density. Both are computed directly, since either can be tiny."""
        position = variate / kappa + self.tilt
        log_span = self.width + jnp.log(-jnp.expm1(-self.width))
        taken = _softplus(log_span - _softplus(-position))
        left = _softplus(log_span - _softplus(position + self.width))
        stretch = (-1 / jnp.expm1(-taken) - 1 / jnp.expm1(-left) - 1) * (kappa / self.scale)
        size = jnp.abs(variate)
        return taken * self.scale, left * self.scale, jnp.log(stretch / (1 + jnp.exp(-size)) ** 2) - size
