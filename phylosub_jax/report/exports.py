"""The best tree in other programs' formats."""

import re

import numpy as np

from phylosub_jax.data.faults import listing
from phylosub_jax.model.tree import CloneTree, children_of
from phylosub_jax.posterior.summaries import Summaries

_MOST_NAMES_IN_LABEL = 50


def newick(summaries: Summaries) -> str:
    """A node's label is its id and its SNVs; a branch's length is its number of SNVs."""
    labels = ["0:0"]
    for node in summaries.lineages:
        names = [summaries.data.snvs[snv] for snv in summaries.members[node]]
        labels.append(f"{_quoted(f'{node}: {listing(names, _MOST_NAMES_IN_LABEL)}')}:{len(names)}")
    return _nested(summaries.children, labels) + "\n"


def newick_of_sets(tree: CloneTree, names: list[str]) -> str:
    """Without ids or lengths, and written alike however the nodes are numbered."""
    members = [np.flatnonzero(tree.assignments == node) for node in range(len(tree.parents))]
    children = [sorted(nodes, key=lambda node: members[node][0]) for nodes in children_of(tree.parents)]
    return _nested(children, ["", *(_quoted(", ".join(names[snv] for snv in snvs)) for snvs in members[1:])])


def _nested(children: list[list[int]], labels: list[str]) -> str:
    """For nodes numbered top-down."""
    written: dict[int, str] = {}
    for node in reversed(range(len(children))):
        below = ",".join(written.pop(child) for child in children[node])
        written[node] = (f"({below})" if below else "") + labels[node]
    return written[0] + ";"


def _quoted(label: str) -> str:
    return "'" + re.sub(r"[\r\n\t]", " ", label).replace("'", "''") + "'"
