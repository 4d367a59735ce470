"""The best tree fitted to the reads, each part computed once. The model checks and the summaries build on it."""

from functools import cached_property

import numpy as np

from phylosub_jax.maths.estimates import (
    Evidence,
    fitted_fractions,
    overdispersion_discount,
    pooled_moments,
    read_evidence,
)
from phylosub_jax.maths.reads import Array, Reads
from phylosub_jax.maths.tree import children_of, subtree_matrix
from phylosub_jax.model.doubling import Doubling, find_doubling
from phylosub_jax.model.joint import Parameters, likeliest_unreliable
from phylosub_jax.model.priors.doublings import DOUBLED, DoublingPrior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.posterior import origins
from phylosub_jax.posterior.doubled_lineages import doubling_chances
from phylosub_jax.posterior.frequencies import lineage_presence
from phylosub_jax.posterior.record import Posterior, typical_parameters
from phylosub_jax.posterior.snvs.histories import histories_given, reported_histories


class TreeFit:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.tree = posterior, posterior.best_tree
        self.data, self.draws = posterior.data, posterior.draws
        self.children = children_of(self.tree.parents)
        self.members = [np.flatnonzero(self.tree.assignments == node) for node in range(len(self.children))]
        self.lineages = range(1, len(self.children))

    @property
    def model(self) -> ReadModel:
        return self.posterior.model

    @cached_property
    def parameters(self) -> Parameters:
        typical = typical_parameters(self.draws, self.posterior.settings, self.posterior.constants)
        state = self.tree.assignments, self.histories.likeliest, self.sampled_phi
        return typical._replace(noise=likeliest_unreliable(self.model, typical.noise, *state))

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
    def discordant_probabilities(self) -> np.ndarray:
        """That each count is discordant with its SNV's likeliest history."""
        if self.model.discordance is None:
            return np.zeros(self.data.total_reads.shape)
        usual, discordant = self.model.log_likelihoods(
            self.histories.likeliest, self.sampled_phi, self.parameters.noise
        )
        is_irregular = self.model.curves.irregular[0, self.model.rows.kind[self.histories.likeliest]]
        return (
            np.where(is_irregular, 1, np.exp(discordant - np.logaddexp(usual, discordant)))
            * (self.tree.assignments > 0)[:, None]
        )

    @cached_property
    def miscall_probabilities(self) -> np.ndarray:
        """That each SNV's copy number is wrong or missing, given that it is in the tree."""
        return self.histories.chances_of(self.model.rows.miscalled, self.model)

    @cached_property
    def miscalled(self) -> np.ndarray:
        return (self.miscall_probabilities > 0.5) & (self.tree.assignments > 0)

    @cached_property
    def reads(self) -> Reads:
        """Given the likeliest histories, and without discordant counts or those of outliers and miscalled SNVs."""
        reads = self.model.given(self.histories.likeliest)
        counts = (self.discordant_probabilities < 0.5) & ((self.tree.assignments > 0) & ~self.miscalled)[:, None]
        return reads._replace(variant=reads.variant * counts, reference=reads.reference * counts)

    @cached_property
    def evidence(self) -> Evidence:
        """Of those reads, each worth what its noise allows."""
        return read_evidence(self.reads).scaled(overdispersion_discount(self.reads, self.precision))

    def mutated_copies(self, rows: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """As (SNV, sample): per cell of the SNV's lineage, under these histories and at these sampled frequencies."""
        data, tumour = self.data, self.posterior.best_tree_eta[:, 1:].sum(axis=1).mean(axis=0) * self.posterior.scale
        phi, reads = np.maximum(phi, 1e-6), self.model.given(rows)
        fractions = fitted_fractions(reads, phi) - fitted_fractions(reads, 0 * phi)
        copies = (1 - tumour) * data.genotypes.copies_normal[..., 0] + tumour * data.tumour_copies()
        return fractions * copies / np.maximum(phi * self.posterior.scale, 1e-12)

    @cached_property
    def presence(self) -> dict[str, np.ndarray]:
        return lineage_presence(self.posterior)

    @cached_property
    def losses(self) -> np.ndarray:
        """As (SNV, sample): that some of the SNV's lineage in the best tree has lost it there."""
        present = self.presence["present"][self.tree.assignments] * (self.tree.assignments > 0)[:, None]
        histories = histories_given(self.tree, self.draws, self.model)
        return histories.chances_of(self.model.rows.lost, self.model) * present

    @cached_property
    def multiplicities(self) -> np.ndarray:
        copies = self.posterior.copy_model.multiplicities(
            self.data, self.model, self.histories.probabilities, self.sampled_phi
        )
        return copies * (1 + (self.before_doubling & self.doubles[self.tree.assignments]))

    @cached_property
    def doubling(self) -> Doubling | None:
        """What the copy numbers show of one below the founder."""
        return find_doubling(self.data, self.posterior.constants)

    @cached_property
    def doubling_prior(self) -> DoublingPrior | None:
        """Also under PyClone's read model, where only the frequencies can place it."""
        if self.doubling is None or self.doubling.rescaled_sample is not None:
            return None
        return DoublingPrior(self.doubling.share, self.posterior.constants)

    @cached_property
    def doubles(self) -> np.ndarray:
        """Whether that doubling is on each node's branch."""
        if self.doubling_prior is None:
            return np.zeros(len(self.children), dtype=bool)
        state = self.tree, self.histories.likeliest, self.posterior.best_tree_eta.mean(axis=0)
        doubles, chances, matches = doubling_chances(self.doubling_prior, self.model, *state)
        return doubles[chances.argmax()] & matches[chances.argmax()]

    @cached_property
    def before_doubling(self) -> np.ndarray:
        """Whether each SNV probably arose before it."""
        return self.histories.chances_of(self.model.rows.choices[:, DOUBLED][:, :1], self.model).sum(axis=1) > 0.5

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
