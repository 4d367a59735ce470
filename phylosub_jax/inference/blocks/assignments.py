"""Proposes a node and a history for every SNV at once, from one product of the rows' curves with the nodes' φ."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.runtime import pad
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.read_model import Rows


class RowTable(NamedTuple):
    """Padded, in float32, and on the device."""

    curves: Array  # (row, sample × point)
    choices: Array
    log_weight: Array
    as_single: Array  # the log likelihood as a single outlier on an SNV's first row, and otherwise -inf


class Nodes(NamedTuple):
    basis: np.ndarray  # (node, sample × point), from `Grid.basis`
    log_weight: np.ndarray  # node 0's is that of the single outliers
    log_rates: np.ndarray  # (node, choice) of the histories' choices
    log_tilts: np.ndarray | float = 0.0  # what the rates of shared errors add to each row's weight


class Proposed(NamedTuple):
    nodes: np.ndarray
    rows: np.ndarray
    log_ratio: np.ndarray  # of the tabulated likelihoods, new over old


def propose_assignments(
    rng: np.random.Generator, table: RowTable, rows: Rows, nodes: Nodes, current: tuple[np.ndarray, np.ndarray],
    capacity: int, stay: np.ndarray,
) -> Proposed:  # fmt: skip
    """Gibbs on the table. The SNVs that `stay` marks change only their histories.

    In a random order of the SNVs, each node's first one stays, and every other may join only the nodes whose first
    SNV precedes it. That keeps those SNVs first, and no node empties but node 0, which may.
    """
    old_nodes, old_rows = current
    turns, first_turns = rng.permutation(len(old_nodes)), np.full(capacity, len(old_nodes))
    np.minimum.at(first_turns, old_nodes, turns)
    first_turns[0] = -1
    turns[stay | (turns == first_turns[old_nodes])] = -2
    per_row = np.zeros((4, len(table.curves)), dtype=np.float32)
    per_row[3, : len(rows.snv)] = nodes.log_tilts
    per_row[:3, : len(rows.snv)] = old_nodes[rows.snv], turns[rows.snv], rng.random(len(rows.snv), dtype=np.float32)
    per_node = np.column_stack([first_turns, pad(np.column_stack([nodes.log_weight, nodes.log_rates]), capacity)])
    scored = np.asarray(_choose_nodes(table, pad(nodes.basis, capacity), per_node.astype(np.float32), per_row))
    log_mass, chosen, new_fit, old_fit = scored[:, : len(rows.snv)]
    new_rows = old_rows
    if len(rows.snv) > len(old_nodes):
        keys = log_mass - np.log(rng.standard_exponential(len(log_mass)))
        winners = np.flatnonzero(keys == np.maximum.reduceat(keys, rows.first[:-1])[rows.snv])
        new_rows = old_rows.copy()
        new_rows[rows.snv[winners]] = winners
    return Proposed(chosen[new_rows].astype(np.int32), new_rows, new_fit[new_rows] - old_fit[old_rows])


@jax.jit
def _choose_nodes(table: RowTable, basis: Array, per_node: Array, per_row: Array) -> Array:
    """For each row: its log mass over the nodes, a node drawn by that mass, and its fit there and in its own node."""
    own, turns, uniforms, log_tilts = per_row
    numbers, product = jnp.arange(len(basis))[:, None], partial(jnp.matmul, precision="highest")
    # As (node, row), so that every loop runs along the rows.
    fits = jnp.where(numbers == 0, table.as_single, product(table.curves, basis.T).T)
    history = table.log_weight + log_tilts + product(per_node[:, 2:], table.choices.T)
    scores = fits + per_node[:, 1:2] + jnp.where(numbers == 0, 0, history)
    scores = jnp.where((numbers == own) | (per_node[:, :1] <= turns), jnp.maximum(scores, -1e30), -1e35)
    peak = scores.max(axis=0)
    cumulative = product(np.tri(len(basis), dtype=np.float32), jnp.exp(scores - peak))
    chosen = (cumulative[:-1] <= uniforms * cumulative[-1]).sum(axis=0, dtype=np.int32)
    new_fit, old_fit = (jnp.take_along_axis(fits, nodes.astype(np.int32)[None], axis=0)[0] for nodes in (chosen, own))
    return jnp.stack([peak + jnp.log(cumulative[-1]), chosen, new_fit, old_fit])
