"""Everything that is reported about a posterior, each part computed once."""

from functools import cached_property
from typing import Any

import numpy as np

from phylosub_jax.inference.draws import Parameters
from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.model.reads import Array, Reads
from phylosub_jax.model.tree import CloneTree, children_of, relation_matrix, subtree_matrix
from phylosub_jax.posterior import origins
from phylosub_jax.posterior.chain_choice import describe_chains
from phylosub_jax.posterior.checks import Checks, check_model
from phylosub_jax.posterior.clustering import cluster_snvs
from phylosub_jax.posterior.comparison import Comparison, compare_with_best
from phylosub_jax.posterior.frequencies import Estimate, lineage_frequencies, lineage_presence, snv_frequencies
from phylosub_jax.posterior.multiplicity import likeliest_multiplicities
from phylosub_jax.posterior.naming import names_on_branches
from phylosub_jax.posterior.rankings import Rankings, rank
from phylosub_jax.posterior.record import Posterior, typical_parameters
from phylosub_jax.posterior.reported_histories import reported_histories
from phylosub_jax.posterior.rules import Reason, explain_tree
from phylosub_jax.posterior.support import Support, measure_support
from phylosub_jax.posterior.trees import overlaps, relation_probabilities, sampled_trees

MOST_SNVS_RELATED = 500
MOST_RANKED = 100
_MOST_ALTERNATIVES = 3


class Summaries:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.data, self.draws, self.tree = (
            posterior,
            posterior.data,
            posterior.draws,
            posterior.best_tree,
        )
        self.children = children_of(self.tree.parents)
        self.members = [np.flatnonzero(self.tree.assignments == node) for node in range(len(self.children))]
        self.lineages = range(1, len(self.children))

    @cached_property
    def support(self) -> Support:
        return measure_support(self.tree, sampled_trees(self.draws, most=2000))

    @cached_property
    def lineage_frequencies(self) -> dict[str, Estimate]:
        return lineage_frequencies(self.posterior)

    @cached_property
    def snv_frequencies(self) -> dict[str, Estimate]:
        return snv_frequencies(self.posterior)

    @cached_property
    def representatives(self) -> np.ndarray:
        """The best supported SNV of each lineage."""
        return np.array([members[self.support.snvs[members].argmax()] for members in self.members[1:]])

    @cached_property
    def related_snvs(self) -> np.ndarray:
        """All SNVs, or for large inputs the representatives."""
        return np.arange(len(self.data.snvs)) if len(self.data.snvs) <= MOST_SNVS_RELATED else self.representatives

    @cached_property
    def relations(self) -> np.ndarray:
        most = 20_000 if len(self.related_snvs) <= 100 else 4000
        return relation_probabilities(sampled_trees(self.draws, self.related_snvs, most))

    def rival_parents(self, lineage: int) -> list[tuple[int, float]]:
        """Other parents with a probability of at least 0.05, likeliest first."""
        row = self.support.parents[lineage]
        rivals = [int(node) for node in np.argsort(-row, kind="stable") if row[node] >= 0.05]
        return [(node, float(row[node])) for node in rivals if node != self.tree.parents[lineage]]

    @property
    def model(self) -> ReadModel:
        return self.posterior.model

    @cached_property
    def parameters(self) -> Parameters:
        return typical_parameters(self.draws, self.posterior.settings)

    @cached_property
    def precision(self) -> Array:
        return self.model.precision(self.parameters.noise)

    @cached_property
    def histories(self) -> origins.Histories:
        return reported_histories(self.draws, self.model).histories

    @cached_property
    def sampled_phi(self) -> np.ndarray:
        """Each SNV's mean frequency in the best tree, on the sampler's scale."""
        return (subtree_matrix(self.tree.parents) @ self.posterior.best_tree_eta.mean(axis=0))[self.tree.assignments]

    @cached_property
    def stray_probabilities(self) -> np.ndarray:
        """That each count strays from its SNV's likeliest history."""
        if self.model.strays is None:
            return np.zeros(self.data.total_reads.shape)
        usual, stray = self.model.log_likelihoods(self.histories.likeliest, self.sampled_phi, self.parameters.noise)
        return np.exp(stray - np.logaddexp(usual, stray)) * (self.tree.assignments > 0)[:, None]

    @cached_property
    def reads(self) -> Reads:
        """Given the likeliest histories, and without the counts that outliers and strays account for."""
        reads = self.model.given(self.histories.likeliest)
        counts = (self.stray_probabilities < 0.5) & (self.tree.assignments > 0)[:, None]
        return reads._replace(variant=reads.variant * counts, reference=reads.reference * counts)

    @cached_property
    def presence(self) -> dict[str, np.ndarray]:
        return lineage_presence(self.posterior)

    @cached_property
    def losses(self) -> np.ndarray:
        """As (SNV, sample): that some of the SNV's lineage has lost it there."""
        present = self.presence["present"][self.tree.assignments] * (self.tree.assignments > 0)[:, None]
        return origins.loss_probabilities(self.histories, self.model) * present

    @cached_property
    def multiplicities(self) -> np.ndarray:
        return likeliest_multiplicities(self.posterior, self.histories, self.sampled_phi)

    @cached_property
    def outlier_probabilities(self) -> np.ndarray:
        return origins.outlier_probabilities(self.draws)

    @cached_property
    def outlier_groups(self) -> list[np.ndarray]:
        return origins.outlier_groups(self.draws, self.members[0])

    @cached_property
    def outlier_kinds(self) -> dict[int, str]:
        return origins.outlier_kinds(self.model, self.members[0], self.outlier_groups)

    @cached_property
    def outlier_reasons(self) -> dict[int, str]:
        return origins.outlier_reasons(self.outlier_kinds, self.outlier_groups)

    @cached_property
    def free_moments(self) -> np.ndarray:
        """The mean and variance of each node's frequency from its own reads, without the tree."""
        moments = pooled_moments(self.reads, self.members, self.precision)
        moments[0, 0], moments[1, 0] = 1, 0
        return moments

    @cached_property
    def reasons(self) -> list[Reason]:
        """For the edge above each lineage in turn, then for each fork."""
        many_founders = self.posterior.settings.founders == "many" or len(self.children[0]) > 1
        return explain_tree(self.tree, self.free_moments, many_founders)

    @cached_property
    def clusters(self) -> np.ndarray:
        """Correlation clusters. One that mostly coincides with a lineage has its number, and so its colour.

        Outliers have 0.
        """
        labels = cluster_snvs(self.draws)
        shared = overlaps(labels, self.tree.assignments, (labels.max() + 1, len(self.children)))
        shared[:, 0] = 0
        lineage = shared.argmax(axis=1)
        matched = shared.argmax(axis=0)[lineage] == np.arange(len(shared))
        numbers = np.where(matched, lineage, len(self.lineages) + np.cumsum(~matched & (lineage > 0)))
        return np.where(self.tree.assignments > 0, numbers[labels], 0)

    @cached_property
    def rankings(self) -> Rankings:
        return self.rankings_among(self.related_snvs, MOST_RANKED)

    def rankings_among(self, snvs: np.ndarray, most: int | None) -> Rankings:
        return rank(sampled_trees(self.draws, snvs), most)

    @cached_property
    def chains(self) -> list[dict[str, Any]]:
        return describe_chains(self.draws.statistics["complete_log_likelihood"])

    @cached_property
    def alternatives(self) -> list[tuple[CloneTree, float]]:
        """Trees of the representatives with their probabilities: the best tree's own, then its likeliest rivals."""
        own = CloneTree(self.tree.parents, np.array(self.lineages))

        def is_own(tree: CloneTree) -> bool:
            return bool(tree.assignments.all()) and np.array_equal(
                relation_matrix(tree.parents)[np.ix_(tree.assignments, tree.assignments)],
                relation_matrix(own.parents)[1:, 1:],
            )

        ranked = self.rankings_among(self.representatives, MOST_RANKED).trees
        ranked = [(tree, probability) for tree, probability in ranked if tree.assignments.any()]
        rivals = [(tree, probability) for tree, probability in ranked if not is_own(tree)]
        return [(own, sum(probability for tree, probability in ranked if is_own(tree))), *rivals[:_MOST_ALTERNATIVES]]

    @cached_property
    def branch_names(self) -> tuple[list[list[str]], bool]:
        return names_on_branches(self)

    def truncal_probabilities(self, snvs: np.ndarray) -> np.ndarray:
        """That each is in a founder lineage."""
        trees = sampled_trees(self.draws, snvs, 2000)
        return (np.take_along_axis(trees.parents, trees.assignments, axis=1) == 0).mean(axis=0)

    @cached_property
    def comparison(self) -> Comparison | None:
        return None if self.data.given_tree is None else compare_with_best(self, self.data.given_tree)

    @cached_property
    def checks(self) -> Checks:
        return check_model(self)
