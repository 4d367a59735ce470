"""The kernel's view of `phylosub_model`, and its steps for absence, groups of outliers and histories.

Each step knows the density of that model's sampled sites. Whatever else the user's model holds reaches it as a
`LogRest`, which enters its Metropolis-Hastings test.
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro import handlers

from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import SpikeDirichlet
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.numpyro_model import (
    FixedTree,
    RaggedCategorical,
    history_log_prior,
    read_distribution,
)
from phylosub_jax.model.read_model import Rows

_BIRTH_POWER = 2.0  # a lineage that appears takes a uniform share to this power, so small ones are tried often
# Where the rest of the density depends on the histories, this share of them is proposed uniformly, since the rest may
# favour one that the reads do not. A larger share finds those sooner, and costs more evaluations of the rest.
_BLIND_SHARE = 0.2

# What a step's own ratio leaves out of the log density, as a function of the site that it moves. None stands for 0.
LogRest = Callable[[Array], Array] | None


class Position(NamedTuple):
    eta: Array  # (node, sample)
    log_likelihood: Array  # (node, sample): of each node's own SNVs, up to a constant


class Conditional(NamedTuple):
    model: Callable[[FixedTree], Any]
    tree: FixedTree
    given: dict[str, Array]
    log_rest: LogRest = None  # of η
    weight: Array = None  # (SNV, sample): of each count's log likelihood, where handlers scale or mask the reads

    def trace(self, eta: Array) -> dict[str, Any]:
        values = self.given | {self.tree.eta_site: eta.T}
        return handlers.trace(handlers.substitute(self.model, values)).get_trace(self.tree)

    def log_likelihoods(self, eta: Array, nodes: int) -> Array:
        site = self.trace(eta)["reads"]
        return jax.ops.segment_sum(_weighted(site["fn"].log_kernel(site["value"]), self.weight), self.tree.nodes, nodes)

    def position(self, eta: Array) -> Position:
        return Position(eta, self.log_likelihoods(eta, len(eta)))

    def prior(self, eta: Array) -> Any:
        return self.trace(eta)[self.tree.eta_site]["fn"].base_dist

    def concentration(self, eta: Array) -> Array:
        return self.prior(eta).concentration.T

    def log_tilt(self, eta: Array) -> Array:
        prior = self.prior(eta)
        return prior.log_tilt(eta) if isinstance(prior, SpikeDirichlet) else jnp.zeros(eta.shape[1])


def _weighted(log_likelihood: Array, weight: Array) -> Array:
    return log_likelihood if weight is None else jnp.where(weight > 0, weight * log_likelihood, 0)


def accept_blocks(
    is_proposed: Array, log_uniform: Array, log_ratio: Array, log_rest: LogRest,
    outcome: Callable[[Array], Array],
) -> Array:  # fmt: skip
    """Metropolis-Hastings tests of blocks whose `log_ratio` does not depend on each other.

    `outcome` gives the value after some blocks are accepted. The rest of the density may tie the blocks together, so
    with one they are tested in turn, each given the verdicts before it.
    """
    if log_rest is None:
        return is_proposed & (log_uniform < log_ratio)
    shape = jnp.shape(is_proposed)
    margins = jnp.broadcast_to(log_ratio - log_uniform, shape).ravel()
    blocks = jnp.flatnonzero(jnp.ravel(is_proposed), size=margins.size)

    def test(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (accepted, before), block = state, blocks[turn]
        after = log_rest(outcome(accepted.at[block].set(True).reshape(shape)))
        passes = margins[block] + after - before > 0
        return accepted.at[block].set(passes), jnp.where(passes, after, before)

    none = jnp.zeros(margins.size, bool)
    start = none, log_rest(outcome(none.reshape(shape)))
    return jax.lax.fori_loop(0, jnp.sum(is_proposed), test, start)[0].reshape(shape)


def update_latent_sites(
    key: Any, eta: Array, target: Conditional, free: Collection[str],
    rest_of: Callable[[str, dict[str, Array]], LogRest],
) -> dict[str, Array]:  # fmt: skip
    """Moves the `free` sites other than η. `rest_of` gives a site's `LogRest`, given the values of the others."""
    tree, given, keys = target.tree, dict(target.given), jax.random.split(key, 4)
    if "group_phi" in free:
        given["group_phi"] = _move_groups(keys[0], eta, target, rest_of("group_phi", given))
    if tree.rows is None:
        return given
    if "history" in free:
        log_posterior = _history_log_posterior(eta, target._replace(given=given), tree.rows)
        given["history"] = _move_histories(
            keys[1], given["history"], log_posterior, tree.rows, rest_of("history", given)
        )
    for rate_key, (name, counts) in zip(keys[2:], _counts(tree, tree.rows, given["history"]).items(), strict=False):
        if name in free:
            given[name] = _move_rates(rate_key, given[name], *counts, rest_of(name, given))
    return given


def appear_or_vanish(key: Any, position: Position, target: Conditional) -> Position:
    """In each sample, one lineage gives all its η to another node or, if it has none, takes a share of the other's."""
    eta, keys = position.eta, jax.random.split(key, 3)
    node = jax.random.randint(keys[0], (), 1, len(eta))
    other = (node + jax.random.randint(keys[1], (), 1, len(eta))) % len(eta)
    share, chance = jax.random.uniform(keys[2], (2, eta.shape[1]))
    mass, appears = eta[node] + eta[other], eta[node] == 0
    share = jnp.where(appears, share**_BIRTH_POWER, eta[node] / mass)
    taken = jnp.where(appears, share * mass, 0)
    proposal = target.position(eta.at[node].set(taken).at[other].set(mass - taken))
    log_birth = (1 / _BIRTH_POWER - 1) * jnp.log(share) - jnp.log(_BIRTH_POWER * mass)
    prior = target.prior(eta)
    log_ratio = (
        (proposal.log_likelihood - position.log_likelihood).sum(axis=0)
        + prior.log_prob(proposal.eta.T)
        - prior.log_prob(eta.T)
        + jnp.where(appears, -log_birth, log_birth)
    )
    accept = accept_blocks(
        eta[other] > 0, jnp.log(chance), log_ratio, target.log_rest, lambda accept: jnp.where(accept, proposal.eta, eta)
    )
    return jax.tree.map(lambda new, old: jnp.where(accept, new, old), proposal, position)


def _move_groups(key: Any, eta: Array, target: Conditional, log_rest: LogRest) -> Array:
    phi, (step_key, accept_key) = target.given["group_phi"], jax.random.split(key)
    proposal = phi + jax.random.cauchy(step_key, phi.shape) / jnp.sqrt(target.tree.group_information)
    proposal = jnp.where((proposal > 0) & (proposal < 1), proposal, phi)
    before, after = (
        target._replace(given=target.given | {"group_phi": value}).log_likelihoods(eta, len(eta) + len(phi))[len(eta) :]
        for value in (phi, proposal)
    )
    return _test_entries(accept_key, phi, proposal, after - before, log_rest)


def _test_entries(key: Any, old: Array, new: Array, log_ratio: Array, log_rest: LogRest) -> Array:
    """Accepts or rejects each entry of a proposal."""

    def outcome(accept: Array) -> Array:
        return jnp.where(accept, new, old)

    return outcome(accept_blocks(new != old, -jax.random.exponential(key, old.shape), log_ratio, log_rest, outcome))


def _history_log_posterior(eta: Array, target: Conditional, rows: Rows) -> Array:
    """Of each row, up to a constant per SNV."""
    tree = target.tree
    phi = (tree.subtrees[:, :, None] * eta).sum(axis=1)
    phi = jnp.concatenate([phi, target.given.get("group_phi", phi[:0])])
    nodes, variant, total, discordance, least, weight = jax.tree.map(
        lambda field: jnp.asarray(field)[rows.snv],
        (tree.nodes, tree.variant, tree.total, tree.discordance, tree.least_called, target.weight),
    )
    curves = jax.tree.map(jnp.asarray, tree.curves).take(rows.kind)
    reads = read_distribution(total, curves, discordance, phi[nodes], Noise(tree.precision, tree.dosage_error), least)
    return _weighted(reads.log_kernel(variant), weight).sum(axis=1) + history_log_prior(tree, rows, target.given)


def _move_histories(key: Any, history: Array, log_posterior: Array, rows: Rows, log_rest: LogRest) -> Array:
    """A Gibbs step, which becomes a proposal if the rest of the density depends on the histories."""
    posterior = RaggedCategorical(log_posterior, rows)
    if log_rest is None:
        return posterior.sample(key)
    blind_key, draw_key, accept_key = jax.random.split(key, 3)
    is_blind = jax.random.bernoulli(blind_key, _BLIND_SHARE, history.shape)
    proposal = RaggedCategorical(jnp.where(is_blind[rows.snv], 0, log_posterior), rows).sample(draw_key)
    log_ratio = jnp.where(is_blind, posterior.log_prob(proposal) - posterior.log_prob(history), 0)
    return _test_entries(accept_key, history, proposal, log_ratio, log_rest)


def _counts(tree: FixedTree, rows: Rows, history: Array) -> dict[str, tuple[Array, Array]]:
    """For each site of rates, the two parameters of its beta posterior given the histories."""
    chosen = rows.first[:-1] + history
    choices = jax.ops.segment_sum(jnp.asarray(rows.choices)[chosen], tree.nodes, len(tree.choice_counts))
    choices += tree.choice_counts
    counts = {"choice_rates": (choices[:, ::2], choices[:, 1::2])}
    if tree.pools is not None:
        answers = jnp.asarray(rows.answers)[chosen].ravel()
        errors = tree.pools.prior + jnp.bincount(answers, length=tree.pools.unasked + 1)[:-1].reshape(-1, 2)
        counts["error_rates"] = errors[:, 0], errors[:, 1]
    return counts


def _move_rates(key: Any, rates: Array, yes: Array, no: Array, log_rest: LogRest) -> Array:
    """A Gibbs step, which becomes a proposal if the rest of the density depends on the rates."""
    draw_key, accept_key = jax.random.split(key)
    margin = jnp.finfo(rates.dtype).eps
    proposal = jax.random.beta(draw_key, yes, no).clip(margin**2, 1 - margin)
    return proposal if log_rest is None else _test_entries(accept_key, rates, proposal, 0.0, log_rest)
