"""The best tree fitted to the reads, each part computed once. The model checks and the summaries build on it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from phylosub_jax.data.faults import counted
from phylosub_jax.data.screening import Screening
from phylosub_jax.maths.estimates import (
    Evidence,
    fitted_fractions,
    overdispersion_discount,
    pooled_moments,
    read_evidence,
)
from phylosub_jax.maths.reads import Reads
from phylosub_jax.maths.tree import children_of, subtree_matrix
from phylosub_jax.posterior import origins
from phylosub_jax.posterior.frequencies import lineage_presence
from phylosub_jax.posterior.key import Key
from phylosub_jax.posterior.trees.sampled import outlier_probabilities
from phylosub_jax.stored.record import Posterior


class TreeFit:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.tree = posterior, posterior.best_tree
        self.data, self.draws = posterior.data, posterior.draws
        self.children = children_of(self.tree.parents)
        self.members = [np.flatnonzero(self.tree.assignments == node) for node in range(len(self.children))]
        self.lineages, self.key = range(1, len(self.children)), Key.of(posterior)
        self.histories, self.read_fit, self.doubling = posterior.histories, posterior.read_fit, posterior.doubling
        self.precision = self.read_fit.precision
        self.screening = self.data.screening or Screening(input_fingerprint=posterior.input_fingerprint)
        self.rows = self.histories.first_rows + self.read_fit.history  # of the histories that are reported
        self.doubles = self.doubling.branches if self.doubling else np.zeros(len(self.children), dtype=bool)

    @cached_property
    def _history_probabilities(self) -> np.ndarray:
        return origins.history_probabilities(self.draws, self.histories)

    def chances_of(self, marked: np.ndarray) -> np.ndarray:
        """That each SNV has one of the marked histories, given that it is in the tree."""
        return origins.chances_of(marked, self._history_probabilities, self.histories)

    @cached_property
    def sampled_phi(self) -> np.ndarray:
        """Each SNV's mean frequency in the best tree, on the sampler's scale."""
        return (subtree_matrix(self.tree.parents) @ self.posterior.best_tree_eta.mean(axis=0))[self.tree.assignments]

    @cached_property
    def miscall_probabilities(self) -> np.ndarray:
        """That each SNV's copy number is wrong or missing, given that it is in the tree."""
        return self.chances_of(self.histories.miscalled)

    @cached_property
    def miscalled(self) -> np.ndarray:
        return (self.miscall_probabilities > 0.5) & (self.tree.assignments > 0)

    @cached_property
    def reads(self) -> Reads:
        """Given the likeliest histories, and without discordant counts or those of outliers and miscalled SNVs."""
        reads = self.histories.reads(self.data, self.rows)
        counts = (self.read_fit.discordant < 0.5) & ((self.tree.assignments > 0) & ~self.miscalled)[:, None]
        return reads._replace(variant=reads.variant * counts, reference=reads.reference * counts)

    @cached_property
    def evidence(self) -> Evidence:
        """Of those reads, each worth what its noise allows."""
        return read_evidence(self.reads).scaled(overdispersion_discount(self.reads, self.precision))

    def mutated_copies(self, rows: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """As (SNV, sample): per cell of the SNV's lineage, under these histories and at these sampled frequencies."""
        data, tumour = self.data, self.posterior.best_tree_eta[:, 1:].sum(axis=1).mean(axis=0) * self.posterior.scale
        phi, reads = np.maximum(phi, 1e-6), self.histories.reads(data, rows)
        fractions = fitted_fractions(reads, phi) - fitted_fractions(reads, 0 * phi)
        copies = (1 - tumour) * data.genotypes.copies_normal[..., 0] + tumour * data.tumour_copies()
        return fractions * copies / np.maximum(phi * self.posterior.scale, 1e-12)

    @cached_property
    def presence(self) -> dict[str, np.ndarray]:
        return lineage_presence(self.posterior, self.reads)

    @cached_property
    def losses(self) -> np.ndarray:
        """As (SNV, sample): that some cells have lost it there, given that it is in its lineage of the best tree."""
        present = self.presence["present"][self.tree.assignments] * (self.tree.assignments > 0)[:, None]
        probabilities = origins.history_probabilities_given(self.tree, self.draws, self.histories)
        follows_history = 1 - self.read_fit.discordant
        return origins.chances_of(self.histories.lost, probabilities, self.histories) * present * follows_history

    @cached_property
    def multiplicities(self) -> np.ndarray:
        return self.read_fit.multiplicity * (1 + (self.before_doubling & self.doubles[self.tree.assignments]))

    def draw_doubling(
        self, rng: np.random.Generator, place: tuple[int, int] | None, nodes: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the nodes of one evenly spaced draw: whether each doubles in a random placement, and its chance to."""
        if place is None:  # the best tree
            return self.doubles, self.doubles.astype(float)
        if self.doubling is None or self.doubling.places is None:
            return np.zeros(nodes, dtype=bool), np.zeros(nodes)
        doubled, chances, matches = (field[place] for field in self.doubling.places)
        doubles = (doubled[..., None] == np.arange(nodes)).any(axis=1) & (np.arange(nodes) > 0)
        return doubles[rng.choice(len(chances), p=chances)], (chances * matches) @ doubles

    @cached_property
    def before_doubling(self) -> np.ndarray:
        """Whether each SNV probably arose before a doubling below the founder."""
        return self.chances_of(self.histories.before_doubling) > 0.5

    @cached_property
    def _tail_kinds(self) -> list[str]:
        return [key for key, source in self.screening.distinct_sources.items() if source.kind == "tail"]

    @cached_property
    def _set_aside_probabilities(self) -> np.ndarray:
        return outlier_probabilities(self.draws)

    @cached_property
    def tail_probabilities(self) -> np.ndarray:
        """That each SNV is in a neutral tail, given that the tails exist."""
        return self._set_aside_probabilities * origins.share_of_kinds(
            self.read_fit.outlier_log_likelihoods, self._tail_kinds
        )

    @cached_property
    def outlier_probabilities(self) -> np.ndarray:
        return np.maximum(self._set_aside_probabilities - self.tail_probabilities, 0)

    @cached_property
    def _groups_set_aside(self) -> list[np.ndarray]:
        return origins.outlier_groups(self.draws, self.members[0])

    @cached_property
    def outlier_kinds(self) -> dict[int, str]:
        """Of all SNVs that are in no lineage, those of a tail too."""
        kinds = origins.outlier_kinds(self.read_fit.outlier_log_likelihoods, self.members[0], self._groups_set_aside)
        stated = {snv for fact in self.data.facts or () if fact.statement == "artefact" for snv in fact.a}
        return {snv: "stated" if snv in stated else kind for snv, kind in kinds.items()}

    def of_kinds(self, kinds: Collection[str]) -> np.ndarray:
        return np.array([snv for snv, kind in self.outlier_kinds.items() if kind in kinds], dtype=int)

    @cached_property
    def tail(self) -> np.ndarray:
        """Node 0 holds these SNVs and the outliers."""
        return self.of_kinds(self._tail_kinds)

    @cached_property
    def outliers(self) -> np.ndarray:
        return np.setdiff1d(self.members[0], self.tail)

    @cached_property
    def outlier_groups(self) -> list[np.ndarray]:
        return [group for group in self._groups_set_aside if group[0] not in self.tail]

    @cached_property
    def outlier_reasons(self) -> dict[int, str]:
        return origins.outlier_reasons(self.outlier_kinds, self.outlier_groups, self.data)

    @property
    def set_aside_in_words(self) -> str:
        """Empty if every SNV is in the tree."""
        parts = (len(self.outliers), "outlier"), (len(self.tail), "tail SNV")
        return " and ".join(counted(*part) for part in parts if part[0])

    @cached_property
    def free_moments(self) -> np.ndarray:
        """The mean and variance of each node's frequency from its own reads, without the tree."""
        moments = pooled_moments(self.reads, self.members, self.precision)
        moments[0, 0], moments[1, 0] = 1, 0
        return moments
