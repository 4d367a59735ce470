"""A rough posterior of a tree with η integrated out. It ranks proposals, and never decides an exact move alone."""

from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from phylosub_jax.inference.moves.lineages import SUBTRACT_MEANS, Lineage, LineageTree
from phylosub_jax.inference.moves.peaks import normal_hazard
from phylosub_jax.model.frequency_prior import FrequencyPrior
from phylosub_jax.model.outliers import GROUP_COST, snv_cost
from phylosub_jax.model.places import Places

_SPIKE_OF_SPARSITY = 0.5  # a Dirichlet with κ near 0 behaves roughly like a spike of this mass


class RoughPrior(NamedTuple):
    """Takes each η for independent, with a mass at 0 and a flat density above it."""

    spike: float
    rate: np.ndarray  # (sample,)

    @classmethod
    def like(cls, prior: FrequencyPrior, lineages: float, tumour_share: np.ndarray) -> "RoughPrior":
        spike = prior.absence + _SPIKE_OF_SPARSITY * (1 - prior.kappa)
        return cls(spike, (1 - spike) * max(1.0, (1 - spike) * lineages) / tumour_share)

    def log_fit(self, slack: np.ndarray) -> np.ndarray:
        """The prior's mean over a normal η, from its mean and variance, summed over samples."""
        deviation = np.sqrt(2 * slack[1] + 1e-14)
        gap = np.minimum(slack[0] / deviation, 4)
        return (np.log(0.5 * self.rate * erfcx(-gap) + self.spike / sqrt(pi) / deviation) - gap * gap).sum(axis=-1)

    def scores(self, lineage: Lineage) -> tuple[float, float]:
        """Its log marginal likelihood as a group; and as a leaf, less its `log_fit` as one."""
        if lineage.rough_scores is None:
            moments, log_area = lineage.rough_posterior
            as_leaf = np.logaddexp(log_area + np.log(self.rate), lineage.curve[:, 0] + log(self.spike + 1e-300))
            lineage.rough_scores = float(log_area.sum()), float(as_leaf.sum() - self.log_fit(moments))
        return lineage.rough_scores

    def log_marginal(self, tree: LineageTree) -> float:
        """Of the reads, given the tree."""
        return self._log_marginal(tree, tree.slack)

    def careful_log_marginal(self, tree: LineageTree) -> float:
        """Passes what each subtree needs up the tree, so that a vague lineage cannot hide a broken sum rule."""
        (means, variances), slack, depths = tree.moments.copy(), tree.slack.copy(), np.array(tree.shape.depths)
        for depth in range(depths.max() - 1, -1, -1):
            nodes = np.flatnonzero(depths == depth)
            children = tree.shape.child_matrix[nodes]
            mean, variance = means[nodes], variances[nodes]
            slack[:, nodes] = excess, spread = mean - children @ means, variance + children @ variances
            deviation = np.sqrt(spread)
            gap, pull, hazard = excess / deviation, variance / deviation, normal_hazard(excess / deviation)
            has_children = np.sign(children.sum(axis=1, keepdims=True))
            tight = has_children * self.spike * hazard / (self.spike * hazard + self.rate * deviation)
            loose = has_children - tight
            shift = loose * hazard - tight * gap
            means[nodes] += pull * shift
            shrink = tight * (1 - gap * gap) + loose * hazard * gap + shift * shift
            variances[nodes] = np.maximum(variance - pull * pull * shrink, 1e-3 * variance)
        return self._log_marginal(tree, slack)

    def _log_marginal(self, tree: LineageTree, slack: np.ndarray) -> float:
        lineages, in_tree = tree.lineages, tree.shape.order[1:]
        return (
            sum(self.scores(lineages[node])[1] for node in in_tree)
            + sum(self.scores(lineages[node])[0] for node in tree.shape.groups)
            + lineages[0].single_log_likelihood
            + float(self.log_fit(slack[:, in_tree]).sum())
        )

    def score_places(self, tree: LineageTree, lineage: Lineage, places: Places) -> np.ndarray:
        """How much inserting the lineage at each place changes the rough log posterior, up to a constant."""
        adopted = places.adoption @ tree.moments
        own, count = lineage.moments[:, None], len(adopted[0])
        parent_slack = tree.slack[:, places.parents] + SUBTRACT_MEANS * (own - adopted)
        fits = self.log_fit(np.concatenate([own + SUBTRACT_MEANS * adopted, parent_slack, tree.slack], axis=1))
        scores = fits[:count] + fits[count : 2 * count] - fits[2 * count :][places.parents]
        if len(places.places) == count:
            return scores
        as_group, as_lineage = self.scores(lineage)
        return np.append(
            scores, as_group - as_lineage - GROUP_COST / 2 - snv_cost(lineage.sums.noise.dosage_error) * lineage.size
        )

    def score_grafts(self, tree: LineageTree, node: int) -> np.ndarray:
        """The same for hanging `node`, with its subtree, from each node."""
        own = SUBTRACT_MEANS * tree.moments[:, node, None]
        slack = tree.slack.copy()
        slack[:, tree.parents[node]] -= own[:, 0]
        return self.log_fit(slack + own) - self.log_fit(slack)


class Choice:
    """A distribution over 0, 1, 2, … from log weights."""

    def __init__(self, log_weights: np.ndarray) -> None:
        self._log_weights = log_weights - log_weights.max()
        self._cumulative = np.exp(self._log_weights).cumsum()

    def draw(self, rng: np.random.Generator) -> int:
        return int(self._cumulative.searchsorted(rng.random() * self._cumulative[-1], side="right"))

    def log_probability(self, index: int) -> float:
        return float(self._log_weights[index]) - log(self._cumulative[-1])


def distances(tree: LineageTree, lineage: Lineage) -> np.ndarray:
    """Half the squared standardised distance from the lineage's φ to each node's."""
    gap = tree.moments + SUBTRACT_MEANS * lineage.moments[:, None]
    return 0.5 * (gap[0] ** 2 / gap[1]).sum(axis=1)
