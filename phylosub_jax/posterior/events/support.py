"""How often the sampled trees bear out each lineage's genome, and each change in it."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.draws import SpacedDraw
from phylosub_jax.posterior.events.genomes import Genomes, net_changes
from phylosub_jax.posterior.events.search import Branches
from phylosub_jax.posterior.trees.sampled import overlaps

_CELLS_OVER_ALL_DRAWS, _DRAWS = 1_000_000, (24, 160)  # kinds × nodes × samples; more draws steady the support
_FEWEST_CELLS = 100  # a smaller tree costs no less
_LEAST_RATE = 1e-4  # of a change on a branch whose SNVs the best tree sets aside


class GenomeSupport(NamedTuple):
    """`changes` and `doublings` start with an axis of the draws. Segments of one kind share a row of `changes`."""

    changes: np.ndarray  # (kind, node, gain or loss, rank): that at least rank + 1 haplotypes changed so there
    copies: np.ndarray  # (segment, node): that the lineage has the best tree's copies
    doublings: np.ndarray  # (node,), below the founder


def measure_genome_support(genomes: Genomes) -> GenomeSupport:
    cells = len(genomes.search.normal) * max(genomes.branches.eta.size, _FEWEST_CELLS)
    draws = genomes.fit.draws.spaced_draws(int(np.clip(_CELLS_OVER_ALL_DRAWS // cells, *_DRAWS)))
    rng = np.random.default_rng(0)
    found = [_support_in_draw(rng, genomes, draw) for draw in draws]
    changes, copies, doublings = map(np.array, zip(*found, strict=True))
    return GenomeSupport(changes, copies.mean(axis=0)[genomes.kinds], doublings)


def _support_in_draw(rng: np.random.Generator, genomes: Genomes, draw: SpacedDraw) -> GenomeSupport:
    """By kind of segment. A node stands for the lineage of the best tree that gives it the most SNVs."""
    fit, tree, nodes = genomes.fit, draw.tree, len(draw.eta)
    shared = overlaps(fit.tree.assignments, tree.assignments, (len(fit.children), nodes))
    shared[0] = shared[:, 0] = 0
    stands_for = np.eye(len(shared), dtype=np.float32)[shared.argmax(axis=0)].T * shared.any(axis=0)  # (lineage, node)

    doubles, doubled = fit.draw_doubling(rng, draw.place, nodes)
    # A lineage's rate of change is shared out with its SNVs.
    rates = np.exp(-genomes.branches.costs) @ (shared / np.maximum(shared.sum(axis=1, keepdims=True), 1))
    branches = Branches(tree.parents, draw.eta, doubles, -np.log(rates + _LEAST_RATE))
    found = genomes.search.explain(branches)
    weights, copies = genomes.search.probabilities(found), found.copies(branches)
    doublings = doubles + (tree.parents == 0) * ((genomes.doublings - fit.doubles) @ stands_for)
    net = stands_for @ net_changes(copies, tree.parents, doublings).astype(np.float32)
    changed = np.stack([(net > 0).sum(axis=3), (net < 0).sum(axis=3)], axis=3)[..., None] > np.arange(2)
    own, best = copies[:, :, shared.argmax(axis=1)], genomes.explanations.copies(genomes.branches)[:, :1]
    is_same = (np.sort(own, axis=3) == np.sort(best, axis=3)).all(axis=3)
    changes, same = (np.einsum("ke,ke...->k...", weights, flags) for flags in (changed, is_same))
    return GenomeSupport(changes.astype(np.float32), same, np.minimum(stands_for @ doubled, 1))
