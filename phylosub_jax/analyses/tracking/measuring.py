"""Each lineage's share of new samples, over the sampled trees of a finished run. The new reads do not reweigh those."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.tracking.contradictions import Contradiction, contradictions
from phylosub_jax.analyses.tracking.floor import Floor
from phylosub_jax.analyses.tracking.noise import HIGHEST_ERROR_RATE, measure_noise
from phylosub_jax.analyses.tracking.panel import Panel, panel_of
from phylosub_jax.analyses.tracking.pooling import Pools, pool_reads
from phylosub_jax.analyses.tracking.sampler import GIVEN_LEVEL_SPREAD, SAMPLE_ERROR_SCALE, Chains, Priors
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.posterior.face import Estimate, Key, Summaries

_TREES = 32
_BLANK_BELOW = 0.5
_UNSURE_BACKGROUND = 2.0  # the ratio of the ends of the error rate's interval, from which users are told


# In standard deviations: about where a sample is called positive, and what finds 95% of those at the limit.
_TO_CALL, _TO_FIND = 3.3, 1.645
_SAMPLE_VARIANCE = 2 * SAMPLE_ERROR_SCALE**2


class Measurements(NamedTuple):
    """Arrays are (lineage, sample), where lineage 0 stands for the whole tumour. NaN where no SNV has reads."""

    samples: list[str]
    phi: Estimate
    present: np.ndarray
    detection_limits: np.ndarray
    snvs: np.ndarray  # how many had reads, and counted
    error_rate: Estimate
    in_background: float  # the tumour fraction that the background could be, in all samples alike; 0 if it is known
    positive_controls: dict[str, float]  # with their tumour fractions
    contradictions: list[Contradiction]
    notes: list[str]
    key: Key


def measure(summaries: Summaries, new: ReadCounts, controls: tuple[str, ...], error_rate: float | None) -> Measurements:
    whole, best, lineages = panel_of(summaries, new, controls, error_rate), summaries.best, summaries.tree.assignments
    fractions = _rough_fractions(summaries, whole)
    noise = measure_noise(whole, lineages, whole.exposure(best.mutated_copies, fractions))
    panel, trees = whole.without(noise.stands_apart != 0), list(summaries.sampled(_TREES))
    trees = (trees * _TREES)[:_TREES]  # a run with few draws must still give enough chains
    pools, of_best = (pool_reads(panel, noise, some, fractions) for some in (trees, [best]))
    priors = Priors(_least_fractions(of_best, noise.error_rate), panel.is_control, panel.error_rate)
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):  # a proposal whose arithmetic fails is refused
        draws = list(Chains(rng, pools, priors, noise.error_rate).draws())

    nodes = np.array([tree.node_of_lineage for tree in trees])
    is_there = (nodes > 0) | (np.arange(nodes.shape[1]) == 0)  # or the tree sets the whole lineage aside
    phi = np.array([np.take_along_axis(pools.subtrees @ draw.eta, nodes[..., None], axis=1) for draw in draws])
    levels, is_blank = (
        np.exp([draw.level[:, 0, 0] for draw in draws]),
        (phi[:, :, 0] > 0).mean(axis=(0, 1)) < _BLANK_BELOW,
    )
    is_blank &= panel.depth.any(axis=0)
    limits = detection_limits(of_best, float(np.exp(np.log(levels).mean())), panel.error_rate is not None, is_blank)
    hidden = np.zeros(len(limits))
    if panel.error_rate is None and not (is_blank & panel.is_control).any() and (floor := Floor.of(of_best)):
        hidden, shares = floor.phi * np.median(levels), floor.draw_shares(rng, levels, priors.least_fractions.min())
        phi = np.minimum(phi + ((levels * shares)[..., None] * floor.phi)[..., None], 1)
        levels, limits = levels * (1 - shares), np.minimum(limits + hidden[:, None], 1)
    of_lineages = [
        phi[:, kept, node].reshape(-1, phi.shape[3]).T
        for node, kept in enumerate(is_there.T | ~is_there.any(axis=0)[:, None])
    ]
    present = np.array([(values > 0).mean(axis=1) for values in of_lineages])
    estimate = Estimate._make(map(np.array, zip(*map(Estimate.of, of_lineages), strict=True)))
    learnt = Estimate._make(np.exp(Estimate.of(np.log(levels).ravel())))

    limits[0] = _limits_of_tumour(summaries, limits)
    snvs = np.eye(len(limits), dtype=int)[lineages].T @ (panel.depth > 0)
    snvs[0], kept = snvs.sum(axis=0), ~panel.is_control
    return Measurements(
        [name for name in panel.samples if name not in controls],
        Estimate._make(np.where(snvs > 0, field, np.nan)[:, kept] for field in estimate),
        np.where(snvs > 0, present, np.nan)[:, kept],
        limits[:, kept],
        snvs[:, kept],
        learnt,
        float(hidden[0]),
        {
            name: float(estimate.mean[0, at])
            for at, name in enumerate(panel.samples)
            if not kept[at] and present[0, at] >= _BLANK_BELOW
        },
        contradictions(summaries, whole, noise, of_best, float(learnt.mean)),
        [*panel.notes, _background_note(learnt)],
        summaries.key,
    )


def _rough_fractions(summaries: Summaries, panel: Panel) -> np.ndarray:
    """From the founders' reads, as if there were no error."""
    founders, fractions = np.isin(summaries.tree.assignments, summaries.children[0]), np.zeros(len(panel.samples))
    for _ in range(5):
        exposure = panel.exposure(summaries.best.mutated_copies, fractions)[founders].sum(axis=0)
        fractions = np.minimum(panel.variant[founders].sum(axis=0) / (exposure + 1e-9), 1)
    return fractions


def _least_fractions(pools: Pools, error_rate: float) -> np.ndarray:
    """What would add two standard deviations to a sample's reads, if it carried every SNV. Less counts as none."""
    background, exposure = (field[0].sum(axis=0) for field in (pools.depth * error_rate, pools.exposure))
    return np.minimum(2 * np.sqrt(background + 0.25) / (exposure + 1e-9), 0.1)


def _limits_of_tumour(summaries: Summaries, limits: np.ndarray) -> np.ndarray:
    """For cells of any lineage, which carry only a founder's SNVs for certain. NaN if no founder has reads."""
    return np.fmax.reduce(limits[summaries.children[0]], axis=0)


def _background_note(rate: Estimate) -> str:
    note = f"The background error rate is {rate.mean:.2g} ({rate.low:.2g} to {rate.high:.2g})."
    if rate.high > _UNSURE_BACKGROUND * rate.low:
        note += " These reads say little of it. Samples without tumour, named with --controls, would pin it down."
    return note


def detection_limits(pools: Pools, error_rate: float, is_given: bool, is_blank: np.ndarray) -> np.ndarray:
    """As (node, sample), from each node's own SNVs in the first of the trees; NaN for a node without reads.

    Its background can be known from blank samples, from the other nodes in the same sample, or from a given rate.
    """
    background, exposure, of_nodes = pools.depth[0] * error_rate, pools.exposure[0], pools.error_spreads[0] ** 2
    in_blanks = background @ is_blank
    in_others = in_blanks[:, None] - background * is_blank
    of_levels = 1 / (1 / (background + 1e-12) + of_nodes)
    beside = of_levels.sum(axis=0) - of_levels
    knowledge = (
        1 / (1 / (in_others + 1e-12) + _SAMPLE_VARIANCE),
        1 / (1 / (beside + 1e-12) + of_nodes),
        is_given / (GIVEN_LEVEL_SPREAD**2 + _SAMPLE_VARIANCE + of_nodes),
        (error_rate / HIGHEST_ERROR_RATE * _TO_CALL) ** 2,
    )
    variance = background + background**2 / sum(knowledge)
    critical = _TO_CALL * np.sqrt(variance) + 1
    reads = critical + _TO_FIND**2 / 2 + _TO_FIND * np.sqrt(_TO_FIND**2 / 4 + critical + variance)
    return np.minimum(reads / np.where(exposure > 0, exposure, np.nan), 1)
