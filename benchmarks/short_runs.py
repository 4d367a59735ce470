"""Short chains in this process, from their own start or from the true tree, and how near the truth they are."""

from collections import Counter
from math import inf
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import Nodes, layout, pair_error
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.chains.chain import Chain, Job, advance, new_chain
from phylosub_jax.inference.draws import Draws, gather_draws
from phylosub_jax.maths.tree import CloneTree, evenly_spaced, without_empty_nodes
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.posterior.trees.sampled import joint_relation_probabilities, sampled_trees
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from phylosub_jax.workflow.fitting import job_of
from phylosub_jax.workflow.recording import Recording

_MOST_SNVS_SCORED = 400
_LEAST_PROBABILITY = 0.01  # a short run cannot measure less


class ShortRun(NamedTuple):
    draws: Draws
    recording: Recording
    tree: CloneTree
    pair_error: float
    log_loss: float  # minus the mean log probability of the true relations


def short_job(data: ReadCounts, constants: Constants, **options: object) -> Job:
    data = screened(data, settings := Settings.model_validate(options))
    return job_of(data, decide_settings(data, settings)[0], constants)


def short_run(job: Job, data: ReadCounts, truth: dict, starts: list[Chain] | None = None) -> ShortRun:
    settings = job.settings
    starts = starts or [new_chain(settings.seed or 0, number) for number in range(settings.chains)]
    count = settings.draws or 1
    segments = [advance(job, chain, (settings.warmup or 0) + count, inf).segment for chain in starts]
    draws = gather_draws([[segment] for segment in segments if segment], count, job.tracked_snvs)
    recording = Recording(data, settings, job.model, draws)
    tree = recording.best_tree
    return ShortRun(
        draws, recording, tree, pair_error(nodes_of(tree, data), truth["nodes"]), log_loss(draws, data, truth)
    )


def nodes_of(tree: CloneTree, data: ReadCounts) -> Nodes:
    names = np.array(data.snvs, dtype=object)
    return [
        {"id": node, "parent": parent if node else None, "snvs": names[tree.assignments == node].tolist() * (node > 0)}
        for node, parent in enumerate(tree.parents.tolist())
    ]


def log_loss(draws: Draws, data: ReadCounts, truth: dict) -> float:
    """A draw has a pair wrong if it sets a real SNV of it aside, or keeps an artefact."""
    (places, relations), artefacts = layout(truth["nodes"]), set(truth.get("artefacts", ()))
    snvs = np.array([snv for snv, name in enumerate(data.snvs) if name in places or name in artefacts])
    snvs = snvs[evenly_spaced(len(snvs), _MOST_SNVS_SCORED)]
    nodes, trees = np.array([places.get(data.snvs[snv], 0) for snv in snvs]), sampled_trees(draws, snvs, 400)
    chances = np.take_along_axis(joint_relation_probabilities(trees), relations[np.ix_(nodes, nodes)][None], axis=0)[0]
    is_right = ((trees.assignments > 0) == (nodes > 0)).astype(float)
    chances = np.where(np.outer(nodes, nodes) > 0, chances, is_right.T @ is_right / len(is_right))
    return float(-np.log(np.maximum(chances[np.triu_indices(len(snvs), 1)], _LEAST_PROBABILITY)).mean())


def true_tree(truth: dict, data: ReadCounts, found: CloneTree) -> CloneTree:
    """An SNV that the truth leaves open goes with most of its lineage in `found`, or stays an outlier."""
    ids = [node["id"] for node in sorted(truth["nodes"], key=lambda node: node["parent"] is not None)]
    number, parents, node_of = {name: number for number, name in enumerate(ids)}, np.full(len(ids), -1), {}
    for node in truth["nodes"]:
        parents[number[node["id"]]] = number.get(node["parent"], -1)
        node_of |= dict.fromkeys(node["snvs"], number[node["id"]])
    nodes = np.array([node_of.get(name, 0) for name in data.snvs])
    for lineage in range(1, len(found.parents)):
        members = found.assignments == lineage
        if known := Counter(nodes[members & (nodes > 0)].tolist()):
            nodes[members & (nodes == 0)] = known.most_common(1)[0][0]
        else:
            nodes[members] = 1
    return without_empty_nodes(parents, nodes)
