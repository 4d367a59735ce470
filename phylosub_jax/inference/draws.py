"""What the chains of either sampler leave behind."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.tree import CloneTree

_MOST_TRACKED = 1000
_MOST_FULL_DRAWS = 128  # per chain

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
)


class Draw(NamedTuple):
    parents: np.ndarray  # numbered top-down
    assignments: np.ndarray
    eta: np.ndarray
    statistics: tuple[float, ...]  # as in STATISTICS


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

    def highest_likelihood(self) -> tuple[int, int]:
        """The chain, and the place among `full_draws`, of the draw with the highest complete-data likelihood."""
        scores = self.statistics["complete_log_likelihood"][:, self.full_draws]
        return divmod(int(scores.argmax()), len(self.full_draws))

    def full_tree(self, chain: int, place: int) -> CloneTree:
        parents = self.parents[chain, self.full_draws[place]].astype(int)
        return CloneTree(parents[: 1 + np.count_nonzero(parents >= 0)], self.full_assignments[chain, place].astype(int))


class Segment(NamedTuple):
    """Consecutive draws of one chain, with the fields of `Draws`."""

    parents: np.ndarray
    eta: np.ndarray
    tracked_assignments: np.ndarray
    statistics: np.ndarray  # (draw, statistic)
    full_draws: np.ndarray
    full_assignments: np.ndarray

    def thinned(self, stride: int) -> "Segment":
        kept = self.full_draws % stride == 0
        return (
            self
            if kept.all()
            else self._replace(full_draws=self.full_draws[kept], full_assignments=self.full_assignments[kept])
        )


def choose_tracked_snvs(snvs: int) -> np.ndarray:
    # At random, since inputs are often sorted or interleaved by lineage.
    return (
        np.arange(snvs)
        if snvs <= _MOST_TRACKED
        else np.sort(np.random.default_rng(0).choice(snvs, _MOST_TRACKED, replace=False))
    )


def full_stride(snvs: int, draws: int) -> int:
    """The spacing of draws that keep every SNV. It doubles as a chain grows, so earlier ones can be thinned."""
    return 1 if snvs <= _MOST_TRACKED else 1 << ((draws - 1) // _MOST_FULL_DRAWS).bit_length()


def make_segment(draws: list[tuple[int, Draw, np.ndarray | None]], snvs: int) -> Segment:
    """From each draw's index, the draw with its tracked SNVs, and all its assignments if they are kept."""
    full = [(index, assignments) for index, _, assignments in draws if assignments is not None and snvs > _MOST_TRACKED]
    return Segment(
        _join_padded([draw.parents[None].astype(np.int16) for _, draw, _ in draws], -1),
        _join_padded([draw.eta[None].astype(np.float32) for _, draw, _ in draws], 0),
        np.array([draw.assignments for _, draw, _ in draws], dtype=np.int16),
        np.array([draw.statistics for _, draw, _ in draws], dtype=float),
        np.array([index for index, _ in full], dtype=int),
        np.array([assignments for _, assignments in full], dtype=np.int16).reshape(len(full), snvs),
    )


def gather_draws(chains: list[list[Segment]], count: int, tracked_snvs: np.ndarray) -> Draws:
    """The first `count` draws of every chain."""

    def gather(field: str, fill: int = 0) -> np.ndarray:
        joined = [_join_padded([getattr(segment, field) for segment in segments], fill)[:count] for segments in chains]
        stacked = _join_padded(joined, fill)
        return stacked.reshape(len(chains), count, *stacked.shape[1:])

    statistics = dict(zip(STATISTICS, np.moveaxis(gather("statistics"), 2, 0), strict=True))
    nodes = int(statistics["lineages"].max()) + 1
    tracked = gather("tracked_assignments")
    snvs = chains[0][0].full_assignments.shape[1]
    stride, full = full_stride(snvs, count), tracked
    if snvs > len(tracked_snvs):
        full = np.empty((len(chains), len(range(0, count, stride)), snvs), dtype=np.int16)
        for number, segments in enumerate(chains):
            for segment in segments:
                kept = (segment.full_draws % stride == 0) & (segment.full_draws < count)
                full[number, segment.full_draws[kept] // stride] = segment.full_assignments[kept]
    parents, eta = gather("parents", -1)[:, :, :nodes], gather("eta")[:, :, :nodes]
    return Draws(parents, eta, tracked_snvs, tracked, np.arange(0, count, stride), full, statistics)


def _join_padded(blocks: list[np.ndarray], fill: int) -> np.ndarray:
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
