"""The best tree in other programs' formats."""

import re

from phylosub_jax.data.faults import listing
from phylosub_jax.posterior.summaries import Summaries

_MOST_NAMES_IN_LABEL = 50


def newick(summaries: Summaries) -> str:
    """A node's label is its id and its SNVs; a branch's length is its number of SNVs."""
    written: dict[int, str] = {}
    for node in reversed(range(len(summaries.children))):
        names = [summaries.data.snvs[snv] for snv in summaries.members[node]]
        label = re.sub(r"[\r\n\t]", " ", f"{node}: {listing(names, _MOST_NAMES_IN_LABEL)}" if node else "0")
        children = ",".join(written.pop(child) for child in summaries.children[node])
        quoted = "'" + label.replace("'", "''") + "'"
        written[node] = (f"({children})" if children else "") + f"{quoted}:{len(names)}"
    return written[0] + ";\n"
