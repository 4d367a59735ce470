"""One iteration of the published sampler, and its translation into the trees that results hold."""

from collections.abc import Callable
from functools import cache, partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from phylosub_jax.inference.draws import Draw, Prediction
from phylosub_jax.inference.hyperparameters import update_precision, update_tree_prior
from phylosub_jax.inference.paper.frequencies import Algorithm2
from phylosub_jax.inference.paper.sticks import WHOLE, Node, Stick, StickTree, draw_stick
from phylosub_jax.inference.prediction import replicate_reads
from phylosub_jax.maths.frequencies import best_frequencies
from phylosub_jax.maths.reads import log_likelihood_at, log_read_kernel
from phylosub_jax.maths.tree import CloneTree, shape_of, subtree_matrix, without_empty_nodes
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import TreePrior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings

# The paper names no start. This is that of its program, which holds it through the burn-in: sampled at once, α₀ falls
# before the tree has grown the empty nodes through which clusters split.
_FIRST_PRIOR = {"alpha0": 25.0, "gamma": 1.0, "depth_decay": 0.25}
_SCORED_AT_ONCE = 64  # SNVs; this many cost little more than one


class State(NamedTuple):
    tree: StickTree
    nodes_of_snvs: list[Node]  # of each SNV
    precision: float | None


class PaperSampler:
    def __init__(self, model: ReadModel, settings: Settings, device: Any) -> None:
        self._model, self._reads, self._settings = model, model.plain, settings
        self._algorithm_2 = Algorithm2(self._reads, device, settings.sigma, settings.mh_steps)

    def start(self, rng: np.random.Generator, tree: CloneTree | None = None) -> State:
        """On the given tree, or with all SNVs in the root."""
        alpha0, gamma, decay = (
            float(np.clip(value, *getattr(self._settings, name))) for name, value in _FIRST_PRIOR.items()
        )
        prior = TreePrior.draw(rng, self._settings)._replace(alpha0=alpha0, gamma=gamma, depth_decay=decay)
        snvs, samples = self._reads.variant.shape
        root = Node(0, draw_stick(rng, 1, prior.alpha0), np.ones(samples), np.ones(samples), snvs)
        sticks = StickTree(root, prior, self._settings.max_depth)
        nodes = [root] * snvs if tree is None else self._grow_to(rng, sticks, tree)
        return State(sticks, nodes, 1e4 if self._settings.noise == "beta-binomial" else None)

    def _grow_to(self, rng: np.random.Generator, sticks: StickTree, tree: CloneTree) -> list[Node]:
        """Gives a lone root the lineages as its descendants, at their best frequencies. Returns each SNV's node."""
        shape, phi = shape_of(tuple(tree.parents.tolist())), best_frequencies(self._reads, tree, None)
        eta, nodes = np.maximum(phi - shape.child_matrix @ phi, 0), {0: sticks.root}
        sticks.root.eta, sticks.root.size = eta[0], 0
        for number in shape.order[1:]:
            parent, size = nodes[tree.parents[number]], int(np.count_nonzero(tree.assignments == number))
            nodes[number] = Node(parent.depth + 1, WHOLE, eta[number], phi[number], size)
            parent.children.append(nodes[number])
            parent.branches.append(WHOLE)
        sticks.resample_sticks(rng)
        return [nodes[number] for number in tree.assignments]

    def sweep(self, rng: np.random.Generator, state: State, warmup_sweep: int | None) -> tuple[State, Draw]:
        tree, precision = state.tree, state.precision
        nodes_of_snvs = self.resample_assignments(rng, state)
        tree.cull()

        nodes, parents, assignments = _number(tree, nodes_of_snvs)
        eta = draw_initial_frequencies(rng, parents, len(tree.root.eta))
        eta = self._algorithm_2.run(rng, parents, assignments, eta, precision)
        phi = subtree_matrix(parents) @ eta
        for node, node_eta, node_phi in zip(nodes, eta, phi, strict=True):
            node.eta, node.phi = node_eta, node_phi

        tree.resample_sticks(rng)
        tree.resample_order(rng)
        tree.resample_sticks(rng)
        if warmup_sweep is None:
            tree.prior = update_tree_prior(rng, tree.prior, tree.stick_density(), self._settings)

        def fit(precision: float | None) -> float:
            return float(log_likelihood_at(self._reads, phi[assignments], precision).sum())

        if precision is not None:
            precision = update_precision(rng, precision, fit, self._reads.variant.size, self._settings.min_precision)

        log_likelihood = fit(precision)
        complete = log_likelihood + sum(node.size * weight for node, weight in tree.log_weights().items())
        folded = fold_empty_nodes(parents, assignments, eta)
        scalars = *tree.prior[:3], 1.0, precision or inf, 0.0, 0.0, 0
        statistics = complete, log_likelihood, complete, len(folded[0]) - 1, *scalars
        return State(tree, nodes_of_snvs, precision), Draw(*folded, statistics)

    def predict(self, rng: np.random.Generator, state: State, scored: np.ndarray, replicated: np.ndarray) -> Prediction:
        weights, reads = state.tree.log_weights(), self._model.given(scored)
        scores = [
            weight + log_likelihood_at(reads, node.phi, state.precision).sum(axis=1) for node, weight in weights.items()
        ]
        phi = np.array([state.nodes_of_snvs[snv].phi for snv in replicated])
        return Prediction(
            logsumexp(scores, axis=0) - logsumexp(list(weights.values())),
            replicate_reads(rng, self._model, replicated, phi, Noise(state.precision)),
        )

    def has_settled(self, state: State, warmup_sweep: int) -> bool:
        return False

    def resample_assignments(self, rng: np.random.Generator, state: State) -> list[Node]:
        paths, nodes_of_snvs = state.tree.paths(), []
        for snv, current in enumerate(state.nodes_of_snvs):
            if snv % _SCORED_AT_ONCE == 0:
                score = self._scorer(slice(snv, snv + _SCORED_AT_ONCE), state.precision)
            nodes_of_snvs.append(
                state.tree.slice_sample(rng, current, paths[current], partial(score, snv % _SCORED_AT_ONCE))
            )
            current.size -= 1
            nodes_of_snvs[-1].size += 1
        return nodes_of_snvs

    def _scorer(self, snvs: slice, precision: float | None) -> Callable[[int, Node], float]:
        """No φ changes while SNVs are assigned, so a node is scored once."""
        curves = self._reads.curves.take(self._reads.kind[snvs])
        counts = self._reads.variant[snvs], self._reads.reference[snvs]

        @cache
        def scores(node: Node) -> list[float]:
            return log_read_kernel(*counts, curves.probability(node.phi), curves.log_weight, precision).sum(1).tolist()

        return lambda snv, node: scores(node)[snv]

    def pack(self, state: State) -> dict[str, np.ndarray]:
        nodes, _, assignments = _number(state.tree, state.nodes_of_snvs)
        number = {node: index for index, node in enumerate(nodes)}
        branches = [
            (number[node], number[child] if child else -1, *stick)
            for node in nodes
            for child, stick in zip(node.children, node.branches, strict=True)
        ]
        return {
            "nodes": np.array([(node.depth, node.size, *node.stop) for node in nodes]),
            "frequencies": np.array([(node.eta, node.phi) for node in nodes]),
            "branches": np.array(branches),
            "assignments": assignments,
            "prior": np.array(state.tree.prior),
            "precision": np.array(state.precision or 0.0),
        }

    def unpack(self, arrays: dict[str, np.ndarray]) -> State:
        nodes = [
            Node(int(depth), Stick(*stop), eta, phi, int(size))
            for (depth, size, *stop), (eta, phi) in zip(arrays["nodes"].tolist(), arrays["frequencies"], strict=True)
        ]
        for parent, child, *stick in arrays["branches"].tolist():
            nodes[int(parent)].children.append(nodes[int(child)] if child >= 0 else None)
            nodes[int(parent)].branches.append(Stick(*stick))
        tree = StickTree(nodes[0], TreePrior.from_array(arrays["prior"]), self._settings.max_depth)
        return State(tree, [nodes[node] for node in arrays["assignments"]], float(arrays["precision"]) or None)


def draw_initial_frequencies(rng: np.random.Generator, parents: np.ndarray, samples: int) -> np.ndarray:
    """The paper's Algorithm 1, for nodes numbered top-down. A leaf keeps all its φ, or η would not sum to 1."""
    phi, eta = np.ones((2, len(parents), samples))
    for node in range(len(parents)):
        children = np.flatnonzero(parents == node)
        eta[node] = phi[node] * (rng.random(samples) if len(children) else 1)
        shares = rng.random((len(children), samples))
        phi[children] = (phi[node] - eta[node]) * shares / shares.sum(axis=0)
    return eta


def fold_empty_nodes(
    parents: np.ndarray, assignments: np.ndarray, eta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Puts the normal cells above the root, and gives each empty node's η and children to its parent."""
    folded = without_empty_nodes(np.r_[-1, parents + 1], assignments + 1)
    nodes_of_snvs = np.zeros(len(parents), dtype=int)
    nodes_of_snvs[assignments] = folded.assignments
    for node in range(1, len(parents)):
        nodes_of_snvs[node] = nodes_of_snvs[node] or nodes_of_snvs[parents[node]]
    return *folded, np.eye(len(folded.parents))[nodes_of_snvs].T @ eta


def _number(tree: StickTree, nodes_of_snvs: list[Node]) -> tuple[list[Node], np.ndarray, np.ndarray]:
    nodes = list(tree.root.walk())
    number = {node: index for index, node in enumerate(nodes)}
    parents = [-1] + [number[node] for node in nodes for child in node.children if child]
    return nodes, np.array(parents), np.array([number[current] for current in nodes_of_snvs], dtype=np.int32)
