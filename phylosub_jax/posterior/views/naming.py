"""The names by which a reader knows each lineage."""

import re

import numpy as np

from phylosub_jax.posterior.tree_fit import TreeFit

# A place, or a serial number such as s12, snv_3 or rs1042522.
_NO_GENE = re.compile(r"(^|[:_\s])(chr)?(\d{1,2}|[XY])[:_.-]\d|^(s|m|rs|snv|ssm|mut|var|cosm|cosv)?[_-]?\d+($|;)", re.I)
_MOST_SNVS_NAMED = 2000  # past it, a gene is named only for a protein change


def names_on_branches(fit: TreeFit) -> tuple[list[list[str]], bool]:
    """For each node, and whether they are drivers. Without any, they are the genes, protein changes first."""
    data = fit.data
    changes = np.array([bool(change) and change[-1] != "=" for change in (data.annotations or [(), ()])[1]] or False)
    if are_drivers := bool(data.drivers.any()):
        ranks = data.drivers.astype(int)
    else:
        is_gene = len(data.snvs) <= _MOST_SNVS_NAMED and [not _NO_GENE.search(label) for label in data.labels]
        ranks = np.zeros(len(data.snvs), dtype=int) + is_gene + changes
    ranked = [members[np.argsort(-ranks[members], kind="stable")] for members in fit.members]
    return [list(dict.fromkeys(data.labels[snv] for snv in members if ranks[snv])) for members in ranked], are_drivers
