"""Whether any tree obeys some known facts. If one does, this builds it, much as Aho et al. (1981) do from triplets."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import networkx as nx

from phylosub_jax.data.guidance import OF_PAIRS, Fact


class Skeleton(NamedTuple):
    """A forest of the SNVs that the facts name, listed top-down."""

    groups: list[list[int]]
    parents: list[int]  # among the groups, or -1
    has_trunk: bool  # then the first group must be the only founder
    artefacts: list[int]


def skeleton_of(facts: Sequence[Fact]) -> Skeleton | None:
    """None if the facts contradict each other."""
    roles = defaultdict(list)
    for number, fact in enumerate(facts):
        for side, snvs in enumerate((fact.a, fact.b)):
            for snv in snvs:
                roles[snv].append((number, side))
    artefacts = {snv for fact in facts if fact.statement == "artefact" for snv in fact.a}
    if any(facts[number].statement != "artefact" for snv in artefacts for number, _ in roles[snv]):
        return None

    # SNVs that are named alike can share a node, which keeps the problem small.
    together, alike = nx.utils.UnionFind(sorted(roles.keys() - artefacts)), defaultdict(list)
    for snv in roles.keys() - artefacts:
        alike[tuple(roles[snv])].append(snv)
    trunk = [snv for fact in facts if fact.statement == "truncal" for snv in fact.a]
    for joined in (*alike.values(), trunk, *(fact.a + fact.b for fact in facts if fact.statement == "same")):
        together.union(*joined)
    groups = sorted(map(sorted, together.to_sets()))
    group_of = {snv: number for number, group in enumerate(groups) for snv in group}
    before, apart = nx.empty_graph(len(groups), nx.DiGraph), nx.empty_graph(len(groups))
    for fact in facts:
        if fact.statement in OF_PAIRS and fact.statement != "same":
            pairs = product(*({group_of[snv] for snv in side} for side in (fact.a, fact.b)))
            (before if fact.statement == "before" else apart).add_edges_from(pairs)
    if trunk:
        before.add_edges_from(
            (group_of[trunk[0]], other) for other in range(len(groups)) if other != group_of[trunk[0]]
        )

    skeleton, waiting = Skeleton([], [], bool(trunk), sorted(artefacts)), [(-1, set(before))]
    for parent, rest in waiting:
        for linked in sorted(map(sorted, nx.weakly_connected_components(before.subgraph(rest)))):
            # Some group is above all that the orders link it with, and any that may be so will do.
            free = (one for one in linked if {*before.pred[one], *apart[one]}.isdisjoint(linked))
            if (top := next(free, None)) is None:
                return None
            waiting.append((len(skeleton.groups), set(linked) - {top}))
            skeleton.groups.append(groups[top])
            skeleton.parents.append(parent)
    return skeleton


def smallest_contradiction(facts: Sequence[Fact]) -> list[Fact]:
    """Facts that no tree obeys together, though one would without any of them. Empty if there are none."""
    if skeleton_of(facts) is not None:
        return []
    needed = list(facts)
    for fact in reversed(facts):
        if skeleton_of(rest := [other for other in needed if other is not fact]) is None:
            needed = rest
    return needed
