"""What the chains of either sampler leave behind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.maths.tree import CloneTree

_MOST_TRACKED = 1000  # SNVs kept in every draw: the size of a result, against what the convergence test sees
_MOST_FULL_DRAWS = 128  # per chain
_MOST_REPLICATED = 2000  # counts for which each of those draws has new reads

STATISTICS = (
    "log_density",  # of the whole state
    "log_likelihood",  # of the reads
    "complete_log_likelihood",  # the paper's score of a tree
    "lineages",
    "alpha0",
    "gamma",
    "depth_decay",
    "kappa",  # 1 under the flat prior
    "precision",  # infinite under binomial noise
    "absence",  # 0 but under the spike prior
    "dosage_error",
    "outliers",
)

SAMPLE_STATISTICS = (
    "purity_of_dosages",  # in the allele fractions' denominator
    "scatter",  # what the sample adds to 1 / precision
)

EFFORT = "tries", "accepted", "seconds"
MOVE_KINDS = (
    "refresh",
    "reinsert",
    "reinsert several",
    "regraft",
    "swap",
    "exchange",
    "redraw histories",
    "split or merge",
    "gather or dissolve",
    "join or part siblings",
    "move a guided SNV",
    "exact test",  # of a run of tree moves, with the time to set that run up
    "frequencies",  # a try is one sample
    "assignments",  # a try is one SNV, which counts as accepted if it moves
    "found or end",  # a try is one SNV, which counts as accepted if it founds or ends a node
    "noise",  # with the priors' parameters
)

_SPACED = "full_assignments", "origins", "log_likelihoods", "replicates"
SINGLE_OUTLIER = -1  # an origin; a history's number is 0 or more, and groups of outliers count down from -2


class Prediction(NamedTuple):
    """What one draw makes of the reads, for ArviZ's model checks."""

    log_likelihoods: np.ndarray  # (tracked SNV,), with its node and history summed out
    replicates: np.ndarray  # (replicated SNV, sample): new variant reads, or -1 for a single outlier


class Predictions(NamedTuple):
    """Of the evenly spaced draws."""

    scored_snvs: np.ndarray
    log_likelihoods: np.ndarray  # float32 (chain, draw, scored SNV)
    replicated_snvs: np.ndarray
    replicates: np.ndarray  # int32 (chain, draw, replicated SNV, sample)


class Draw(NamedTuple):
    parents: np.ndarray  # numbered top-down
    assignments: np.ndarray  # 0 for an outlier
    eta: np.ndarray
    statistics: tuple[float, ...]  # as in STATISTICS, and then any of SAMPLE_STATISTICS, NaN where not sampled
    origins: np.ndarray | None = None  # each SNV's history or kind of outlier, if the model has any
    effort: np.ndarray = np.empty((0, len(EFFORT)))  # (MOVE_KINDS, EFFORT); the paper's sampler has no rows


class SpacedDraw(NamedTuple):
    tree: CloneTree
    origins: np.ndarray | None
    eta: np.ndarray
    place: tuple[int, int] | None  # its chain, and its number among that chain's evenly spaced draws, if it is one


@dataclass(frozen=True, eq=False)
class Draws:
    """Sampled trees. In each draw the nodes are numbered top-down, so numbers mean nothing across draws.

    Small inputs keep every SNV's node in every draw. Large ones keep some SNVs in every draw (`tracked_*`) and
    every SNV in evenly spaced draws (`full_*`).
    """

    parents: np.ndarray  # int16 (chain, draw, node); -1 for node 0 and for padding
    eta: np.ndarray  # float32 (chain, draw, node, sample); before scaling by purity; 0 for padding
    tracked_snvs: np.ndarray  # (tracked,)
    tracked_assignments: np.ndarray  # int16 (chain, draw, tracked)
    full_draws: np.ndarray  # (full,)
    full_assignments: np.ndarray  # int16 (chain, full, SNV)
    statistics: dict[str, np.ndarray]  # each of STATISTICS, as (chain, draw)
    origins: np.ndarray | None = None  # int16 (chain, evenly spaced draw, SNV)
    of_samples: dict[str, np.ndarray] = field(default_factory=dict)  # those sampled, as (chain, draw, sample)
    effort: np.ndarray | None = None  # float32 (chain, draw, move, EFFORT); NaN where it was not recorded
    predictions: Predictions | None = None
    moves: tuple[str, ...] = MOVE_KINDS  # those of the version that made the draws

    def chance_of_several_founders(self) -> float:
        return float(((self.parents == 0).sum(axis=2) > 1).mean())

    def highest_likelihood(self) -> tuple[int, int]:
        """The chain, and the place among `full_draws`, of the draw with the highest complete-data likelihood."""
        scores = self.statistics["complete_log_likelihood"][:, self.full_draws]
        return divmod(int(scores.argmax()), len(self.full_draws))

    def full_tree(self, chain: int, place: int) -> CloneTree:
        parents = self.parents[chain, self.full_draws[place]].astype(int)
        return CloneTree(parents[: 1 + np.count_nonzero(parents >= 0)], self.full_assignments[chain, place].astype(int))

    @property
    def spaced(self) -> np.ndarray:
        """The draws of each chain that keep every SNV's origin."""
        return np.arange(0, self.parents.shape[1], full_stride(self.parents.shape[1]))

    def spaced_draws(self, most: int) -> Iterator[SpacedDraw]:
        """At most so many of those, spread evenly over one chain after another."""
        spaced = self.spaced
        count = len(self.parents) * len(spaced)
        for number in np.linspace(0, count - 1, min(most, count)).round().astype(int).tolist():
            chain, place = divmod(number, len(spaced))
            tree = self.full_tree(chain, int(self.full_draws.searchsorted(spaced[place])))
            origins = None if self.origins is None else self.origins[chain, place]
            eta = self.eta[chain, spaced[place], : len(tree.parents)].astype(float)
            yield SpacedDraw(tree, origins, eta, (chain, place))


class Segment(NamedTuple):
    """Consecutive draws of one chain, with the fields of `Draws`."""

    parents: np.ndarray
    eta: np.ndarray
    tracked_assignments: np.ndarray
    statistics: np.ndarray  # (draw, statistic)
    effort: np.ndarray
    full_draws: np.ndarray
    full_assignments: np.ndarray  # without columns if every SNV is tracked
    origins: np.ndarray  # in the same draws; without columns if the model has none
    log_likelihoods: np.ndarray  # in the same draws, as are the replicates
    replicates: np.ndarray

    def thinned(self, stride: int) -> "Segment":
        kept = self.full_draws % stride == 0
        spaced = {name: getattr(self, name)[kept] for name in ("full_draws", *_SPACED)}
        return self if kept.all() else self._replace(**spaced)


def choose_tracked_snvs(snvs: int) -> np.ndarray:
    # At random, since inputs are often sorted or interleaved by lineage.
    return (
        np.arange(snvs)
        if snvs <= _MOST_TRACKED
        else np.sort(np.random.default_rng(0).choice(snvs, _MOST_TRACKED, replace=False))
    )


def choose_replicated_snvs(tracked_snvs: np.ndarray, samples: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(tracked_snvs)[: max(1, _MOST_REPLICATED // samples)])


def full_stride(draws: int) -> int:
    """The spacing of draws that keep every SNV. It doubles as a chain grows, so earlier ones can be thinned."""
    return 1 << ((draws - 1) // _MOST_FULL_DRAWS).bit_length()


class Recorder:
    """Keeps what is stored of consecutive draws."""

    def __init__(self, tracked_snvs: np.ndarray) -> None:
        self._tracked = tracked_snvs
        self._draws: list[Draw] = []
        self._full: list[tuple[Any, ...]] = []  # a draw's index, and its fields of _SPACED

    def add(self, index: int, draw: Draw, predict: Callable[[], Prediction]) -> None:
        self._draws.append(draw._replace(assignments=draw.assignments[self._tracked], origins=None))
        if index % full_stride(index + 1) == 0:
            nothing, is_large = draw.assignments[:0], len(draw.assignments) > len(self._tracked)
            origins = nothing if draw.origins is None else draw.origins
            self._full.append((index, draw.assignments if is_large else nothing, origins, *predict()))

    def segment(self) -> Segment | None:
        if not self._draws:
            return None
        return Segment(
            _join_padded([draw.parents[None].astype(np.int16) for draw in self._draws], -1),
            _join_padded([draw.eta[None].astype(np.float32) for draw in self._draws], 0),
            np.array([draw.assignments for draw in self._draws], dtype=np.int16),
            np.array([draw.statistics for draw in self._draws], dtype=float),
            np.array([draw.effort for draw in self._draws], dtype=np.float32),
            *(
                np.array([fields[place] for fields in self._full], dtype=kind)
                for place, kind in enumerate((int, np.int16, np.int16, np.float32, np.int32))
            ),
        )


def gather_draws(chains: list[list[Segment]], count: int, tracked_snvs: np.ndarray) -> Draws:
    """The first `count` draws of every chain."""
    stride = full_stride(count)

    def gather(field: str, fill: float = 0) -> np.ndarray:
        joined = [_join_padded([getattr(segment, field) for segment in segments], fill)[:count] for segments in chains]
        stacked = _join_padded(joined, fill)
        return stacked.reshape(len(chains), count, *stacked.shape[1:])

    def gather_spaced(field: str) -> np.ndarray:
        return np.array(
            [
                [
                    values
                    for segment in segments
                    for index, values in zip(segment.full_draws, getattr(segment, field), strict=True)
                    if index % stride == 0 and index < count
                ]
                for segments in chains
            ]
        )

    scalars, rest = np.split(gather("statistics"), [len(STATISTICS)], axis=2)
    statistics = dict(zip(STATISTICS, np.moveaxis(scalars, 2, 0), strict=True))
    columns = zip(SAMPLE_STATISTICS, np.split(rest, len(SAMPLE_STATISTICS), axis=2), strict=True)
    of_samples = {name: values for name, values in columns if values.size and not np.isnan(values).any()}
    nodes = int(statistics["lineages"].max()) + 1
    tracked, full = gather("tracked_assignments"), gather_spaced("full_assignments")
    spaced = (np.arange(count), tracked) if not full.size else (np.arange(0, count, stride), full)
    parents, eta = gather("parents", -1)[:, :, :nodes], gather("eta")[:, :, :nodes]
    log_likelihoods, replicates = gather_spaced("log_likelihoods"), gather_spaced("replicates")
    return Draws(
        parents,
        eta,
        tracked_snvs,
        tracked,
        *spaced,
        statistics,
        origins if (origins := gather_spaced("origins")).size else None,
        of_samples,
        effort if (effort := gather("effort", np.nan)).size else None,
        Predictions(tracked_snvs, log_likelihoods, choose_replicated_snvs(tracked_snvs, eta.shape[3]), replicates),
    )


def _join_padded(blocks: list[np.ndarray], fill: float) -> np.ndarray:
    """Concatenates along the first axis, padding the second."""
    first = blocks[0]
    joined = np.full(
        (sum(map(len, blocks)), max(block.shape[1] for block in blocks), *first.shape[2:]), fill, first.dtype
    )
    start = 0
    for block in blocks:
        joined[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    return joined
