"""One sampled tree, with all that a question about the tumour needs of it."""

from functools import cached_property

import numpy as np

from phylosub_jax.inference.draws import SpacedDraw
from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.tree import Shape, shape_of
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.sampled import overlaps

_STEADY = 0.1  # in copies


class DrawnTree:
    """Its nodes are numbered top-down, and in no way like the best tree's lineages."""

    def __init__(self, fit: TreeFit, draw: SpacedDraw) -> None:
        self._fit, (tree, self._origins, self._eta, self._place) = fit, draw
        self.parents, self.assignments = tree
        self.shape: Shape = shape_of(tuple(tree.parents.tolist()))

    @cached_property
    def cell_shares(self) -> np.ndarray:
        """As (node, sample): each lineage's own share of the tumour cells. Node 0 has none."""
        own = self._eta * (np.arange(len(self._eta)) > 0)[:, None]
        return own / np.maximum(own.sum(axis=0), 1e-300)

    @cached_property
    def _overlaps(self) -> np.ndarray:
        shared = overlaps(self._fit.tree.assignments, self.assignments, (len(self._fit.children), len(self.parents)))
        shared[0] = shared[:, 0] = 0
        return shared

    @property
    def lineage_of_node(self) -> np.ndarray:
        """The lineage of the best tree that gives each node the most SNVs, or 0 if none gives it any."""
        return self._overlaps.argmax(axis=0)

    @property
    def node_of_lineage(self) -> np.ndarray:
        """The node that has the most SNVs of each lineage of the best tree, or 0 if all are outliers here."""
        return self._overlaps.argmax(axis=1)

    @cached_property
    def presence_evidence(self) -> np.ndarray:
        """As (node, sample): the log likelihood that the reads would lose if the lineage had no cells of its own.

        Its cells would go to its parent, to one child, or half to each, whichever fits best. The reads can be sure of a
        clade and of none of its lineages. What they would lose without the clade then counts for its largest lineage.
        """
        pooled = Evidence(*(np.eye(len(self.parents))[self.assignments].T @ field for field in self._fit.evidence))
        phi, own, children = self.shape.subtrees @ self._eta, self._eta, self.parents > 0
        fit = pooled.log_likelihood(phi)
        losses = fit - pooled.log_likelihood(phi - own)
        for share in (0.5, 1.0):
            of_node = fit - pooled.log_likelihood(phi - (1 - share) * own)
            of_child = fit - pooled.log_likelihood(phi + share * own[self.parents])
            np.minimum.at(losses, self.parents[children], (of_node[self.parents] + of_child)[children])
        losses, subtrees, samples = np.maximum(losses, 0), self.shape.subtrees, np.arange(own.shape[1])
        of_clades, losses[0] = subtrees @ (fit - pooled.log_likelihood(0 * phi)), 0
        for node in reversed(self.shape.order[1:]):
            largest = (subtrees[node, :, None] * own).argmax(axis=0)
            losses[largest, samples] += np.maximum(of_clades[node] - subtrees[node] @ losses, 0) * (largest > 0)
        return losses

    @cached_property
    def _rows(self) -> np.ndarray:
        return self._fit.histories.first_rows + (0 if self._origins is None else np.maximum(self._origins, 0))

    def are_lost(self, snvs: np.ndarray) -> np.ndarray:
        """As (SNV, sample): whether some cells of its lineage have lost it."""
        histories = self._fit.histories
        return histories.lost[histories.of_row[self._rows[snvs]]]

    @cached_property
    def _copies_in_samples(self) -> tuple[np.ndarray, np.ndarray]:
        """With each sample's weight."""
        phi = (self.shape.subtrees @ self._eta)[self.assignments]
        return self._fit.mutated_copies(self._rows, phi), phi * self._fit.posterior.scale + 1e-12

    @cached_property
    def mutated_copies(self) -> np.ndarray:
        """Of each SNV in a cell of its lineage, on average over the samples."""
        copies, weights = self._copies_in_samples
        return np.average(copies, axis=1, weights=weights)

    @property
    def has_steady_copies(self) -> np.ndarray:
        """Whether each SNV has about the same whole number of copies in all samples."""
        copies, weights = self._copies_in_samples
        return np.average((copies - self.mutated_copies.round()[:, None]) ** 2, axis=1, weights=weights) < _STEADY**2

    @property
    def multiplicities(self) -> np.ndarray:
        """Of each SNV at the end of its branch, before any later gain or loss."""
        if self._origins is None or not self._fit.posterior.has_histories:
            return self._fit.multiplicities
        histories = self._fit.histories
        return (histories.multiplicity * (1 + histories.before_doubling))[histories.of_row[self._rows]]

    def subclonal_doublings(self, rng: np.random.Generator) -> np.ndarray:
        """The nodes that doubled their genome below the founder, drawn from their probabilities on this tree."""
        return np.flatnonzero(self._fit.draw_doubling(rng, self._place, len(self.parents))[0])
