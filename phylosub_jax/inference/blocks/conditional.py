"""The public kernel's view of a NumPyro model, and its steps for absence, groups of outliers and histories."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers

from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import SpikeDirichlet
from phylosub_jax.model.numpyro_model import (
    FixedTree,
    RaggedCategorical,
    all_visible,
    history_log_prior,
    read_distribution,
)
from phylosub_jax.model.read_model import Noise, Rows

_BIRTH_POWER = 2.0  # a lineage that appears takes a uniform share to this power, so small ones are tried often


class Position(NamedTuple):
    eta: Array  # (node, sample)
    log_likelihood: Array  # (node, sample): of each node's own SNVs, up to a constant


class Conditional(NamedTuple):
    model: Callable[[FixedTree], None]
    tree: FixedTree
    given: dict[str, Array]

    def trace(self, eta: Array) -> dict[str, Any]:
        return handlers.trace(handlers.substitute(self.model, self.given | {"eta": eta.T})).get_trace(self.tree)

    def log_likelihoods(self, eta: Array, nodes: int) -> Array:
        site = self.trace(eta)["reads"]
        return jax.ops.segment_sum(site["fn"].log_kernel(site["value"]), self.tree.nodes, nodes)

    def position(self, eta: Array) -> Position:
        return Position(eta, self.log_likelihoods(eta, len(eta)))

    def prior(self, eta: Array) -> Any:
        return self.trace(eta)["eta"]["fn"].base_dist

    def concentration(self, eta: Array) -> Array:
        return self.prior(eta).concentration.T

    def log_tilt(self, eta: Array) -> Array:
        prior = self.prior(eta)
        return prior.log_tilt(eta) if isinstance(prior, SpikeDirichlet) else jnp.zeros(eta.shape[1])


def starting_values(tree: FixedTree, chosen: dict[str, Array]) -> dict[str, Array]:
    values: dict[str, Array] = {}
    if tree.group_information is not None:
        values["group_phi"] = jnp.full(np.shape(tree.group_information), 0.5)
    if tree.rows is not None:
        values["history"] = jnp.zeros(len(tree.nodes), dtype=int)
        values["choice_rates"] = jnp.full(np.shape(tree.choice_counts[:, ::2]), 0.5)
    if tree.pools is not None:
        values["error_rates"] = jnp.full(len(tree.pools.prior), 0.01)
    return {name: jnp.asarray(chosen.get(name, value), value.dtype) for name, value in values.items()}


def update_latent_sites(key: Any, position: Position, target: Conditional) -> tuple[Position, dict[str, Array]]:
    tree, keys = target.tree, jax.random.split(key, 3)
    if tree.absence is not None:
        position = _appear_or_vanish(keys[0], position, target)
    if tree.group_information is not None:
        target = target._replace(given=target.given | {"group_phi": _move_groups(keys[1], position.eta, target)})
    if tree.rows is not None:
        target = target._replace(given=target.given | _draw_histories(keys[2], position.eta, target, tree.rows))
        position = target.position(position.eta)
    return position, target.given


def _appear_or_vanish(key: Any, position: Position, target: Conditional) -> Position:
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
    accept = (eta[other] > 0) & (jnp.log(chance) < log_ratio)
    accept &= all_visible(target.tree.subtrees, jnp.where(accept, proposal.eta, eta))
    return jax.tree.map(lambda new, old: jnp.where(accept, new, old), proposal, position)


def _move_groups(key: Any, eta: Array, target: Conditional) -> Array:
    phi, (step_key, accept_key) = target.given["group_phi"], jax.random.split(key)
    proposal = phi + jax.random.cauchy(step_key, phi.shape) / jnp.sqrt(target.tree.group_information)
    proposal = jnp.where((proposal > 0) & (proposal < 1), proposal, phi)
    before, after = (
        target._replace(given=target.given | {"group_phi": value}).log_likelihoods(eta, len(eta) + len(phi))[len(eta) :]
        for value in (phi, proposal)
    )
    return jnp.where(-jax.random.exponential(accept_key, phi.shape) < after - before, proposal, phi)


def _draw_histories(key: Any, eta: Array, target: Conditional, rows: Rows) -> dict[str, Array]:
    """Gibbs steps: the histories given the rates of their choices, and then the rates."""
    tree, (history_key, rate_key) = target.tree, jax.random.split(key)
    phi = target.trace(eta)["phi"]["value"].T
    phi = jnp.concatenate([phi, target.given.get("group_phi", phi[:0])])
    nodes, variant, total, discordance = jax.tree.map(
        lambda field: jnp.asarray(field)[rows.snv], (tree.nodes, tree.variant, tree.total, tree.discordance)
    )
    curves = jax.tree.map(jnp.asarray, tree.curves).take(rows.kind)
    reads = read_distribution(total, curves, discordance, phi[nodes], Noise(tree.precision, tree.dosage_error))
    fits = reads.log_kernel(variant).sum(axis=1)
    log_posterior = fits + history_log_prior(tree, rows, target.given)
    history = RaggedCategorical(log_posterior, rows).sample(history_key)
    choices = jnp.asarray(rows.choices)[rows.first[:-1] + history]
    counts = tree.choice_counts + jax.ops.segment_sum(choices, tree.nodes, len(phi))
    drawn = {"history": history, "choice_rates": _draw_rates(rate_key, counts[:, ::2], counts[:, 1::2])}
    if tree.pools is not None:
        answers = jnp.asarray(rows.answers)[rows.first[:-1] + history].ravel()
        counts = tree.pools.prior + jnp.bincount(answers, length=tree.pools.unasked + 1)[:-1].reshape(-1, 2)
        drawn["error_rates"] = _draw_rates(jax.random.fold_in(rate_key, 1), *counts.T)
    return drawn


def _draw_rates(key: Any, yes: Array, no: Array) -> Array:
    rates = jax.random.beta(key, yes, no)
    margin = jnp.finfo(rates.dtype).eps
    return rates.clip(margin**2, 1 - margin)
