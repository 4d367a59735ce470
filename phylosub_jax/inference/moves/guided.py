"""Moves one SNV that known facts or single cells speak of. They can place it where its reads alone never would."""

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.curves.target import Choice
from phylosub_jax.inference.moves.destinations import Snvs
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting, insert, remove

_TAIL = 3.0  # as in the guidance's scores, but for the reads


def _propose(rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    """The SNV leaves its node. Then with equal chance, it joins another or founds one. It keeps its history."""
    target, founds = setting.target, rng.random() < 0.5
    assert target.guidance is not None
    node, row = (int(field[snv]) for snv in [rng.choice(target.guidance.snvs)] for field in tree.assignments)
    if node and tree.sizes[node] == 1:
        if founds or not (step := remove(tree, node, setting)):  # `reinsert` moves a lineage of one SNV
            return None
        rest, lineage, log_back = step.tree, tree.lineages[node], step.log_probability
        hosts = _hosts(rest, lineage, setting)
    else:
        prepare([lineage := target.sums.lineage(np.array([row]))])
        hosts = _hosts(rest := tree.with_rows_removed({node: lineage.members}), lineage, setting)
        log_back = hosts.log_probability(node)
    if founds:
        step, host = insert(rng, rest, lineage, setting), len(tree.parents)
        new, log_there = step.tree, step.log_probability
    elif (host := hosts.draw(rng)) == node:
        return None
    else:
        new, log_there = rest.with_rows_added({host: lineage.members}), hosts.log_probability(host)
    gain = target.approximation.log_marginal(new) - target.approximation.log_marginal(tree)
    return Proposal(new, log_back - log_there, gain, (node, host))


def _hosts(tree: LineageTree, lineage: Lineage, setting: Setting) -> Choice:
    guidance, snv, subtrees = setting.target.guidance, Snvs(setting.target.sums, lineage.snvs), tree.shape.subtrees
    assert guidance is not None
    by_reads = snv.scores(tree)[:, lineage.members[0] - snv.rows[0]]
    guided = guidance.scores(tree.parents, tree.nodes_of_snvs, lineage.snvs, subtrees.T, subtrees)
    guided[[0, *tree.shape.groups]] = guided[-1]
    return Choice(guided[:-1] - _TAIL * np.log1p((by_reads.max() - by_reads) / _TAIL))


move_guided_snv = Move("move a guided SNV", lambda tree: np.ones(1), _propose)
