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
    history_log_prior,
    read_distribution,
)
from phylosub_jax.model.read_model import Noise, Rows

_FACTORS = "visible", "doubled_share", "held_purity"
_BIRTH_POWER = 2.0  # a lineage that appears takes a uniform share to this power, so small ones are tried often


class Position(NamedTuple):
    eta: Array  # (node, sample)
    log_likelihood: Array  # (node, sample): of each node's own SNVs, up to a constant


class Conditional(NamedTuple):
    model: Callable[[FixedTree], None]
    tree: FixedTree
    given: dict[str, Array]
    # What the steps' own ratios leave out of the log density, as a function of η, if they leave out anything.
    log_rest: Callable[[Array], Array] | None = None

    def trace(self, eta: Array) -> dict[str, Any]:
        values = self.given | {self.tree.eta_site: eta.T}
        return handlers.trace(handlers.substitute(self.model, values)).get_trace(self.tree)

    def log_likelihoods(self, eta: Array, nodes: int) -> Array:
        site = self.trace(eta)["reads"]
        return jax.ops.segment_sum(site["fn"].log_kernel(site["value"]), self.tree.nodes, nodes)

    def position(self, eta: Array) -> Position:
        return Position(eta, self.log_likelihoods(eta, len(eta)))

    def prior(self, eta: Array) -> Any:
        return self.trace(eta)[self.tree.eta_site]["fn"].base_dist

    def concentration(self, eta: Array) -> Array:
        return self.prior(eta).concentration.T

    def log_tilt(self, eta: Array) -> Array:
        prior = self.prior(eta)
        return prior.log_tilt(eta) if isinstance(prior, SpikeDirichlet) else jnp.zeros(eta.shape[1])

    def with_factors(self) -> "Conditional":
        names = [name for name in _FACTORS if name in self.trace(jnp.ones(np.shape(self.tree.information)))]

        def log_rest(eta: Array) -> Array:
            sites = self.trace(eta)
            return sum(sites[name]["fn"].log_factor for name in names)

        return self._replace(log_rest=log_rest) if names else self


def accept_blocks(
    is_proposed: Array, log_uniform: Array, log_ratio: Array, log_rest: Callable[[Array], Array] | None,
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


def starting_values(tree: FixedTree, chosen: dict[str, Array]) -> dict[str, Array]:
    values: dict[str, Array] = {}
    if tree.group_information is not None:
        values["group_phi"] = jnp.full(np.shape(tree.group_information), 0.5)
    if tree.rows is not None:
        values["history"] = jnp.zeros(len(tree.nodes), dtype=int)
        yes, no = tree.choice_counts[:, ::2], tree.choice_counts[:, 1::2]
        values["choice_rates"] = jnp.asarray(yes / (yes + no))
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
    accept = accept_blocks(
        eta[other] > 0, jnp.log(chance), log_ratio, target.log_rest, lambda accept: jnp.where(accept, proposal.eta, eta)
    )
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
    phi = (tree.subtrees[:, :, None] * eta).sum(axis=1)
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
