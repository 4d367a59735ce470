"""A tree's approximate marginal likelihood, and that of every place for one more lineage, in one call.

Each η is 0 or has a flat density, independently. Each sample's likelihood of a node's φ is a value at 0 and a normal
curve above it. Messages of that form pass up the tree and down again, so every place is scored against all the reads.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from phylosub_jax.inference.blocks.normal_tail import density_and_mass
from phylosub_jax.inference.blocks.runtime import jit_with_loops
from phylosub_jax.maths.reads import Array

PLACES_AT_ONCE = 16  # more vectorise better, and score more padding


class _Likelihood(NamedTuple):
    """Of a φ, scaled so that its area above 0 is 1."""

    log_at_zero: Array
    mean: Array
    variance: Array


class _Sum(NamedTuple):
    """The distribution of a sum of φ, in fields that add."""

    log_zero: Array  # the chance that it is 0
    mean: Array
    variance: Array


class _Prior(NamedTuple):
    spike: Array
    rate: Array
    rate_alone: Array  # where nothing below the node has cells; for node 0, the weight of a sample without tumour


class _Meeting(NamedTuple):
    """An η that is the difference of two normal variables, and so 0 (tight) or above it (loose)."""

    log_weight: Array
    tight: Array  # the chance of that case
    gap: Array  # the difference's mean, in deviations
    hazard: Array
    deviation: Array

    @classmethod
    def of(cls, prior: _Prior, mean: Array, variance: Array) -> "_Meeting":
        deviation = jnp.sqrt(variance + 1e-16)
        gap = mean / deviation
        density, mass = density_and_mass(gap)
        tight = prior.spike * density / deviation
        weight = tight + prior.rate * mass
        return cls(jnp.log(weight) - 0.5 * jnp.minimum(gap, 0) ** 2, tight / weight, gap, density / mass, deviation)

    def cases(self, mean: Array, variance: Array, sign: int) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The tight and the loose mean and variance of the upper (+1) or the lower (-1) of the two."""
        pull = variance / self.deviation
        shrink = jnp.clip(self.hazard * (self.hazard + self.gap), 0, 1)
        return (
            (jnp.maximum(mean - sign * pull * self.gap, 0), jnp.maximum(variance - pull * pull, 0)),
            (jnp.maximum(mean + sign * pull * self.hazard, 0), jnp.maximum(variance - pull * pull * shrink, 0)),
        )


class _Node(NamedTuple):
    """A node over its children. Its φ is 0, or the children's sum, or more."""

    log_total: Array
    log_zero: Array
    shares: tuple[Array, Array]  # of the last two cases
    moments: tuple[tuple[Array, Array], tuple[Array, Array]]

    @classmethod
    def over(cls, prior: _Prior, own: _Likelihood, below: _Sum) -> "_Node":
        present = jnp.maximum(1 - jnp.exp(below.log_zero), 1e-9)
        mean = below.mean / present
        variance = jnp.maximum((below.variance + below.mean**2) / present - mean * mean, 0)
        meeting = _Meeting.of(prior, own.mean - mean, own.variance + variance)
        zero = below.log_zero + own.log_at_zero + jnp.log(prior.spike)
        peak = jnp.maximum(jnp.maximum(zero, below.log_zero), meeting.log_weight)
        alone, joined = prior.rate_alone * jnp.exp(below.log_zero - peak), present * jnp.exp(meeting.log_weight - peak)
        total = jnp.exp(zero - peak) + alone + joined
        tight, loose = meeting.cases(own.mean, own.variance, 1)
        more = alone + joined * (1 - meeting.tight) + 1e-300
        log_total = peak + jnp.log(total)
        shares = joined * meeting.tight / total, more / total
        return cls(log_total, zero - log_total, shares, (tight, _blend(alone / more, own[1:], loose)))

    @property
    def message(self) -> _Sum:
        cases = list(zip(self.shares, self.moments, strict=True))
        mean = sum(share * mean for share, (mean, _) in cases)
        square = sum(share * (variance + mean * mean) for share, (mean, variance) in cases)
        return _Sum(self.log_zero, mean, jnp.maximum(square - mean * mean, 0))


def _blend(share: Array, first: tuple[Array, ...], second: tuple[Array, ...]) -> tuple[Array, Array]:
    gap = first[0] - second[0]
    return second[0] + share * gap, second[1] + share * (first[1] - second[1] + (1 - share) * gap * gap)


@jit_with_loops
def score_places(values: Array, links: Array, real_samples: Array) -> Array:
    """Each place's log likelihood ratio, without the newcomer's area, and last the tree's own log likelihood.

    `values` is (slot, 6, sample): a `_Likelihood` and the `_Prior` of its η. The last slot is the newcomer's.
    `links` is (2 + place, slot + 2). Its first two rows have the nodes from the top down and their parents; in their
    last column are the counts of nodes and of places. Each other row marks the nodes that the newcomer adopts, then
    has its parent, and whether the adopted were that parent's.
    """
    (order, parents), (nodes, places) = links[:2, :-2], links[:2, -1]
    slots, _, samples = values.shape
    is_real = jnp.arange(samples) < real_samples

    def prior_of(node: Array) -> _Prior:
        return _Prior(values[node, 3], values[node, 4], values[node, 5])

    def go_up(step: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (sums, messages, log_total), index = state, nodes - 1 - step
        node, parent = order[index], parents[index]
        grown = _Node.over(prior_of(node), _Likelihood(*values[node, :3]), _Sum(*sums[node]))
        message = jnp.stack(grown.message)
        return sums.at[parent].set(sums[parent] + message), messages.at[node].set(message), log_total + grown.log_total

    def go_down(index: Array, beliefs: Array) -> Array:
        node, parent = order[index], parents[index]
        own, above, others = (
            _Likelihood(*values[node, :3]),
            _Likelihood(*beliefs[parent]),
            beside(parent, messages[node]),
        )
        meeting = _Meeting.of(
            prior_of(parent), above.mean - others.mean - own.mean, above.variance + others.variance + own.variance
        )
        at_zero = own.log_at_zero + _Node.over(prior_of(parent), above, others).log_total - meeting.log_weight
        return beliefs.at[node].set(jnp.stack([at_zero, *_blend(meeting.tight, *meeting.cases(*own[1:], -1))]))

    def beside(parent: Array, part: Array) -> _Sum:
        log_zero, mean, variance = jnp.moveaxis(sums[parent] - part, -2, 0)
        return _Sum(jnp.minimum(log_zero, 0), mean, jnp.maximum(variance, 0))

    def score(chunk: Array, scores: Array) -> Array:
        rows = jax.lax.dynamic_slice_in_dim(links, 2 + chunk * PLACES_AT_ONCE, PLACES_AT_ONCE)
        parent, adopted = rows[:, -2], (rows[:, :-2] @ messages.reshape(slots, -1)).reshape(-1, 3, samples)
        prior, above = prior_of(parent), _Likelihood(*beliefs[parent].swapaxes(0, 1))
        new = _Node.over(prior_of(-1), _Likelihood(*values[-1, :3]), _Sum(*adopted.swapaxes(0, 1)))
        taken = adopted * rows[:, -1, None, None]
        others = beside(parent, taken)
        without_adopted, as_it_is = _Node.over(prior, above, beside(parent, jnp.stack([taken, 0 * taken]))).log_total
        means, variances = (jnp.stack(fields) for fields in zip(*new.moments, strict=True))
        fits = _Meeting.of(prior, above.mean - others.mean - means, above.variance + others.variance + variances)
        cases = jnp.concatenate(
            [jnp.log(jnp.stack(new.shares)) + fits.log_weight, (new.log_zero + without_adopted)[None]]
        )
        ratios = new.log_total + jax.nn.logsumexp(cases, axis=0) - as_it_is
        return jax.lax.dynamic_update_slice_in_dim(scores, ratios.sum(axis=1, where=is_real), chunk * PLACES_AT_ONCE, 0)

    empty = jnp.zeros((slots, 3, samples))
    sums, messages, log_total = jax.lax.fori_loop(0, nodes, go_up, (empty, empty, empty[0, 0]))
    beliefs = jax.lax.fori_loop(1, jnp.where(places > 0, nodes, 0), go_down, values[:, :3])
    scores = jax.lax.fori_loop(0, -(-places // PLACES_AT_ONCE), score, jnp.zeros(len(links) - 2))
    return jnp.append(scores, log_total.sum(where=is_real))
