"""Starts that respect the guidance: clusters that the cells agree with, and a tree that obeys the known facts."""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from phylosub_jax.data.given.consistency import Skeleton, skeleton_of
from phylosub_jax.errors import InputError
from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.moves.proposal import Setting, insert
from phylosub_jax.maths.facts import Facts
from phylosub_jax.maths.tree import VACANT
from phylosub_jax.model.cells import Cells

Search = Callable[[tuple[Lineage, ...]], LineageTree]

_PASSES, _MOST_GROUPS_BY_CELLS = 3, 20


def guided_tree(
    rng: np.random.Generator, nodes: np.ndarray, rows: np.ndarray, target: Target, search: Search
) -> LineageTree:
    """From each SNV's cluster, with 0 for a single outlier. Clusters are broken up no more than the facts need."""
    if not (target.guidance and (facts := target.guidance.facts)):
        return search(_lineages(nodes, rows, target))
    skeleton = skeleton_of(facts.statements)
    assert skeleton is not None
    rows, whole, parted = rows.copy(), nodes.copy(), nodes + len(skeleton.groups) * (nodes > 0)
    rows[skeleton.artefacts] = target.sums.rows.first[skeleton.artefacts]
    whole[skeleton.artefacts] = parted[skeleton.artefacts] = 0
    for number, group in enumerate(skeleton.groups, start=1):
        whole[group], parted[group] = np.bincount(nodes[group]).argmax() or nodes.max() + number, number
    if not whole.any():  # then the facts name only artefacts
        whole[np.setdiff1d(np.arange(len(nodes)), facts.snvs)] = 1
    for clusters in (whole, parted):
        if _obeys(tree := search(_lineages(clusters, rows, target)), facts):
            return tree
    return _around(rng, skeleton, _lineages(parted, rows, target), target)


def _obeys(tree: LineageTree, facts: Facts) -> bool:
    return not facts.shares_broken(tree.parents, tree.nodes_of_snvs[facts.snvs]).any()


def _lineages(nodes: np.ndarray, rows: np.ndarray, target: Target) -> tuple[Lineage, ...]:
    prepare(lineages := [target.sums.lineage(rows[nodes == node]) for node in np.unique(nodes[nodes > 0])])
    return target.sums.singles(rows[nodes == 0]), *lineages


def _around(rng: np.random.Generator, skeleton: Skeleton, lineages: tuple[Lineage, ...], target: Target) -> LineageTree:
    """The skeleton's groups are the first lineages."""
    others = sorted(range(len(skeleton.groups) + 1, len(lineages)), key=lambda node: -lineages[node].moments[0].sum())
    founder = others.pop(0) if others and not skeleton.has_trunk else 0
    parents = [-1, *(parent + 1 or founder for parent in skeleton.parents)]
    parents += [0 if node == founder else VACANT for node in range(len(parents), len(lineages))]
    if parents.count(0) > 1 and not target.prior.many_founders:
        raise InputError("the known facts leave no SNV to be the one founder; allow several, with --founders many")
    tree = LineageTree(tuple(parents), lineages)
    for node in others:
        tree = insert(rng, tree, lineages[node], Setting(target, 1.0), node).tree
    return tree.renumbered()


def cut_by_cells(rng: np.random.Generator, nodes: np.ndarray, cells: Cells) -> np.ndarray:
    """SNVs of one frequency can be in different cells. Each joins the group whose carriers predict its calls best."""
    log_odds = cells.some_log_odds
    groups, sums = np.full(len(log_odds), -1), np.zeros((_MOST_GROUPS_BY_CELLS, log_odds.shape[1]))
    for snv in np.tile(rng.permutation(len(log_odds)), _PASSES):
        sums[groups[snv]] -= log_odds[snv] * (groups[snv] >= 0)
        carriers = sums + logit(np.clip((log_odds[snv] > 0).mean(), 0.05, 0.95))
        groups[snv] = (np.logaddexp(carriers + log_odds[snv], 0) - np.logaddexp(carriers, 0)).sum(axis=1).argmax()
        sums[groups[snv]] += log_odds[snv]
    cut = nodes.copy()
    cut[cells.snvs] += (nodes.max() + 1) * (1 + groups) * (nodes[cells.snvs] > 0)
    return cut
