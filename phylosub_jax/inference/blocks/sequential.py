"""Gibbs sampling of one SNV after another, in which lineages are founded and end: Neal's (2000) Algorithm 8.

An SNV joins a node, becomes a single outlier, or founds one of two auxiliary nodes. If it was alone, its node is one of
those two. The reads count exactly. What the SNV shares with others is summed out: the nodes' weights, the rates of
histories and of errors, and whether its region is unreliable in each sample.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.auxiliary_nodes import Hosts, NewNode, Peaks, Uniforms, propose_node
from phylosub_jax.inference.blocks.likelihood import Counts, score_counts
from phylosub_jax.inference.blocks.runtime import jit_with_loops
from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import OUTSIDE, VACANT
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.joint import PartitionPrior
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.outliers import log_group_cost
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.histories import CHOICES, log_choice_probability, log_rates
from phylosub_jax.model.priors.trees import Partition, TreePrior

NEW_NODES, NEAREST_NODES = 2, 5  # with node 0, the options of an SNV
OPTIONS = NEW_NODES + 1 + NEAREST_NODES


class Snvs(NamedTuple):
    """Those that are visited, each with a few of its histories. The first history is the plain one."""

    counts: Counts  # (SNV, history, sample or 1), after any axis of genotypes
    peaks: Peaks  # (SNV, history, sample)
    log_weights: Array  # (SNV, history): of what no rate covers
    choices: Array  # (SNV, history, choice)
    answers: Array  # (SNV, history, question), as indices into `Seating.urns`
    as_single: Array
    region: Array  # an index into `Seating.log_odds`


class Seating(NamedTuple):
    """What the block changes."""

    parents: Array
    subtrees: Array
    eta: Array
    sizes: Array
    choices: Array  # (node, choice)
    urns: Array  # the prior and the seen counts of each answer, in pairs
    log_odds: Array  # (region, sample): that it is unreliable
    nodes: Array  # of each SNV
    histories: Array
    evidence: Array  # (SNV, sample): its part of those log odds
    changes: Array  # how many nodes were founded or ended


class Held(NamedTuple):
    """What it does not."""

    noise: Noise
    sticks: Array  # α₀, γ and λ, which `visit_in_turn` takes from its prior
    frequency_prior: FrequencyPrior
    is_sample: Array  # 1, or 0 for padding
    doubles: Array  # 1 for each node that doubled its genome
    node_range: Array  # the fewest and the most nodes that the tree may have


class Visits(NamedTuple):
    snv: Array
    history: Array  # whose peaks steer the new nodes
    uniforms: Uniforms  # (visit, new node, ...)
    gumbels: Array  # (visit, history, option)


def visit_in_turn(
    prior: PartitionPrior, seating: Seating, snvs: Snvs, held: Held, visits: Visits, count: int
) -> Seating:
    """Reversible, if the visits are drawn independently."""
    if isinstance(sticks := prior.of_tree, TreePrior):
        held = held._replace(sticks=np.array(sticks[:3], dtype=float))
        prior = prior._replace(of_tree=sticks._replace(alpha0=0.0, gamma=0.0, depth_decay=0.0))
    return jax.device_get(_compiled(prior)(seating, snvs, held, visits, count))


@cache
def _compiled(prior: PartitionPrior) -> Any:
    def run_visits(seating: Seating, snvs: Snvs, held: Held, visits: Visits, count: Array) -> Seating:
        own = prior
        if isinstance(prior.of_tree, TreePrior):
            own = prior._replace(of_tree=TreePrior(*held.sticks, *prior.of_tree[3:]))  # type: ignore[call-arg]

        def visit(number: Array, seating: Seating) -> Seating:
            return _visit(own, held, snvs, jax.tree.map(lambda field: field[number], visits), seating)

        return jax.lax.fori_loop(0, count, visit, seating)

    return jit_with_loops(run_visits)


def _visit(prior: PartitionPrior, held: Held, snvs: Snvs, visit: Visits, seating: Seating) -> Seating:
    snv, numbers = visit.snv, jnp.arange(len(seating.parents))
    rest, old, ends = _without(seating, snvs, snv)
    own, count = seating.nodes[snv], (rest.parents != VACANT).sum()
    slot, phi = jnp.where(ends, own, (rest.parents == VACANT).argmax()), rest.subtrees @ rest.eta
    old = old._replace(host=jnp.where(old.host == OUTSIDE, slot, old.host))

    peaks = jax.tree.map(lambda field: field[snv], snvs.peaks)
    steering = jax.tree.map(lambda field: field[visit.history], peaks)
    propose = partial(propose_node, _hosts(prior, held, rest, phi, slot), steering, held.is_sample)
    new, new_phi, log_proposals = jax.vmap(propose, (0, None, 0))(
        visit.uniforms, old, ends & (np.arange(NEW_NODES) == 0)
    )
    joined = _nearest(rest, phi, peaks, held.is_sample)

    # Each option is a node, a host for a new one, and the children that it adopts.
    is_new = np.arange(OPTIONS) < NEW_NODES
    nodes, hosts = jnp.concatenate([jnp.full(NEW_NODES, slot), joined]), jnp.concatenate([new.host, joined])
    adopted = jnp.concatenate([new.adopted, jnp.zeros((len(joined), len(numbers)), bool)])
    parents = jnp.where(adopted, slot, rest.parents)
    parents = jnp.where(is_new[:, None] & (numbers == slot), jnp.where(hosts == slot, OUTSIDE, hosts)[:, None], parents)
    is_node, inside = numbers == nodes[:, None], adopted @ rest.subtrees
    above = jnp.maximum(rest.subtrees.T[hosts], is_node)
    depths = rest.subtrees.sum(axis=0) - 2
    partitions = Partition(
        parents,
        rest.sizes + is_node,
        rest.subtrees @ rest.sizes + above + is_node * (inside @ rest.sizes)[:, None],
        jnp.where(is_new[:, None] & is_node, depths[hosts][:, None] + 1, depths + inside),
    )
    log_priors = jax.vmap(lambda tree: prior.log_density(tree, held.noise.dosage_error, JAX))(partitions)
    of_new = _log_prior_of_new(prior, held, rest, new, slot, parents[:NEW_NODES]) - log_proposals - np.log(NEW_NODES)
    of_joined = jnp.where((rest.parents[joined] != VACANT) & (count >= held.node_range[0]), 0, -jnp.inf)
    log_priors += jnp.concatenate([jnp.where(count < held.node_range[1], of_new, -jnp.inf), of_joined])

    doubled_below = inside @ held.doubles + jnp.where(is_new, 0, (rest.subtrees @ held.doubles)[nodes])
    relations = jnp.where(doubled_below > 0, 2 - held.doubles[nodes], 0).astype(int)
    urns = _urns_of(prior, (parents * is_node).sum(axis=1), relations, rest.choices.shape[1]) + rest.choices[nodes]
    fits, evidence = _fits(held, snvs, snv, jnp.concatenate([new_phi, phi[joined]]), rest.log_odds[snvs.region[snv]])
    fits += snvs.choices[snv] @ log_rates(urns, JAX).T + _log_answers(rest.urns, snvs.answers[snv])[:, None]
    as_single = jnp.where(np.arange(len(fits)) == 0, snvs.as_single[snv], -jnp.inf)
    scores = jnp.where(nodes == 0, as_single[:, None], fits + snvs.log_weights[snv][:, None]) + log_priors
    keys = jnp.where(jnp.isnan(scores), -jnp.inf, scores + visit.gumbels)
    history, option = jnp.divmod(keys.argmax(), OPTIONS)

    founds, node, choice = option < NEW_NODES, nodes[option], jnp.minimum(option, NEW_NODES - 1)
    is_slot = founds & (numbers == slot)
    eta = jnp.where((founds & (numbers == hosts[option]))[:, None], new.left[choice], rest.eta)
    subtrees = jnp.where(is_slot, above[option][:, None], rest.subtrees + is_slot[:, None] * inside[option])
    changes = seating.changes + (founds != ends)
    placed = rest._replace(
        parents=parents[option], subtrees=subtrees, eta=jnp.where(is_slot[:, None], new.eta[choice], eta),
        changes=changes,
    )  # fmt: skip
    placed = _counted(placed, snvs, snv, node, history, evidence[history, option] * (node > 0), 1)
    may_move = jnp.where(ends, held.doubles[own] == 0, (joined == own).any()) & jnp.isfinite(keys.max())
    return jax.tree.map(partial(jnp.where, may_move), placed, seating)


def _counted(
    seating: Seating, snvs: Snvs, snv: Array, node: Array, history: Array, evidence: Array, sign: int
) -> Seating:
    """With the SNV added to the counts, or taken from them."""
    is_node, is_snv = jnp.arange(len(seating.parents)) == node, jnp.arange(len(seating.nodes)) == snv
    return seating._replace(
        sizes=seating.sizes + sign * is_node,
        choices=seating.choices + sign * (is_node & (node > 0))[:, None] * snvs.choices[snv, history],
        urns=seating.urns.at[snvs.answers[snv, history]].add(sign * (node > 0)),
        log_odds=seating.log_odds.at[snvs.region[snv]].add(sign * evidence),
        evidence=seating.evidence.at[snv].set(evidence),
        nodes=jnp.where(is_snv, node, seating.nodes),
        histories=jnp.where(is_snv, history, seating.histories),
    )


def _without(seating: Seating, snvs: Snvs, snv: Array) -> tuple[Seating, NewNode, Array]:
    """The state without the SNV, its node, and whether that ends. If so, its η and children go to its parent."""
    own, numbers = seating.nodes[snv], jnp.arange(len(seating.parents))
    rest = _counted(seating, snvs, snv, own, seating.histories[snv], seating.evidence[snv], -1)
    ends, host = (own > 0) & (seating.sizes[own] == 1), seating.parents[own]
    left = jnp.where(host >= 0, seating.eta[host], 1 - seating.eta[own])
    old, is_gone = NewNode(host, seating.parents == own, seating.eta[own], left), ends & (numbers == own)
    rest = rest._replace(
        parents=jnp.where(is_gone, VACANT, jnp.where(ends & old.adopted, host, rest.parents)),
        subtrees=jnp.where(is_gone | is_gone[:, None], jnp.eye(len(numbers)), rest.subtrees),
        eta=jnp.where(is_gone[:, None], 0, rest.eta + (ends & (numbers == host))[:, None] * old.eta),
    )
    return rest, old, ends


def _hosts(prior: PartitionPrior, held: Held, rest: Seating, phi: Array, slot: Array) -> Hosts:
    numbers, frequencies, is_lineage = jnp.arange(len(phi)), held.frequency_prior, rest.parents >= 0
    is_outside, present = numbers == slot, ((rest.eta > 0) & is_lineage[:, None]).sum(axis=0)
    crowd = present + 1 if frequencies.guide is None else jnp.maximum(present, 1) / jnp.maximum(1 - rest.eta[0], 0.05)
    outside = -log_group_cost(1, held.noise.dosage_error, prior.constants) if prior.has_outliers else -jnp.inf
    inside = jnp.where(is_lineage | (numbers == 0), -1 - jnp.log(1 + is_lineage.sum()), -jnp.inf)
    return Hosts(
        rest.parents,
        phi,
        jnp.where(is_outside[:, None], 1, rest.eta),
        jnp.where(is_outside, outside, inside),
        jnp.where(is_outside, 0, frequencies.absence)[:, None],
        jnp.where(is_outside[:, None], 1, (1 - frequencies.absence) * crowd),
        not prior.of_tree.many_founders or prior.of_tree.founder_cost > 0,
    )


def _nearest(rest: Seating, phi: Array, peaks: Peaks, is_sample: Array) -> Array:
    """Node 0, and the nodes that suit the SNV best. It stays where it is unless that is one of them."""
    scores = jax.vmap(Peaks.score, (0, None))(peaks, phi)
    distances = (jnp.sqrt(1 + scores**2) @ is_sample).min(axis=0)
    numbers = jnp.arange(len(phi))
    distances = jnp.where(numbers == 0, -1, jnp.where(rest.parents == VACANT, 1e30, distances))
    is_before = (distances < distances[:, None]) | ((distances == distances[:, None]) & (numbers < numbers[:, None]))
    return ((is_before.sum(axis=1) == np.arange(1 + NEAREST_NODES)[:, None]) * numbers).sum(axis=1)


def _log_prior_of_new(
    prior: PartitionPrior, held: Held, rest: Seating, new: NewNode, slot: Array, parents: Array
) -> Array:
    """What each new node adds to the log prior of η, of the purity, and of the histories of the founders it adopts."""
    frequencies, is_lineage = held.frequency_prior, rest.parents >= 0
    room, from_normal = rest.eta[new.host], (new.host == 0)[:, None]
    own = frequencies.log_own_factor(jnp.stack([new.eta, new.left, room]), JAX)
    present, tumour = (jnp.where(is_lineage[:, None], field, 0).sum(axis=0) for field in (rest.eta > 0, rest.eta))
    gained = (new.eta > 0) + jnp.where(from_normal, 0, 1 * (new.left > 0) - (room > 0))
    present, normal, tumour = (
        jnp.concatenate([before[None], after])
        for before, after in [
            (present, present + gained),
            (rest.eta[0], jnp.where(from_normal, new.left, rest.eta[0])),
            (tumour, tumour + from_normal * new.eta),
        ]
    )
    shared = frequencies.log_shared_factor(present, normal, tumour, JAX)
    gains = own[0] + jnp.where(from_normal, 0, own[1] - own[2]) + shared[1:] - shared[0]
    total = jnp.where(held.is_sample > 0, gains, 0).sum(axis=1)

    priors = np.array([prior.constants.choices_in_founders, prior.constants.choices_in_subclones])[:, None, :CHOICES]
    as_founder, as_subclone = log_choice_probability(rest.choices[:, :CHOICES], priors, JAX)
    total += (new.adopted & from_normal) @ (as_subclone - as_founder)

    def is_visible(node: Array, eta: Array) -> Array:
        return ((eta * held.is_sample).sum(axis=1) > 0) | ((parents == node[:, None]).sum(axis=1) > 1)

    visible = is_visible(jnp.full(len(parents), slot), new.eta) & (is_visible(new.host, new.left) | (new.host == 0))
    return jnp.where(new.host == slot, 0, jnp.where(visible, total, -jnp.inf))


def _urns_of(prior: PartitionPrior, parents: Array, relations: Array, choices: int) -> Array:
    """The prior counts of the choices in nodes with these parents, and these relations to a doubling."""
    constants = prior.constants
    by_parent = constants.choices_in_founders, constants.choices_in_subclones, constants.choices_in_groups
    urns = jnp.array(by_parent)[jnp.where(parents < 0, 2, parents > 0), :CHOICES]
    return urns if choices == CHOICES else jnp.hstack([urns, jnp.array(constants.choices_by_doubling)[relations]])


def _log_answers(urns: Array, answers: Array) -> Array:
    return JAX.log(urns[answers] / (urns[answers] + urns[answers ^ 1])).sum(axis=1)


def _fits(held: Held, snvs: Snvs, snv: Array, phi: Array, log_odds: Array) -> tuple[Array, Array]:
    """The log likelihood as (history, option), and what each count would add to the log odds of its region."""
    counts = jax.tree.map(lambda field: jnp.take(field, snv, axis=-3, mode="clip")[..., None, :], snvs.counts)
    shape = len(snvs.log_weights[snv]), *phi.shape

    def flatten(field: Array) -> Array:
        return jnp.broadcast_to(field, (*field.shape[:-3], *shape)).reshape(*field.shape[:-3], -1)

    # XLA vectorises a long, flat loop, if no sum is fused into it.
    fields = counts, phi, log_odds, held.noise.precision, held.noise.purity
    counts, phi, log_odds, precision, purity = jax.lax.optimization_barrier(jax.tree.map(flatten, fields))
    fits, chances = score_counts(counts, phi, held.noise._replace(precision=precision, purity=purity))
    evidence = jnp.zeros_like(fits)
    if counts.discordance is not None:
        evidence = counts.discordance.log_gain_if_unreliable(chances, JAX)
        fits += JAX.log_add(0.0, log_odds + evidence) - JAX.log_add(0.0, log_odds)
    fits, evidence = (field.reshape(shape) for field in jax.lax.optimization_barrier((fits, evidence)))
    return fits @ held.is_sample, evidence
