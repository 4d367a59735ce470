"""Proposes empty nodes that one SNV could found: where each hangs, which children it adopts, and its η.

That η comes out of the host's, so no other node's φ changes. In each sample it is none of the host's, all of it, or a
part that is drawn near the SNV's own frequency.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import JAX

_GROUND = 0.02  # a flat density under each peak, for discordant counts
_RAREST_ADOPTION, _USUAL_ADOPTION, _ADOPTION_OF_A_FOUNDER = 0.02, 0.5, 0.97
_TOLERATED_EXCESS = 10.0  # of a child's φ over the peak, as summed squares of scores
_NONE, _ALL, _NEAR_PEAK, _ANYWHERE = range(4)


class Peaks(NamedTuple):
    """Stand-ins for likelihood curves, each with an area of 1. They are logistic in √(φ + offset), which suits few
    variant reads as well as many."""

    offset: Array
    centre: Array
    scale: Array
    at_zero: Array

    @classmethod
    def of(cls, evidence: Evidence, log_at_zero: np.ndarray) -> "Peaks":
        """`log_at_zero` is relative to the curve's top."""
        mean, deviation, one_read = np.maximum(evidence.mean, 0), evidence.deviation, 1 / (evidence.exposure + 1)
        area = deviation * np.minimum(0.55 + 0.8 * mean / deviation, 2.5)
        scale = 0.3 * deviation / np.sqrt(mean + 2 * one_read)
        return cls(0.4 * one_read, np.sqrt(mean + 0.4 * one_read), scale, np.exp(log_at_zero) / area + 1e-12)

    def score(self, phi: Array) -> Array:
        return (jnp.sqrt(phi + self.offset) - self.centre) / self.scale

    def mass_below(self, phi: Array) -> Array:
        return jax.nn.sigmoid(self.score(phi))

    def density(self, phi: Array) -> Array:
        mass = self.mass_below(phi)
        above_zero = mass * (1 - mass) / (2 * self.scale * jnp.sqrt(phi + self.offset)) + _GROUND
        return jnp.where(phi > 0, above_zero, self.at_zero)

    def quantile(self, mass: Array) -> Array:
        return (self.centre + self.scale * (JAX.log(mass + 1e-300) - JAX.log(1 - mass + 1e-300))) ** 2 - self.offset


class Hosts(NamedTuple):
    """The tree without the SNV. One vacant slot stands for the place outside it, with room for any φ."""

    parents: Array
    phi: Array  # (node, sample)
    room: Array
    log_weights: Array
    absence: Array  # (node, 1): the chance that a new η is 0
    rate: Array  # (node, sample): its prior density above 0
    prefers_one_founder: Array


class NewNode(NamedTuple):
    host: Array
    adopted: Array  # (node,)
    eta: Array
    left: Array  # the host's η beside it


class Uniforms(NamedTuple):
    adoption: Array  # (node,)
    host: Array  # (node,), as Gumbel variates
    case: Array  # (sample,)
    amount: Array


def propose_node(
    hosts: Hosts, peaks: Peaks, is_sample: Array, uniforms: Uniforms, known: NewNode, is_known: Array
) -> tuple[NewNode, Array, Array]:
    """A node, its φ, and the log density of proposing it. With `is_known`, the node is `known`.

    Each host's children are marked for adoption at random. Only the marks at the chosen host count in the density,
    since the others are auxiliary variables that every outcome shares.
    """
    numbers, parents = jnp.arange(len(hosts.parents)), hosts.parents
    children = (numbers[:, None] == parents).astype(float)
    too_high = ((hosts.phi > 0) * jnp.maximum(peaks.score(hosts.phi), 0) ** 2) @ is_sample
    chances = _RAREST_ADOPTION + (_USUAL_ADOPTION - _RAREST_ADOPTION) * jnp.exp(-too_high / _TOLERATED_EXCESS)
    chances = jnp.where((parents == 0) & hosts.prefers_one_founder, _ADOPTION_OF_A_FOUNDER, chances)
    marks = jnp.where(is_known & (parents == known.host), known.adopted, uniforms.adoption < chances)
    log_chances = JAX.log(jnp.where(marks, chances, 1 - chances))
    # A host's score makes up for how rarely it has these marks, unless they would add a founder.
    rarity = jnp.where((parents == 0) & hosts.prefers_one_founder, 0, -log_chances)
    sums = children @ jnp.column_stack([marks[:, None] * hosts.phi, rarity, log_chances])
    floor, log_rarity, log_marks = sums[:, :-2], sums[:, -2], sums[:, -1]

    low, high = peaks.mass_below(floor), peaks.mass_below(floor + hosts.room)
    can_take_all = (hosts.room > 0) & (parents >= 0)[:, None]
    cases = [
        hosts.absence * peaks.density(floor),
        hosts.absence * peaks.density(floor + hosts.room) * can_take_all,
        hosts.rate * (high - low),
        hosts.rate * _GROUND * hosts.room,
    ]
    log_totals = JAX.log(sum(cases) + 1e-300) @ is_sample
    scores = log_totals + hosts.log_weights + log_rarity
    host = jnp.where(is_known, known.host, (scores + uniforms.host).argmax())

    floor, room, low, high, *cases = (field[host] for field in (floor, hosts.room, low, high, *cases))
    case = sum((uniforms.case * sum(cases) >= sum(cases[:count])).astype(int) for count in range(1, len(cases)))
    near_peak = peaks.quantile(low + uniforms.amount * (high - low)) - floor
    part = jnp.clip(jnp.where(case == _NEAR_PEAK, near_peak, uniforms.amount * room), 1e-12 * room, (1 - 1e-12) * room)
    eta = jnp.where(is_known, known.eta, jnp.where(case == _NONE, 0, jnp.where(case == _ALL, room, part)))
    left, phi = jnp.where(is_known, known.left, room - eta), floor + eta

    weight = jnp.where((eta > 0) & (left > 0), hosts.rate[host], hosts.absence[host]) * peaks.density(phi)
    log_density = JAX.log(weight + 1e-300) @ is_sample + log_marks[host]
    log_density += scores[host] - log_totals[host] - jax.nn.logsumexp(scores)
    return NewNode(host, marks & (parents == host), eta, left), phi, log_density
