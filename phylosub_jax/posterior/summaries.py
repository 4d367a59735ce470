"""Everything that is reported about a posterior, each part computed once."""

from functools import cached_property
from typing import Any

import numpy as np

from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.model.reads import Reads, prepare_reads
from phylosub_jax.model.tree import CloneTree, children_of, relation_matrix
from phylosub_jax.posterior.chain_choice import describe_chains
from phylosub_jax.posterior.checks import Checks, check_model
from phylosub_jax.posterior.clustering import cluster_snvs
from phylosub_jax.posterior.frequencies import Estimate, lineage_frequencies, snv_frequencies
from phylosub_jax.posterior.rankings import Rankings, rank
from phylosub_jax.posterior.record import Posterior, typical_parameters
from phylosub_jax.posterior.rules import Reason, explain_tree
from phylosub_jax.posterior.support import Support, measure_support
from phylosub_jax.posterior.trees import overlaps, relation_probabilities, sampled_trees

MOST_SNVS_RELATED = 500
MOST_RANKED = 100
_MOST_ALTERNATIVES = 3
SETTLED = 0.9  # the support from which a part of the tree is no longer called uncertain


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

    @cached_property
    def reads(self) -> Reads:
        return prepare_reads(self.data)

    @cached_property
    def precision(self) -> float | None:
        return typical_parameters(self.draws, self.posterior.settings)[2]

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
        """Correlation clusters. One that mostly coincides with a lineage has its number, and so its colour."""
        labels = cluster_snvs(self.draws)
        shared = overlaps(labels, self.tree.assignments, (labels.max() + 1, len(self.children)))
        lineage = shared.argmax(axis=1)
        matched = shared.argmax(axis=0)[lineage] == np.arange(len(shared))
        return np.where(matched, lineage, len(self.lineages) + np.cumsum(~matched))[labels]

    @cached_property
    def rankings(self) -> Rankings:
        return self.rankings_among(self.related_snvs, MOST_RANKED)

    def rankings_among(self, snvs: np.ndarray, most: int | None) -> Rankings:
        return rank(sampled_trees(self.draws, snvs), most)

    @cached_property
    def chains(self) -> list[dict[str, Any]]:
        return describe_chains(self.draws)

    @cached_property
    def alternatives(self) -> list[tuple[CloneTree, float]]:
        """Trees of the representatives with their probabilities: the best tree's own, then its likeliest rivals."""
        own = CloneTree(self.tree.parents, np.array(self.lineages))

        def is_own(tree: CloneTree) -> bool:
            return np.array_equal(
                relation_matrix(tree.parents)[np.ix_(tree.assignments, tree.assignments)],
                relation_matrix(own.parents)[1:, 1:],
            )

        ranked = self.rankings_among(self.representatives, MOST_RANKED).trees
        rivals = [(tree, probability) for tree, probability in ranked if not is_own(tree)]
        return [(own, sum(probability for tree, probability in ranked if is_own(tree))), *rivals[:_MOST_ALTERNATIVES]]

    @cached_property
    def checks(self) -> Checks:
        return check_model(self)
