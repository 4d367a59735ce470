"""What a state predicts of the reads. ArviZ's model checks use it; the sampling does not."""

import numpy as np
from scipy.special import logsumexp

from phylosub_jax.inference.blocks.assignments import Nodes
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.steps import Point, draw_nodes
from phylosub_jax.model.noise import Discordance, Noise
from phylosub_jax.model.read_model import ReadModel


def replicate_reads(
    rng: np.random.Generator, model: ReadModel, rows: np.ndarray, phi: np.ndarray, noise: Noise,
    unreliable: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """New variant reads for these rows, at the observed depths."""
    model = model.at_purity(noise.purity)
    reads, precision = model.given(rows), noise.precisions
    curves = reads.curves.take(reads.kind)
    genotypes = (curves.log_weight + rng.gumbel(size=curves.slope.shape)).argmax(axis=0)
    fractions = np.take_along_axis(curves.probability(phi), genotypes[None], axis=0)[0]
    discordance = model.discordance and Discordance(*(field[model.rows.snv[rows]] for field in model.discordance))
    if discordance is not None:
        precision = discordance.precision(noise, fractions, curves.variance[0])
    if precision is not None:
        fractions = rng.beta(precision * fractions, precision * (1 - fractions))
    if discordance is not None:
        is_lost = rng.random(phi.shape) < discordance.loss
        mean = is_lost * discordance.floor + ~is_lost * discordance.mean(phi)
        is_unreliable = unreliable is not None and unreliable[model.rows.snv[rows]]
        rate = np.where(is_unreliable, discordance.rate_if_unreliable, discordance.rate)
        fractions = np.where(rng.random(phi.shape) < rate, rng.beta(1, (1 - mean) / mean), fractions)
    variant = rng.binomial(model.total[snvs := model.rows.snv[rows]].astype(int), fractions)
    return variant if model.calling is None else variant * (variant >= model.calling.least[snvs])


def option_scores(nodes: Nodes, target: Target, rows: np.ndarray) -> np.ndarray:
    """As (node, row): the log weight of each node and history, times its likelihood on the tabulated curves."""
    every, curves = target.sums.rows, target.sums.near.curves[rows]
    scores = nodes.basis @ curves.reshape(len(curves), -1).T + nodes.log_rates @ every.choices[rows].T
    scores += (every.log_weight + nodes.log_tilts)[rows]
    scores[0] = np.where(rows == every.first[every.snv[rows]], target.curves.as_single[every.snv[rows]], -np.inf)
    return scores + nodes.log_weight[:, None]


def log_sums_by_snv(scores: np.ndarray, snvs: np.ndarray) -> np.ndarray:
    """Over the nodes, and the rows of each SNV. `snvs` has that of each row."""
    return np.logaddexp.reduceat(logsumexp(scores, axis=0), np.unique(snvs, return_index=True)[1])


def marginal_log_likelihoods(rng: np.random.Generator, point: Point, target: Target, snvs: np.ndarray) -> np.ndarray:
    """Of these SNVs' reads, had their nodes and histories not been chosen yet. The chosen ones count exactly."""
    nodes, every = draw_nodes(rng, point, target), target.sums.rows
    scores = option_scores(nodes, target, rows := np.flatnonzero(np.isin(every.snv, snvs)))
    placed = snvs[point.assignments[snvs] > 0]
    own, curves = point.assignments[placed], target.sums.near.curves[point.rows[placed]]
    tabulated = np.einsum("ij,ij->i", nodes.basis[own], curves.reshape(len(own), nodes.basis.shape[1]))
    scores[own, rows.searchsorted(point.rows[placed])] += target.sums.exact(point.cells)[placed].sum(axis=1) - tabulated
    return log_sums_by_snv(scores, every.snv[rows]) - logsumexp(nodes.log_weight)
