"""The probability of each route between sites, over the sampled trees and the labellings of each."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.seeding.labellings import Costs, Labellings, weigh_labellings
from phylosub_jax.data.counts import Anatomy
from phylosub_jax.data.faults import listing
from phylosub_jax.posterior.face import DrawnTree, Key, Summaries

_TREES = 96  # the Monte Carlo error of a route is then at most 0.05
_NOT_CLEAR, _WORTH_TELLING = 0.9, 0.1
_COST_OF_A_FREQUENCY = 2.0  # in log likelihood: about what fitting one more η gains by chance
_CLEAR_EVIDENCE = 3.0  # in log odds, for tools that need a yes or a no
# A faint share of a sample's tumour cells is that often no cells at all, but another sample's DNA or an error of the
# dosages. The chance falls like a normal density with this deviation.
_TRACE_IS_FALSE, _SIZE_OF_A_TRACE = 0.7, 0.05


class Seeding(NamedTuple):
    """Probabilities. Site 0 is the primary."""

    anatomy: Anatomy
    routes: np.ndarray  # (source, target)
    travellers: np.ndarray  # (source, target, lineage of the best tree)
    seeded: np.ndarray  # (site,), as are the rest
    polyclonal: np.ndarray  # by several lineages
    from_metastasis: np.ndarray
    several_sources: np.ndarray
    traces: (
        np.ndarray
    )  # (lineage of the best tree, site): whether the reads show it, but too faintly to be sure of cells
    has_reads: np.ndarray
    key: Key

    def likely_travellers(self, source: int, target: int) -> list[int]:
        """Those that take the route in at least half the cases in which any does; or else the likeliest."""
        chances = self.travellers[source, target, 1:]
        return (
            np.flatnonzero((chances >= min(self.routes[source, target] / 2, chances.max())) & (chances > 0)) + 1
        ).tolist()

    def clonality(self, site: int) -> tuple[str, float]:
        """The likelier answer, with its probability."""
        one, several = self.seeded[site] - self.polyclonal[site], self.polyclonal[site]
        return ("one clone", float(one)) if one >= several else ("several clones", float(several))

    def travellers_in_words(self, source: int, target: int, most: int) -> str:
        chances = self.travellers[source, target]
        return listing(
            [f"{self.key.ids[node]} ({chances[node]:.2f})" for node in self.likely_travellers(source, target)], most
        )

    def open_directions(self) -> list[tuple[int, int]]:
        """Pairs of sites that are probably linked, but either way; the likelier source first."""
        there, back = self.routes, self.routes.T
        is_open = (there + back >= 0.5) & (back >= _WORTH_TELLING) & (there < _NOT_CLEAR)
        return [(a, b) for a, b in np.argwhere(is_open).tolist() if (there[a, b], b) > (back[a, b], a)]

    def sources_of(self, site: int) -> list[int]:
        """Those worth telling, likeliest first."""
        chances = self.routes[:, site]
        return [source for source in np.argsort(-chances, kind="stable").tolist() if chances[source] >= _WORTH_TELLING]


def infer_seeding(summaries: Summaries, anatomy: Anatomy, costs: Costs | None = None) -> Seeding:
    rng, costs, lineages = np.random.default_rng(0), costs or Costs(), len(summaries.children)
    found = []
    for tree in summaries.sampled(_TREES):
        evidence = site_evidence(tree, anatomy)
        evidence *= rng.random(evidence.shape) < chances_of_cells(tree, anatomy)
        found.append(_summarise(weigh_labellings(rng, tree.shape, evidence, costs), tree, evidence, lineages))
    means = [np.mean(values, axis=0).clip(max=1) for values in zip(*found, strict=True)]
    has_reads = summaries.data.total_reads.any(axis=0) @ anatomy.membership > 0
    return Seeding._make([anatomy, *means, _traces(summaries, anatomy), has_reads, summaries.key])


def _traces(summaries: Summaries, anatomy: Anatomy) -> np.ndarray:
    """Only the first lineage of each faint clade."""
    best = summaries.best
    is_seen = best.shape.subtrees @ (site_evidence(best, anatomy) > _CLEAR_EVIDENCE) > 0
    shares = _in_sites(best.shape.subtrees @ best.cell_shares, anatomy)
    is_faint = is_seen & (_chance_to_be_false(shares) > 1 - _NOT_CLEAR) & (shares < shares.max(axis=1, keepdims=True))
    return is_faint & ~is_faint[best.parents]


def _summarise(found: Labellings, tree: DrawnTree, evidence: np.ndarray, lineages: int) -> tuple[np.ndarray, ...]:
    weights, sites = found.probabilities, evidence.shape[1]
    rows, nodes, targets = np.nonzero(found.sources >= 0)
    # Where a lineage is not seen in the site itself, and just one child arose there, that child is what arrived.
    arose_there = (tree.parents == nodes[:, None]) & (found.origins[rows] == targets[:, None])
    is_child = (arose_there.sum(axis=1) == 1) & (evidence[nodes, targets] == 0)
    travelled = tree.lineage_of_node[np.where(is_child, arose_there.argmax(axis=1), nodes)]
    shape = sites, sites, lineages
    cells = np.ravel_multi_index((found.sources[rows, nodes, targets], targets, travelled), shape)
    rows, cells = np.divmod(np.unique(rows * np.prod(shape) + cells), np.prod(shape))
    arrivals, sources = (found.sources >= 0).sum(axis=1), found.routes.sum(axis=1)
    of_sites = arrivals > 0, arrivals > 1, found.routes[:, 1:].any(axis=1), sources > 1
    return (
        np.tensordot(weights, found.routes, 1),
        np.bincount(cells, weights[rows], np.prod(shape)).reshape(shape),
        *(weights @ holds for holds in of_sites),
    )


def site_evidence(tree: DrawnTree, anatomy: Anatomy) -> np.ndarray:
    """As (node, site), in log odds. It is never below 0, since a sample can miss cells that a site has."""
    return np.maximum(tree.presence_evidence - _COST_OF_A_FREQUENCY, 0) @ anatomy.membership


def chances_of_cells(tree: DrawnTree, anatomy: Anatomy) -> np.ndarray:
    """As (node, site): that what the reads show of it is cells. SNVs that are seen nowhere else are no trace."""
    own, clades = (_in_sites(shares, anatomy) for shares in (tree.cell_shares, tree.shape.subtrees @ tree.cell_shares))
    is_their_source = 2 * own > clades.max(axis=1, keepdims=True)
    return np.where(is_their_source & (own == own.max(axis=1, keepdims=True)), 1, 1 - _chance_to_be_false(own))


def _in_sites(shares: np.ndarray, anatomy: Anatomy) -> np.ndarray:
    """The highest in any sample of each."""
    return (shares[..., None] * anatomy.membership).max(axis=1)


def _chance_to_be_false(shares: np.ndarray) -> np.ndarray:
    return _TRACE_IS_FALSE * np.exp(-0.5 * (shares / _SIZE_OF_A_TRACE) ** 2)


def present_in_sites(summaries: Summaries, anatomy: Anatomy) -> np.ndarray:
    """As (lineage of the best tree, site). A lineage without children is present in its likeliest site at least."""
    present = site_evidence(summaries.best, anatomy) > _CLEAR_EVIDENCE
    present &= chances_of_cells(summaries.best, anatomy) > 0.5
    likeliest = (summaries.best.cell_shares @ anatomy.membership).argmax(axis=1)
    for node in summaries.lineages:
        present[node, likeliest[node]] |= not summaries.children[node] and not present[node].any()
    return present
