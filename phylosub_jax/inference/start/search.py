"""The search for a good arrangement of given lineages, under the approximate posterior. It serves only the warm-up."""

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.moves.proposal import Options, Setting, insert
from phylosub_jax.maths.tree import VACANT
from phylosub_jax.model.priors.doublings import DOUBLED

_INSERTIONS_PER_PAIR, _MOST_INSERTIONS_PER_LINEAGE = 4, 80  # of lineages; a small tree has few arrangements
_SEARCHES = 4  # share one budget: more escape a bad first tree, and fewer go deeper
_MOST_OUTLIERS_TRIED = 5
_HEAT = 2.0  # a step this much worse, in log units, is still taken about one time in three


def approximate_log_posterior(tree: LineageTree, target: Target) -> float:
    return target.log_prior(tree) + target.approximation.log_marginal(tree)


def search_trees(
    rng: np.random.Generator, lineages: tuple[Lineage, ...], target: Target, searches: int = _SEARCHES
) -> LineageTree:
    """Builds a tree by insertion, then again and again takes some nodes out and puts them back."""
    nodes, found = list(range(1, len(lineages))), []
    for _ in range(searches):
        tree = _rebuild(rng, LineageTree((-1, *[VACANT] * len(nodes)), lineages), nodes, target)
        found.append((score := approximate_log_posterior(tree, target), tree))
        budget = min(_INSERTIONS_PER_PAIR * len(nodes), _MOST_INSERTIONS_PER_LINEAGE) * len(nodes) // _SEARCHES
        while budget > 0:
            taken, rest = _choose_nodes(rng, tree), tree
            for node in taken:
                rest = rest.without(node)
            other, budget = _rebuild(rng, rest, taken, target), budget - len(taken)
            if other.parents != tree.parents:
                found.append((other_score := approximate_log_posterior(other, target), other))
                if other_score > score - _HEAT * rng.standard_exponential():
                    tree, score = other, other_score
    return max(found, key=lambda scored: scored[0])[1].renumbered()


def with_outliers_returned(tree: LineageTree, target: Target) -> LineageTree:
    """Each of the likeliest single outliers becomes a lineage, with its best history and place, if that pays.

    With many samples, the sampler's own moves seldom hit on both at once.
    """
    sums, singles = target.sums, tree.lineages[0].members
    snvs = sums.rows.snv[singles]
    for single in singles[np.argsort(sums.tables.as_single[snvs] - sums.near.alone[snvs])[:_MOST_OUTLIERS_TRIED]]:
        snv, rest, trees = sums.rows.snv[single], tree.with_rows_removed({0: np.array([single])}), [tree]
        prepare(lineages := [sums.lineage(np.array([row])) for row in range(*sums.rows.first[snv : snv + 2])])
        for lineage in lineages:
            options = Options(rest, lineage, Setting(target, 1.0))
            trees.append(rest.with_node(len(rest.parents), lineage, options.places.places[options.scores.argmax()]))
        tree = max(trees, key=lambda found: approximate_log_posterior(found, target))
    return tree.renumbered()


def _choose_nodes(rng: np.random.Generator, tree: LineageTree) -> list[int]:
    """Part of a subtree, often with the groups of outliers, which may belong there. The founder stays."""
    top = tree.nodes[rng.integers(len(tree.nodes))]
    chances = np.where(tree.shape.subtrees[top] > 0, 0.5 + 0.5 * rng.random(), 1 / len(tree.nodes))
    chances[tree.shape.groups], chances[top] = 0.5, 1
    chances[0] = chances[tree.shape.order[1]] = 0
    return np.flatnonzero(rng.random(len(chances)) < chances).tolist() or tree.nodes


def _rebuild(rng: np.random.Generator, tree: LineageTree, nodes: list[int], target: Target) -> LineageTree:
    """Frequent and large lineages mostly go first, since they constrain the others most."""
    power, lineages = rng.random(), tree.lineages
    keys = [np.log(lineages[node].moments[0].sum() * lineages[node].size ** power) for node in nodes]
    order = np.argsort(-(keys + rng.random() * rng.gumbel(size=len(nodes)))).tolist()
    # A cluster of artefacts that fits where it arrives can bar the way to better trees, so at times one goes last.
    if rng.random() < 0.5:
        order.append(order.pop(int(len(order) * rng.random() ** 2)))
    for number in order:
        tree = insert(rng, tree, lineages[nodes[number]], Setting(target, 1.0), nodes[number]).tree
    return tree


def lineages_around_doubling(tree: LineageTree, target: Target) -> tuple[Lineage, ...] | None:
    """With the histories that a doubling on the best-matching branch implies, or None if little would change.

    SNVs from before a doubling fit as well at a higher φ without it, so a whole path of lineages must change together.
    """
    if (doubling := target.curves.model.doubling) is None:
        return None
    before_rows, after_rows = (np.flatnonzero(column) for column in target.sums.rows.choices[:, DOUBLED].T)
    as_before, as_after = np.tile(np.arange(len(target.sums.rows.snv)), (2, 1))
    as_before[after_rows], as_after[before_rows] = before_rows, after_rows  # twins are listed in the same order
    before, after = (
        {node: target.sums.lineage(twins[tree.lineages[node].members]) for node in tree.nodes}
        for twins in (as_before, as_after)
    )
    prepare([*before.values(), *after.values()])

    tumour = np.maximum(sum(before[founder].moments[0] for founder in tree.shape.children[0]), 1e-9)
    options = [(node, lineage) for node in tree.shape.order[1:] for lineage in (tree.lineages[node], before[node])]
    doubled, own = min(options, key=lambda option: np.abs(option[1].moments[0] / tumour - doubling.share).sum())
    chosen = {node: (before if tree.shape.subtrees[node, doubled] else after)[node] for node in tree.nodes}
    chosen[doubled] = own
    is_new = any(np.mean(lineage.members != tree.lineages[node].members) > 0.5 for node, lineage in chosen.items())
    return tree.with_lineages(chosen).lineages if is_new else None
