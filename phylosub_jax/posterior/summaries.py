"""Everything that is reported about a posterior, each part computed once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from phylosub_jax.data.copy_number.genome import segments_of
from phylosub_jax.inference.draws import SpacedDraw
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.checks.model_fit import Checks, check_model
from phylosub_jax.posterior.convergence.verdicts import Verdicts, describe_chains, judge_lineages
from phylosub_jax.posterior.drawn_tree import DrawnTree
from phylosub_jax.posterior.events.genomes import Genomes
from phylosub_jax.posterior.events.listing import Event, Unplaced, events_of, unplaced_of
from phylosub_jax.posterior.events.support import GenomeSupport, measure_genome_support
from phylosub_jax.posterior.frequencies import (
    Estimate,
    inferred_purity,
    lineage_frequencies,
    loss_probabilities,
    snv_frequencies,
)
from phylosub_jax.posterior.rivals import Rival, rivals_of
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.clustering import cluster_snvs
from phylosub_jax.posterior.trees.rankings import Rankings, rank
from phylosub_jax.posterior.trees.rules import Reason, explain_tree
from phylosub_jax.posterior.trees.sampled import Trees, overlaps, relation_probabilities, sampled_trees
from phylosub_jax.posterior.trees.support import Fates, Support, edge_support, measure_support, overruled_parents
from phylosub_jax.posterior.views import names_on_branches

MOST_SNVS_RELATED = 500
MOST_RANKED = 100
_MOST_ALTERNATIVES = 3
_MOST_TREES_COMPARED = 2000


class Summaries(TreeFit):
    def sampled(self, most: int) -> Iterator[DrawnTree]:
        """At most so many evenly spaced draws, chain after chain."""
        return (DrawnTree(self, draw) for draw in self.draws.spaced_draws(most))

    @cached_property
    def best(self) -> DrawnTree:
        """The best tree as if it were a draw, at its mean frequencies and likeliest histories."""
        eta = self.posterior.best_tree_eta.mean(axis=0, dtype=float)
        return DrawnTree(self, SpacedDraw(self.tree, self.read_fit.history, eta, None))

    @cached_property
    def compared_trees(self) -> Trees:
        """The draws on which supports are measured."""
        return sampled_trees(self.draws, most=_MOST_TREES_COMPARED)

    @cached_property
    def support(self) -> Support:
        return measure_support(self.tree, self.compared_trees)

    def edge_support(self, tree: CloneTree, snvs: np.ndarray) -> np.ndarray:
        """For any tree of these SNVs."""
        parents, assignments = self.compared_trees
        return edge_support(tree, Trees(parents, assignments[:, snvs]))

    @cached_property
    def verdicts(self) -> Verdicts:
        return judge_lineages(self.posterior, self.support)

    @cached_property
    def rivals(self) -> list[Rival]:
        return rivals_of(self, self.support, self.compared_trees)

    @cached_property
    def lineage_frequencies(self) -> dict[str, Estimate]:
        return lineage_frequencies(self.posterior)

    @cached_property
    def snv_frequencies(self) -> dict[str, Estimate]:
        return snv_frequencies(self.posterior)

    @cached_property
    def loss_probabilities(self) -> np.ndarray:
        return loss_probabilities(self.posterior)

    @cached_property
    def purity(self) -> Estimate:
        return inferred_purity(self.posterior)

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
    def overruled_parents(self) -> dict[int, str]:
        return overruled_parents(self.tree, self.support, self.evidence, self.key.ids)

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
    def alternatives(self) -> list[tuple[Fates, float]]:
        """Arrangements of the lineages with their probabilities: the best tree's own, then its likeliest rivals."""
        nodes, fates = np.arange(len(self.children)), self.support.fates
        own, parents = Fates(nodes, 0 * nodes, self.tree.parents), self.tree.parents
        rivals = [pair for pair in fates.commonest() if not np.array_equal(pair[0].parent, parents)]
        return [(own, float((fates.parent == parents).all(axis=1).mean())), *rivals[:_MOST_ALTERNATIVES]]

    @cached_property
    def branch_names(self) -> tuple[list[list[str]], bool]:
        return names_on_branches(self)

    def truncal_probabilities(self, snvs: np.ndarray) -> np.ndarray:
        """That each is in a founder lineage."""
        trees = sampled_trees(self.draws, snvs, 2000)
        return (np.take_along_axis(trees.parents, trees.assignments, axis=1) == 0).mean(axis=0)

    @cached_property
    def genomes(self) -> Genomes | None:
        """None without copy numbers at known places."""
        segments = segments_of(self.data)
        return None if segments is None else Genomes(self, segments)

    @cached_property
    def genome_support(self) -> GenomeSupport:
        assert self.genomes is not None
        return measure_genome_support(self.genomes)

    @cached_property
    def events(self) -> list[Event]:
        return events_of(self.genomes, self.genome_support) if self.genomes else []

    @cached_property
    def unplaced(self) -> list[Unplaced]:
        return unplaced_of(self.genomes) if self.genomes else []

    @cached_property
    def checks(self) -> Checks:
        return check_model(self)

    @cached_property
    def weak_samples(self) -> np.ndarray:
        """Whether each has too little tumour for its make-up to mean much."""
        named = [sample for one in self.checks.findings if one.kind == "weak sample" for sample in one.samples]
        return np.isin(np.arange(len(self.data.samples)), named)
