"""Tells of known facts that the reads contradict, and of single cells whose calls fit the tree badly."""

from collections.abc import Iterator

import numpy as np

from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.posterior.checks.findings import Finding, snv_names
from phylosub_jax.posterior.tree_fit import TreeFit

_HIGH_DROPOUT, _HIGH_FALSE_RATE, _HIGH_DOUBLET_RATE = 0.5, 0.1, 0.3
_MANY_STRAY_CALLS, _FEWEST_STRAY_CALLS = 0.25, 10  # a share of the cells that should lack the SNV; and their number


def fact_findings(fit: TreeFit) -> Iterator[Finding]:
    for fact, cost in zip(fit.data.facts, fit.posterior.fact_costs, strict=False):
        if cost.is_contradicted:
            loss = f", and the data fit better by {cost.log_likelihood:,.0f} log units" if cost.log_likelihood else ""
            message = (
                f"The data contradict the statement on line {fact.line}, that {fact.text}. Without it, it holds in "
                f"{cost.unforced:.0%} of the sampled trees{loss}. The tree obeys it all the same, so check it."
            )
            snvs = sorted({*fact.a, *fact.b})
            yield Finding("known facts", message, np.setdiff1d(fit.tree.assignments[snvs], [0]).tolist(), snvs, [])


def cell_findings(fit: TreeFit) -> Iterator[Finding]:
    if (cells := fit.data.cells) is None or (found := fit.posterior.cell_fit) is None:
        return
    dropout, false, doublet = found.rates.mean(axis=0)
    if dropout > _HIGH_DROPOUT or false > _HIGH_FALSE_RATE or doublet > _HIGH_DOUBLET_RATE:
        message = (
            f"The single cells fit the tree only with many errors: {dropout:.0%} dropouts, {false:.0%} false calls and "
            f"{doublet:.0%} doublets. Check that they are of this tumour, and that 1 means a mutation."
        )
        yield Finding("cells", message, [], [], [])
    nodes = fit.tree.assignments[cells.snvs]
    lacks = (1 - subtree_matrix(fit.tree.parents))[nodes] @ found.probabilities[:, :-1].T  # (SNV, cell)
    stray, known = (lacks * (cells.calls == 1)).sum(axis=1), (lacks * (cells.calls >= 0)).sum(axis=1)
    if snvs := cells.snvs[stray >= np.maximum(_MANY_STRAY_CALLS * known, _FEWEST_STRAY_CALLS)].tolist():
        message = (
            f"Many single cells outside their lineages have calls of {snv_names(fit, snvs)}. Such an SNV may have "
            "arisen twice, been lost, or be called unreliably, so its place is less sure than its support says."
        )
        yield Finding("cells", message, np.unique(fit.tree.assignments[snvs]).tolist(), snvs, [])
