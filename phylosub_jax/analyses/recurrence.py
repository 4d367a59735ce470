"""How often each order of two drivers recurs in a cohort."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.model.tree import RELATIONS

_SURE = 0.9
_REVERSED = [0, 2, 1, 3]


class RecurringOrder(NamedTuple):
    """The four relations are expected numbers of patients. Gene a is the one that more often comes first."""

    gene_a: str
    gene_b: str
    patients: int
    same: float
    ancestor: float
    descendant: float
    branched: float
    sure_ancestor: int
    sure_descendant: int


def recurring_orders(patients: list[list[dict[str, Any]]]) -> list[RecurringOrder]:
    """From each patient's rows of `driver_order.tsv`. The commonest orders come first."""
    pairs = defaultdict(list)
    for row in (row for rows in patients for row in rows):
        genes, chances = (row["gene_a"], row["gene_b"]), np.array([row[name] for name in RELATIONS])
        pairs[min(genes), max(genes)].append(chances if genes[0] < genes[1] else chances[_REVERSED])
    orders = []
    for genes, rows in sorted(pairs.items()):
        if (table := np.array(rows))[:, 2].sum() > table[:, 1].sum():
            genes, table = genes[::-1], table[:, _REVERSED]
        counts = *table.sum(axis=0).round(4).tolist(), *(table[:, 1:3] >= _SURE).sum(axis=0).tolist()
        orders.append(RecurringOrder(*genes, len(table), *counts))
    return sorted(orders, key=lambda order: (-order.ancestor, -order.patients))
