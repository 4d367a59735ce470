"""Tiny posteriors by enumeration. The densities here share no code, and no formula, with the sampler's."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import stats


class Problem(NamedTuple):
    variant: tuple  # (SNV, sample)
    depth: int
    genotypes: tuple = ((1.0, 0.5),)  # weight and μ_v
    many_founders: bool = False
    kappa: float = 1.0
    precision: float | None = None
    founder_cost: float = 0.0

    def text(self):
        weights, mus = (",".join(map(str, column)) for column in zip(*self.genotypes, strict=True))
        rows = [
            f"s{snv}\t{','.join(str(self.depth - count) for count in counts)}\t"
            f"{','.join([str(self.depth)] * len(counts))}\t0.999\t1\t{mus}\t{weights}"
            for snv, counts in enumerate(self.variant)
        ]
        return "\n".join(["gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v", *rows])


def path_to(parents, node):
    return [0] if node == 0 else [*path_to(parents, parents[node]), node]


def all_trees(snvs, many_founders):
    for labels in itertools.product(range(1, snvs + 1), repeat=snvs):
        if list(dict.fromkeys(labels)) != list(range(1, max(labels) + 1)):
            continue
        for choice in itertools.product(range(max(labels) + 1), repeat=max(labels)):
            parents = (-1, *choice)
            rooted = {0}
            for _ in parents:
                rooted |= {node for node, parent in enumerate(parents) if parent in rooted}
            if len(rooted) == len(parents) and (many_founders or choice.count(0) == 1):
                yield parents, labels


def urn_probability(parents, labels, alpha0, gamma, decay, many_founders, founder_cost=0.0):
    """The chance that SNVs, walking down one after another as in a nested Chinese restaurant, build this tree."""
    stopped, passed, entered = Counter(), Counter(), Counter()
    probability = 1.0
    for label in labels:
        path = path_to(parents, label)
        for depth, (above, node) in enumerate(itertools.pairwise(path)):
            if founder_cost and not above:
                probability = probability * ((entered[node] or np.exp(-founder_cost)) / passed[0] if passed[0] else 1)
            elif above or many_founders:
                probability = probability * (entered[node] or gamma) / (passed[above] + gamma)
            passed[above] += 1
            entered[node] += 1
            alpha = alpha0 * decay**depth
            stop = (1 + stopped[node]) / (1 + stopped[node] + passed[node] + alpha)
            probability = probability * (stop if node == label else 1 - stop)
        stopped[label] += 1
    return probability


def snv_phi(parents, labels, eta):
    """For η with the node axis first."""
    below = [[other for other in range(len(parents)) if node in path_to(parents, other)] for node in labels]
    return np.array([eta[nodes].sum(axis=0) for nodes in below])


def read_probability(problem, variant, phi):
    total = 0
    for weight, mu in problem.genotypes:
        share = (1 - phi) * 0.999 + phi * mu
        shapes = [share] if problem.precision is None else [problem.precision * share, problem.precision * (1 - share)]
        law = stats.binom if problem.precision is None else stats.betabinom
        total = total + weight * law.pmf(problem.depth - variant, problem.depth, *shapes)
    return total / sum(weight for weight, _ in problem.genotypes)


def pair_relations(parents, labels):
    """One-hot (pair, relation): same, ancestor, descendant, branched."""
    rows = []
    for first, second in itertools.combinations(labels, 2):
        above, below = first in path_to(parents, second), second in path_to(parents, first)
        rows.append([above and below, above and not below, below and not above, not above and not below])
    return np.array(rows, dtype=float)


class Enumeration:
    """η is integrated by Monte Carlo over its prior, which is accurate at these low depths."""

    def __init__(self, problem, alpha0, gamma, decay, points=20_000):
        """The hyperparameters are numbers, or grids to average over."""
        rng, snvs = np.random.default_rng(0), len(problem.variant)
        self.trees = list(all_trees(snvs, problem.many_founders))
        self._etas = {nodes: rng.gamma(problem.kappa, size=(nodes, points)) for nodes in range(2, snvs + 2)}
        self._etas = {nodes: gammas / gammas.sum(axis=0) for nodes, gammas in self._etas.items()}
        grid = np.linspace(0, 1, 2001)
        curves = read_probability(problem, np.array(problem.variant)[:, :, None], grid)
        self._cumulative, weights = [], []
        for parents, labels in self.trees:
            cells = np.rint(snv_phi(parents, labels, self._etas[len(parents)]) * 2000).astype(int)
            likelihood = np.prod([curves[snv][:, cells[snv]] for snv in range(snvs)], axis=0)
            self._cumulative.append(likelihood.cumsum(axis=1))
            founders = problem.many_founders, problem.founder_cost
            prior = np.mean(urn_probability(parents, labels, alpha0, gamma, decay, *founders))
            weights.append(prior * likelihood.mean(axis=1).prod())
        self.probabilities = np.array(weights) / sum(weights)

    def relations(self):
        return np.tensordot(self.probabilities, [pair_relations(*tree) for tree in self.trees], 1)

    def draw(self, rng):
        index = rng.choice(len(self.trees), p=self.probabilities)
        parents, labels = self.trees[index]
        points = [row.searchsorted(rng.random() * row[-1]) for row in self._cumulative[index]]
        return parents, labels, self._etas[len(parents)][:, points]
