"""The best tree in other programs' formats."""

import re
from urllib.parse import quote

import numpy as np

from phylosub_jax.data.faults import listing
from phylosub_jax.maths.tree import CloneTree, children_of
from phylosub_jax.plots.colours import NORMAL, colour_of
from phylosub_jax.plots.trees import name_lines
from phylosub_jax.posterior.summaries import Summaries

_MOST_NAMES_IN_LABEL = 50
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def newick(summaries: Summaries) -> str:
    """A node's label is its id and its first SNVs, and a comment lists them all. A length is a number of SNVs."""
    snvs = summaries.data.snvs
    groups = [("group", [snvs[snv] for snv in group]) for group in summaries.outlier_groups]
    labels = ["0:0" + _comment(("outliers", [snvs[snv] for snv in summaries.members[0]]), *groups)]
    for node in summaries.lineages:
        names = [snvs[snv] for snv in summaries.members[node]]
        label = _quoted(f"{summaries.key.ids[node]}: {listing(names, _MOST_NAMES_IN_LABEL)}")
        labels.append(f"{label}:{len(names)}{_comment(('snvs', names))}")
    return _nested(summaries.children, labels) + "\n"


def dot(summaries: Summaries) -> str:
    lines = [
        '  node [shape=box, style=rounded, penwidth=2, fontname="Helvetica"];',
        f'  0 [label="normal cells", color="{NORMAL}"];',
    ]
    for node in summaries.lineages:
        parent, key = summaries.tree.parents[node], summaries.key
        names = name_lines([summaries.data.labels[snv] for snv in summaries.members[node]], 10, longest=200)
        label = r"\n".join(name.translate(_DOT_ESCAPES) for name in [f"lineage {key.title(node)}", *names])
        lines.append(f'  {key.ids[node]} [label="{label}", color="{colour_of(key, node)}"];')
        lines.append(
            f'  {key.ids[parent]} -> {key.ids[node]} [label=" {summaries.support.parents[node, parent]:.2f}"];'
        )
    return "\n".join(["digraph best_tree {", *lines, "}", ""])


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


def _comment(*lists: tuple[str, list[str]]) -> str:
    """In the extended Newick format NHX, with names encoded as in a URL."""
    fields = [f":{key}={'|'.join(quote(name, safe='') for name in names)}" for key, names in lists if names]
    return f"[&&NHX{''.join(fields)}]" if fields else ""


def _quoted(label: str) -> str:
    label = re.sub(r"\\(?='|$)", r"\\ ", re.sub(r"[\r\n\t]", " ", label))  # Biopython takes \' for an escape
    return "'" + label.replace("'", "''") + "'"
