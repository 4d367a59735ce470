"""Everything that is reported about a posterior, each part computed once."""

from functools import cached_property

import numpy as np

from phylosub_jax.model.tree import children_of
from phylosub_jax.posterior.frequencies import Estimate, lineage_frequencies, snv_frequencies
from phylosub_jax.posterior.record import Posterior
from phylosub_jax.posterior.support import Support, measure_support
from phylosub_jax.posterior.trees import relation_probabilities, sampled_trees

MOST_SNVS_RELATED = 500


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

    def highest_likelihood_draw(self) -> tuple[int, int]:
        """Its chain and its place among `full_draws`."""
        scores = self.draws.statistics["complete_log_likelihood"][:, self.draws.full_draws]
        chain, place = np.unravel_index(scores.argmax(), scores.shape)
        return int(chain), int(place)
