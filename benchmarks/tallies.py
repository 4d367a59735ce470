"""One run's probabilities and intervals, counted against the truth. Only SNVs of the true tree count."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from benchmarks.outputs import Outputs
from benchmarks.scoring import Nodes, layout, phi_by_snv
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.given.trees import as_graph, top_down_nodes
from phylosub_jax.maths.tree import RELATIONS, CloneTree
from phylosub_jax.posterior.trees.sampled import Trees
from phylosub_jax.posterior.trees.support import measure_support

EDGES = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]
_ROUNDING = 1e-6


class Tally(NamedTuple):
    relations: np.ndarray  # per bin: the number of claims, their summed probability, and how many hold
    separable: np.ndarray  # the same, without pairs from two true clones that their pooled reads do not tell apart
    presence: np.ndarray  # the same, for φ above 0
    intervals: np.ndarray  # the number of intervals and their hits, for all φ and for those above 0


def tally(run: Outputs, truth: Nodes, data: ReadCounts) -> Tally:
    true_phi, samples = phi_by_snv(truth), run.summary["samples"]
    snvs = run.snvs.set_index("snv").loc[list(true_phi)]
    phi = np.reshape(list(true_phi.values()), (-1, len(samples)))
    low, high = (snvs[[f"phi_{end}:{sample}" for sample in samples]].to_numpy() for end in ("low", "high"))
    covered = (low - _ROUNDING <= phi) & (phi <= high + _ROUNDING)
    # NaN for an outlier, which has no lineage and so makes no claim.
    present = run.lineages.set_index("lineage").reindex(
        snvs["lineage"], columns=[f"present:{name}" for name in samples]
    )
    return Tally(
        _relations(run.relations, truth),
        _relations(_of_separable_clones(run.relations, truth, data), truth),
        _binned(present.to_numpy(dtype=float), phi > 0),
        np.array([[covered.size, (phi > 0).sum()], [covered.sum(), covered[phi > 0].sum()]]),
    )


def tally_support(run: Outputs, truth: Nodes, artefacts: Collection[str] = ()) -> np.ndarray:
    """For lineages and for edges, in bins. One is right if the true tree, as a draw, would count for it."""
    found, true = (layout(nodes)[0] for nodes in (run.nodes, truth))
    snvs = [*true, *artefacts]  # a truth may leave other SNVs open
    (best, lineages), (parents, nodes) = (
        (top_down_nodes(as_graph({"nodes": tree}))[1], np.array([places.get(snv, 0) for snv in snvs]))
        for tree, places in ((run.nodes, found), (truth, true))
    )
    holds = measure_support(CloneTree(best, lineages), Trees(parents[None], nodes[None]))
    judged = np.unique(lineages[lineages > 0])
    claims = run.lineages.set_index("lineage").loc[np.take(top_down_nodes(as_graph({"nodes": run.nodes}))[0], judged)]
    pairs = ("lineage_support", holds.lineages[judged]), ("edge_support", holds.parents[judged, best[judged]])
    return np.array([_binned(claims[name].to_numpy(dtype=float), right) for name, right in pairs])


def _of_separable_clones(table: pd.DataFrame, truth: Nodes, data: ReadCounts) -> pd.DataFrame:
    """Clones are separable if a chi-squared test at the 1% level says so, knowing which SNVs they hold."""
    places, relations = layout(truth)
    members = np.eye(len(relations))[[places.get(name, 0) for name in data.snvs]].T
    variant, total = members @ data.variant_reads, members @ data.total_reads + 1e-9
    pooled = (variant[:, None] + variant) / (total[:, None] + total)
    variances = pooled * (1 - pooled) * (1 / total[:, None] + 1 / total)
    squares = ((variant / total)[:, None] - variant / total) ** 2 / np.maximum(variances, 1e-12)
    is_separable = chdtrc(np.maximum((pooled > 0.01).sum(axis=2), 1), squares.sum(axis=2)) < 0.01
    first, second = (table[side].map(places).fillna(0).to_numpy(dtype=int) for side in ("snv_a", "snv_b"))
    return table[is_separable[first, second] | (first == second)]


def _relations(table: pd.DataFrame, truth: Nodes) -> np.ndarray:
    places, relations = layout(truth)
    table = table[table["snv_a"].isin(places) & table["snv_b"].isin(places)]
    first, second = (table[side].map(places).to_numpy(dtype=int) for side in ("snv_a", "snv_b"))
    return _binned(table[list(RELATIONS)].to_numpy(dtype=float), np.eye(len(RELATIONS))[relations[first, second]])


def _binned(probabilities: np.ndarray, holds: np.ndarray) -> np.ndarray:
    claimed = ~np.isnan(probabilities)
    probabilities, holds = probabilities[claimed].clip(0, 1), holds[claimed].astype(float)
    return np.array(
        [np.histogram(probabilities, EDGES, weights=weights)[0] for weights in (None, probabilities, holds)]
    )
