"""How well some SNVs would fit each node, under each of their histories."""

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree, RowSums
from phylosub_jax.inference.curves.peaks import phi_of_shares
from phylosub_jax.model.outliers import log_next_single_weight
from phylosub_jax.model.priors.histories import log_rates, prior_counts

_NEGLIGIBLE = -50  # a log weight this far under the best; a floor keeps every total above 0


class Snvs:
    """Some SNVs with all their rows."""

    def __init__(self, sums: RowSums, snvs: np.ndarray) -> None:
        self.sums, self.snvs = sums, snvs
        counts = sums.rows.first[snvs + 1] - sums.rows.first[snvs]
        self.first, self.owner = counts.cumsum() - counts, np.arange(len(snvs)).repeat(counts)
        self.rows = (sums.rows.first[snvs] - self.first)[self.owner] + np.arange(len(self.owner))
        self.choices, (self._curves, self._tops) = sums.rows.choices.take(self.rows, axis=0), sums.of_rows(self.rows)
        self._ceilings = self._tops + sums.rows.log_weight[self.rows]

    def scores(self, tree: LineageTree) -> np.ndarray:
        """As (node, row): the approximate log chance of each row's reads and of its being in that node."""
        sums, nodes = self.sums, tree.nodes
        lineages, scores = (
            [tree.lineages[node] for node in nodes],
            np.full((len(tree.parents), len(self.rows)), -np.inf),
        )
        bases = np.array([lineage.basis for lineage in lineages])
        fits = bases.reshape(len(nodes), -1) @ self._curves.reshape(len(self.rows), -1).T
        scores[nodes] = self.predicted(fits - self._tops, np.array(tree.sizes)[nodes, None])
        if sums.has_histories:
            counts = prior_counts(np.array(tree.parents)[nodes], sums.constants) + [
                lineage.choices for lineage in lineages
            ]
            scores[nodes] += log_rates(counts) @ self.choices.T
        scores[tree.shape.groups] -= sums.constants.cost_of_grouped_snv(sums.noise.dosage_error)
        scores[0, self.first] = sums.tables.as_single[self.snvs] + log_next_single_weight(tree.sizes[0], sums.constants)
        return scores

    def shortfalls_at(self, log_shares: np.ndarray) -> np.ndarray:
        """How far under its best each row is at the φ that gives these allele shares."""
        tables = self.sums.tables
        basis = tables.grid.basis(phi_of_shares(log_shares)[None], tables.points)[0]
        return self._curves.reshape(len(self.rows), -1) @ basis - self._tops

    def predicted(self, shortfalls: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        """A node with few SNVs knows its frequency less well: a row's shortfall there counts for less, at a price."""
        trust, constants = sizes / (sizes + 1), self.sums.constants
        log_weights = np.log(sizes) + constants.cohesion * np.log1p(sizes / constants.cohesive_size)
        return shortfalls * trust + self._ceilings + (log_weights + self.sums.samples / 3 * np.log(trust))

    def masses(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each SNV's highest score, and relative to that, its (node, SNV) weights over all its rows."""
        peaks = np.maximum.reduceat(scores.max(axis=0), self.first)
        return peaks, np.add.reduceat(np.exp(np.maximum(scores - peaks[self.owner], _NEGLIGIBLE)), self.first, axis=1)


class Destinations(Snvs):
    """Where SNVs that are in no node would go."""

    def __init__(self, tree: LineageTree, snvs: np.ndarray) -> None:
        super().__init__(tree.lineages[0].sums, snvs)
        self._scores = self.scores(tree)
        peaks, masses = self.masses(self._scores)
        self.log_totals = peaks + np.log(masses.sum(axis=0))

    def log_sharing(self) -> float:
        """What the totals miss by scoring each SNV alone, if their likeliest histories have an error in common."""
        rows, pools = self.sums.rows, self.sums.tables.model.pools
        if not pools.unasked or len(self.snvs) < 2:
            return 0.0
        best = self.rows[np.lexsort((-self._scores[1:].max(axis=0), self.owner))[self.first]]
        return pools.log_dependence(pools.tally(rows.answers[best[rows.miscalled[best] | rows.biased[best]]]))

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each SNV's node and row."""
        keys = self._scores + rng.gumbel(size=self._scores.shape)
        places = np.lexsort((-keys.max(axis=0), self.owner))[self.first]
        return keys[:, places].argmax(axis=0), self.rows[places]

    def log_probability(self, nodes: np.ndarray, rows: np.ndarray) -> float:
        return float(self._scores[nodes, self.first + rows - self.rows[self.first]].sum() - self.log_totals.sum())
