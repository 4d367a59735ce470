"""The known facts and the single cells, as tables and in words."""

import numpy as np
import pandas as pd

from phylosub_jax.data.faults import counted
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.posterior.frequencies import Estimate
from phylosub_jax.posterior.summaries import Summaries

_RATES = "dropout", "false_call", "doublet"
_RARELY = 0.05


def fact_table(summaries: Summaries) -> pd.DataFrame:
    rows = [
        (fact.line, fact.text, len({*fact.a, *fact.b}), cost.unforced, cost.log_likelihood, cost.is_contradicted)
        for fact, cost in zip(summaries.data.facts, summaries.posterior.fact_costs, strict=False)
    ]
    columns = ["line", "statement", "snv_count", "probability_unforced", "log_likelihood_cost", "contradicted"]
    return pd.DataFrame(rows, columns=columns).astype({"log_likelihood_cost": float})


def facts_in_words(summaries: Summaries) -> list[str]:
    told = []
    for fact, cost in zip(summaries.data.facts, summaries.posterior.fact_costs, strict=False):
        if cost.unforced >= _RARELY:
            price = f"That costs {abs(np.log(cost.unforced)):.1f} log units of evidence."
        elif cost.log_likelihood is None:
            price = "The data contradict it."
        elif cost.is_contradicted:
            price = f"The data contradict it, and fit better by {cost.log_likelihood:,.0f} log units without it."
        else:
            price = "The data fit about as well with it as without."
        told.append(f"You stated that {fact.text}. Left to the data, it holds in {cost.unforced:.0%} of trees. {price}")
    return told


def cell_table(summaries: Summaries) -> pd.DataFrame:
    """A cell of a lineage could as well be of any descendant that has no SNV of the panel."""
    calls, fit, key = summaries.data.cells, summaries.posterior.cell_fit, summaries.key
    assert calls is not None and fit is not None
    single, doublet = fit.probabilities[:, :-1].astype(float), fit.probabilities[:, -1].astype(float)
    in_panel = np.setdiff1d(summaries.tree.assignments[calls.snvs], [0])
    genotypes = subtree_matrix(summaries.tree.parents)[in_panel].T
    twins = [
        key.joined(other for other in summaries.lineages if other != node and (genotypes[other] == own).all())
        for node, own in enumerate(genotypes)
    ]
    nodes = single.argmax(axis=1)
    columns = {"cell": calls.names, "lineage": np.take(key.ids, nodes), "probability": single.max(axis=1)}
    columns |= {
        "or_lineages": np.take(twins, nodes).tolist(),
        "doublet": doublet,
        "calls": (calls.calls >= 0).sum(axis=0),
    }
    return pd.DataFrame(columns | {f"lineage:{key.ids[node]}": single[:, node] for node in (0, *in_panel)})


def cell_record(summaries: Summaries) -> dict[str, object] | None:
    if (calls := summaries.data.cells) is None or (fit := summaries.posterior.cell_fit) is None:
        return None
    rates = {
        f"{name}_rate": {part: round(float(value), 5) for part, value in Estimate.of(draws)._asdict().items()}
        for name, draws in zip(_RATES, fit.rates.T, strict=True)
    }
    return {"cells": len(calls.names), "snvs": len(calls.snvs), **rates}


def cells_in_words(summaries: Summaries) -> str:
    if (calls := summaries.data.cells) is None or (fit := summaries.posterior.cell_fit) is None:
        return ""
    dropout, false, doublet = ("{:.1%} ({:.1%} to {:.1%})".format(*Estimate.of(draws)) for draws in fit.rates.T)
    return (
        f"The calls of {counted(len(calls.names), 'single cell')} at {counted(len(calls.snvs), 'SNV')} were fitted "
        f"together with the bulk reads. The mean rate of dropout was {dropout}, that of false calls {false}, and that "
        f"of doublets {doublet}."
    )
