"""Trees that differ from the best one in one respect, and have real weight."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.estimates import Evidence, breach_of_sum_rule, overdispersion_discount, read_evidence
from phylosub_jax.maths.places import places_in
from phylosub_jax.maths.tree import CloneTree, subtree_matrix
from phylosub_jax.posterior.convergence.monte_carlo_error import error_of_mean
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.sampled import Trees
from phylosub_jax.posterior.trees.support import Support

_LEAST_PROBABILITY = 0.1
_CLOSE_SCORE = 5.0  # in complete-data log likelihood; a tree this near is shown even if no chain visited it


class Rival(NamedTuple):
    kind: str  # "other parent", "merged", "split", "set aside" or "outliers kept"
    lineage: int | None  # None for a group of outliers
    other: int | None  # the other parent, the lineage that takes it in, or the group's likeliest parent
    snvs: int  # how many would be placed differently
    probability: float
    error: float  # of the probability
    group: int | None = None  # counted from 1, as in `outlier_reason`
    score_gap: float | None = None  # its score less the best tree's


def rivals_of(fit: TreeFit, support: Support, trees: Trees) -> list[Rival]:
    """Those that matter most come first. `trees` are the draws that `support` was measured on."""
    found = [*_of_lineages(fit, support), *_of_groups(fit, trees)]
    return sorted(found, key=lambda rival: -rival.snvs * max(rival.probability, _LEAST_PROBABILITY))


def _measured(fit: TreeFit, holds: np.ndarray) -> tuple[float, float]:
    return float(holds.mean()), float(error_of_mean(holds, len(fit.draws.parents)))


def _of_lineages(fit: TreeFit, support: Support) -> Iterator[Rival]:
    sizes, fates, whole = np.bincount(fit.tree.assignments), support.fates, support.fates.parent
    with_descendants = subtree_matrix(fit.tree.parents) @ sizes
    for node in fit.lineages:
        parents, hosts, split_off = (field[:, node] for field in (whole, fates.host, fates.split_off))
        others = [other for other in range(len(sizes)) if other != node]
        options: list[tuple[str, int | None, float, np.ndarray]] = [
            ("split", None, np.median(split_off[split_off > 0]) if split_off.any() else 0, split_off > 0),
            ("set aside", None, sizes[node], hosts == 0),
            *(("merged", other, sizes[node], hosts == other) for other in others[1:]),
            *(("other parent", other, with_descendants[node], parents == other) for other in others),
        ]
        for kind, other, snvs, holds in options:
            if holds.mean() >= _LEAST_PROBABILITY and (kind, other) != ("other parent", fit.tree.parents[node]):
                yield Rival(kind, node, other, int(snvs), *_measured(fit, holds))


def _of_groups(fit: TreeFit, trees: Trees) -> Iterator[Rival]:
    """Chains seldom take a large group into the tree in one step, so the fit also scored such trees directly."""
    for number, (group, holding, _) in enumerate(trees_that_keep_groups(fit), start=1):
        probability, error = _measured(fit, (trees.assignments[:, group] > 0).mean(axis=1) > 0.5)
        gap = float(fit.read_fit.gap_if_kept[group[0]])
        if probability >= _LEAST_PROBABILITY or gap > -_CLOSE_SCORE:
            parent = int(holding.parents[-1])
            yield Rival(
                "outliers kept", None, parent, len(group), probability, error, number, None if np.isnan(gap) else gap
            )


def trees_that_keep_groups(fit: TreeFit) -> Iterator[tuple[np.ndarray, CloneTree, float]]:
    """Each group of outliers, largest first, with the result of `_tree_that_holds`."""
    reads = fit.histories.reads(fit.data, fit.rows)
    evidence = read_evidence(reads).scaled(overdispersion_discount(reads, fit.precision))
    return ((group, *_tree_that_holds(fit, group, evidence)) for group in fit.outlier_groups)


def _tree_that_holds(fit: TreeFit, group: np.ndarray, evidence: Evidence) -> tuple[CloneTree, float]:
    """The group as a new last lineage where it breaks the sum rule least, and by how much more than the tree does."""
    new, assignments = len(fit.children), fit.tree.assignments.copy()
    assignments[group], options = new, []

    for place in places_in(tuple(fit.tree.parents.tolist()), len(fit.children[0]) > 1).places:
        if len(place.adopted) <= 2:
            parents = np.append(fit.tree.parents, place.parent)
            parents[list(place.adopted)] = new
            options.append((breach_of_sum_rule(tree := CloneTree(parents, assignments), evidence), tree))
    least, tree = min(options, key=lambda option: option[0])
    return tree, max(least - breach_of_sum_rule(fit.tree, evidence), 0) ** 0.5
