"""The step in which single SNVs found and end lineages. It hands a few SNVs to the sequential block."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import expit

from phylosub_jax.inference.blocks.auxiliary_nodes import Peaks, Uniforms
from phylosub_jax.inference.blocks.runtime import pad, repeat_to, with_padded_samples
from phylosub_jax.inference.blocks.sequential import NEW_NODES, OPTIONS, Held, Seating, Snvs, Visits, visit_in_turn
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.steps import Point, draw_doubling, point_at
from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.tree import VACANT, renumber, shape_of
from phylosub_jax.model.priors.doublings import DoublingPrior, placements_in
from phylosub_jax.model.priors.histories import summed_choices
from phylosub_jax.model.read_model import ReadModel, Rows

_FEWEST_VISITS, _MOST_VISITS = 32, 96  # in one run; the second is also the length of the block's arrays
_VISITS_PER_MOBILE_SNV = 10
_MOST_COUNTS_VISITED = 480  # with many samples a visit costs more, and seldom founds anything
_FOCUS = 0.7  # the power of an SNV's mobility; at 1, those that the warm-up saw at rest are hardly ever visited
_HISTORIES = 4  # of each SNV in one run
_PLAIN_STEERS = 0.7  # the chance; an SNV that is a lineage by itself mostly has its plain history
_FEWEST_SLOTS = 32

_by_snv = partial(repeat_to, length=_MOST_VISITS)


class Founded(NamedTuple):
    point: Point
    changes: int  # nodes that were founded or ended


class _Regions(NamedTuple):
    """Those of the visited SNVs. The SNVs without one share a row, to which they add nothing."""

    log_odds: np.ndarray  # (region, sample): that it is unreliable
    numbers: np.ndarray  # of each SNV's region, among those
    evidence: np.ndarray  # (SNV, sample): its part of those log odds

    @classmethod
    def around(cls, snvs: np.ndarray, point: Point, model: ReadModel) -> "_Regions":
        if not len(model.regions):
            return cls(nothing := np.zeros((len(snvs), point.eta.shape[1])), np.zeros(len(snvs), dtype=int), nothing)
        regions, numbers = np.unique(model.regions.numbers[snvs], return_inverse=True)
        evidence = model.evidence_of_unreliable(point.cells, point.assignments)
        return cls(model.log_odds_of_unreliable(evidence)[regions], numbers, evidence[snvs])


def mobility(point: Point, target: Target) -> np.ndarray:
    """Roughly how likely each SNV is to found or end a lineage: it is in a small one, fits badly, or is set aside."""
    sizes, rung = np.bincount(point.assignments)[point.assignments], target.sums.near
    best = np.maximum(rung.tops[target.sums.rows.first[:-1]], rung.tops[point.rows]) + rung.handicaps[point.rows]
    is_odd = expit(best - point.cells.log_likelihood.sum(axis=1) - target.curves.samples - np.log(sizes))
    return np.where(point.assignments > 0, 1 / sizes**2 + is_odd, sizes**-0.5)


def draw_visited(rng: np.random.Generator, mobilities: np.ndarray | None, snvs: int, samples: int) -> np.ndarray:
    weights = np.ones(snvs) if mobilities is None else mobilities**_FOCUS
    wanted = _FEWEST_VISITS + _VISITS_PER_MOBILE_SNV * (snvs if mobilities is None else mobilities.sum())
    count = min(_MOST_VISITS, round(wanted), -(-_MOST_COUNTS_VISITED // samples))
    return rng.choice(snvs, count, p=weights / weights.sum())


def found_and_end(rng: np.random.Generator, point: Point, target: Target, visited: np.ndarray) -> Founded:
    """The `visited` SNVs must be drawn independently of each other and of the state."""
    tables, model, guidance = target.curves, target.curves.model, target.guidance
    # The block does not see the guidance, so it leaves those SNVs to the other steps.
    if guidance and not len(visited := visited[~np.isin(visited, guidance.snvs)]):
        return Founded(point, 0)
    snvs, turns = np.unique(visited, return_inverse=True)
    rows, log_offers = _offered_rows(rng, model.rows, snvs, point.rows[snvs])
    (slots, node_range), samples = _slots_for(rng, len(point.parents)), tables.padded_shape[0]
    doubles = np.zeros(len(point.parents))
    if model.doubling is not None:
        doubles = placements_in(point.parents).doubles[draw_doubling(rng, point, tables)]
    held = Held(
        tables.likelihood.spread(point.noise, samples),
        None,
        target.padded_frequency_prior,
        pad(np.ones(tables.samples), samples),
        pad(doubles, slots),
        node_range,
    )
    (urns, answers), regions = _urns_of(model, point, rows), _Regions.around(snvs, point, model)
    seating = visit_in_turn(
        target.partition_prior,
        _seating_of(point, model.rows, rows, urns, regions, slots),
        _described(point, target, rows, log_offers, answers, regions),
        held,
        _draw_visits(rng, turns, np.isfinite(log_offers), slots, samples),
        len(turns),
    )

    shape = shape_of(tuple(seating.parents.tolist()))
    parents, numbers = renumber(seating.parents, order := shape.order + shape.groups)
    nodes, chosen, eta = point.assignments.copy(), point.rows.copy(), seating.eta[order, : tables.samples]
    nodes[snvs], chosen[snvs] = seating.nodes[: len(snvs)], rows[range(len(snvs)), seating.histories[: len(snvs)]]
    new = point_at(tables, tuple(parents.tolist()), numbers[nodes].astype(np.int32), chosen, eta, point.noise)
    if (doubling := model.doubling) is not None:
        log_ratio = _log_doubling(doubling, new, held.doubles[order]) - _log_doubling(doubling, point, doubles)
        if not -rng.standard_exponential() < log_ratio:
            return Founded(point, 0)
    if guidance and guidance.log_factor(new.parents, new.assignments) == -np.inf:  # a founder above the trunk
        return Founded(point, 0)
    return Founded(new, int(seating.changes))


def _offered_rows(
    rng: np.random.Generator, rows: Rows, snvs: np.ndarray, current: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As (SNV, history): a few rows, and the log chance of this offer had the SNV been on each.

    All but the plain row are dealt into hands. It is offered with the current row's hand or, if it is itself the
    current one, with any.
    """
    first, others = rows.first[snvs], rows.first[snvs + 1] - rows.first[snvs] - 1
    if len(rows.snv) == len(rows.first) - 1:
        return first[:, None], np.zeros((len(snvs), 1))
    size = _HISTORIES - 1
    hands = np.maximum(-(-others // size), 1)
    places = np.arange(size * hands.max())
    dealt = (rng.random((len(snvs), len(places))) + (places >= others[:, None])).argsort(axis=1)
    own = (dealt == (current - first - 1)[:, None]).argmax(axis=1) // size
    hand = np.where(current > first, own, rng.integers(hands))
    drawn = np.take_along_axis(dealt, hand[:, None] * size + np.arange(size), axis=1)
    exists = drawn < others[:, None]
    offered = first[:, None] + np.column_stack([0 * first, (1 + drawn) * exists])
    return offered, np.column_stack([-np.log(hands), np.where(exists, 0, -np.inf)])


def _slots_for(rng: np.random.Generator, nodes: int) -> tuple[int, np.ndarray]:
    """The length of the block's arrays of nodes, and the fewest and most nodes of the trees that share it.

    A run stays among those trees, or the way back would be another block's. The bounds shift at random.
    """
    slots, share = _FEWEST_SLOTS, rng.choice([0.75, 1.0])
    while nodes >= share * slots:
        slots *= 2
    return slots, np.array([share * slots / 2 * (slots > _FEWEST_SLOTS), share * slots - 1], dtype=int)


def _urns_of(model: ReadModel, point: Point, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The counts of the pools that ask these rows, and the rows' answers as indices into them."""
    pools, questions = model.pools, max(model.rows.answers.shape[1], 1)
    answers, room = np.full((*rows.shape, questions), pools.unasked), 2 * _MOST_VISITS * questions
    answers[..., : model.rows.answers.shape[1]] = model.rows.answers[rows]
    seen = pools.tally(model.rows.answers[point.rows[point.assignments > 0]])
    urns = np.append(pools.prior.ravel() + seen[:-1], [room, 0]).reshape(-1, 2)  # the last is sure to be unasked
    asking, numbers = np.unique(answers // 2, return_inverse=True)
    return pad(urns[asking].ravel(), room), 2 * numbers.reshape(answers.shape) + answers % 2


def _seating_of(
    point: Point, every: Rows, rows: np.ndarray, urns: np.ndarray, regions: _Regions, slots: int,
) -> Seating:  # fmt: skip
    snvs, in_tree, nodes = every.snv[rows[:, 0]], point.assignments > 0, len(point.parents)
    subtrees = np.eye(slots)
    subtrees[:nodes, :nodes] = shape_of(point.parents).subtrees
    return Seating(
        pad(np.array(point.parents), slots, VACANT),
        subtrees,
        pad(with_padded_samples(point.eta), slots),
        np.bincount(point.assignments, minlength=slots).astype(float),
        summed_choices(every.choices[point.rows[in_tree]], point.assignments[in_tree], slots),
        urns,
        _by_snv(with_padded_samples(regions.log_odds)),
        _by_snv(point.assignments[snvs].astype(int)),
        _by_snv((rows == point.rows[snvs, None]).argmax(axis=1)),
        _by_snv(with_padded_samples(regions.evidence)),
        np.array(0),
    )


def _described(
    point: Point, target: Target, rows: np.ndarray, log_offers: np.ndarray, answers: np.ndarray, regions: _Regions,
) -> Snvs:  # fmt: skip
    tables, every, rung = target.curves, target.sums.rows, target.sums.near
    evidence = Evidence(*(field[rows] for field in rung.evidence))
    peaks = Peaks.of(evidence, rung.curves[rows, :, 0] - rung.count_tops[rows])
    log_weights = every.log_weight[rows] - tables.model.pools.log_means()[every.answers[rows]].sum(axis=2)
    return Snvs(
        jax.tree.map(
            lambda field: _by_snv(repeat_to(field, tables.padded_shape[0], -1), axis=-3), tables.likelihood.counts(rows)
        ),
        Peaks(*(_by_snv(with_padded_samples(field)) for field in peaks)),
        _by_snv(log_weights + log_offers),
        _by_snv(every.choices[rows]),
        _by_snv(answers),
        _by_snv(tables.as_single[every.snv[rows[:, 0]]] + log_offers[:, 0]),
        _by_snv(regions.numbers),
    )


def _draw_visits(
    rng: np.random.Generator, turns: np.ndarray, is_offered: np.ndarray, slots: int, samples: int
) -> Visits:
    count = len(turns)
    steering = rng.integers(is_offered.sum(axis=1)[turns]) * (rng.random(count) > _PLAIN_STEERS)
    of_nodes, of_samples = (count, NEW_NODES, slots), (count, NEW_NODES, samples)
    uniforms = Uniforms(rng.random(of_nodes), rng.gumbel(size=of_nodes), rng.random(of_samples), rng.random(of_samples))
    visits = Visits(turns, steering, uniforms, rng.gumbel(size=(count, is_offered.shape[1], OPTIONS)))
    return jax.tree.map(lambda field: pad(field, _MOST_VISITS), visits)


def _log_doubling(prior: DoublingPrior, point: Point, doubles: np.ndarray) -> float:
    """What the block leaves out of a doubling's factor: its place's chance, and its match with the copy numbers."""
    placement = (placements_in(point.parents).doubles == doubles).all(axis=1).argmax()
    matches = prior.log_matches(point.parents, point.eta)[placement].sum()
    return float(prior.log_chances(point.parents)[placement] + matches)
