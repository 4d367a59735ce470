"""The figures, `report.html`, and the short form that notebooks show."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phylosub_jax.data.faults import listing
from phylosub_jax.plots import chains, composition, partial_order, reads, trees
from phylosub_jax.plots.style import colour, ink_on, render
from phylosub_jax.posterior.convergence import MAX_PAIR_MCSE_LIMIT, MEAN_PAIR_MCSE_LIMIT
from phylosub_jax.posterior.summaries import PROBABLY_LOST, SETTLED, Summaries
from phylosub_jax.report.answer import answer_of
from phylosub_jax.report.templating import environment

FIGURES: dict[str, Callable[[Summaries], Figure]] = {
    "best_tree": trees.plot_tree,
    "alternative_trees": trees.plot_alternatives,
    "partial_order": partial_order.plot_partial_order,
    "composition": composition.plot_composition,
    "fish": composition.plot_fish,
    "allele_frequencies": reads.plot_allele_frequencies,
    "fit": reads.plot_fit,
    "traces": chains.plot_traces,
    "autocorrelation": chains.plot_autocorrelation,
}

_HEADINGS = {"purity": "Purity", "weak sample": "Weak sample", "outliers": "Outliers", "copy number": "Copy number"}
_MOST_SAMPLES_IN_TABLES = 6
_MOST_SNVS_WITH_PHI, _MOST_SNVS_LISTED = 30_000, 100_000  # these keep the page under 10 MB


def report_html(summaries: Summaries, svgs: dict[str, bytes]) -> str:
    data, posterior = summaries.data, summaries.posterior
    return (
        environment()
        .get_template("report.html")
        .render(
            **_overview(summaries),
            figures={name: _data_url(svg) for name, svg in svgs.items()},
            shown_samples=data.samples if len(data.samples) <= _MOST_SAMPLES_IN_TABLES else (),
            lineages=[_lineage_row(summaries, node) for node in summaries.lineages],
            forks=[
                (*reason.nodes, _reason(summaries, reason)) for reason in summaries.reasons if reason.kind == "fork"
            ],
            alternatives=len(summaries.alternatives),
            has_misfits=summaries.checks.misfit.any(),
            has_outliers=len(summaries.members[0]) > 0,
            has_unfitted=(summaries.reads.variant + summaries.reads.reference < data.total_reads).any(),
            snv_table=_snv_table(summaries),
            snv_count=len(data.snvs),
            pair_limits=(MEAN_PAIR_MCSE_LIMIT, MAX_PAIR_MCSE_LIMIT),
            chains=summaries.chains,
            draws=summaries.draws.parents.shape[1],
            notes=[*data.notes, *posterior.notes],
            input_format=data.format,
            purity=data.purity is not None
            and ", ".join(f"{name}: {value:g}" for name, value in zip(data.samples, data.purity, strict=True)),
            settings=posterior.settings,
            versions=posterior.versions,
            title=listing(data.samples, 3),
        )
    )


def notebook_html(summaries: Summaries) -> str:
    tree = _data_url(render(trees.plot_tree(summaries), "svg"))
    return environment().get_template("notebook.html").render(**_overview(summaries), tree=tree)


def _overview(summaries: Summaries) -> dict[str, Any]:
    return {
        "answer": answer_of(summaries),
        "diagnostics": summaries.posterior.diagnostics,
        "findings": [(_HEADINGS.get(kind, "Poor fit"), message) for kind, message, *_ in summaries.checks.findings],
        "input_warnings": summaries.data.warnings,
        "settled": SETTLED,
        "allows_loss": summaries.posterior.settings.copy_model == "history",
        "colours": [(colour(node), ink_on(colour(node))) for node in range(len(summaries.children))],
    }


def _data_url(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _reason(summaries: Summaries, reason: Any) -> str:
    samples = [summaries.data.samples[sample] for sample in reason.samples]
    rule = {"open": "left open by the rules", "single founder": "one founder is assumed"}.get(reason.rule, reason.rule)
    return rule + (f", in {listing(samples, 4)}" if samples else "")


def _lineage_row(summaries: Summaries, node: int) -> dict[str, Any]:
    parent, phi = int(summaries.tree.parents[node]), summaries.lineage_frequencies["phi"]
    return {
        "id": node,
        "parent": parent,
        "support": summaries.support.parents[node, parent],
        "rivals": summaries.rival_parents(node),
        "reason": _reason(summaries, summaries.reasons[node - 1]),
        "snvs": listing([summaries.data.labels[snv] for snv in summaries.members[node]], 4),
        "phi": list(zip(*(field[node] for field in (*phi, *summaries.presence.values())), strict=True)),
    }


def _snv_table(summaries: Summaries) -> dict[str, Any]:
    data = summaries.data
    with_phi = len(data.samples) <= _MOST_SAMPLES_IN_TABLES and len(data.snvs) <= _MOST_SNVS_WITH_PHI
    phi = summaries.snv_frequencies["phi"].mean[:, : len(data.samples) * with_phi].round(2).tolist()
    flagged = {
        "no reads": ~data.total_reads.any(axis=1),
        "outlier": summaries.tree.assignments == 0,
        "misfit": summaries.checks.misfit.any(axis=1),
        "lost": (summaries.losses > PROBABLY_LOST).any(axis=1),
    }
    flags = np.select(list(flagged.values()), list(flagged), "")
    names = [name if label == name else f"{label} ({name})" for name, label in zip(data.snvs, data.labels, strict=True)]
    columns = summaries.tree.assignments.tolist(), summaries.support.snvs.round(2).tolist(), flags.tolist()
    rows = [[*cells, *frequencies] for *cells, frequencies in zip(names, *columns, phi, strict=True)]
    return {"samples": data.samples * with_phi, "rows": rows[:_MOST_SNVS_LISTED]}
