"""`report.html`, and the short form that notebooks show."""

import base64
from typing import Any

import numpy as np

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.faults import listing
from phylosub_jax.plots import heat_map, overview
from phylosub_jax.plots.colours import colour, ink_on
from phylosub_jax.plots.style import render
from phylosub_jax.posterior.convergence.monte_carlo_error import MAX_PAIR_MCSE_LIMIT, MEAN_PAIR_MCSE_LIMIT
from phylosub_jax.posterior.convergence.verdicts import is_precise
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST, SETTLED
from phylosub_jax.posterior.views import whereabouts
from phylosub_jax.report.agreement import agreement_in_words
from phylosub_jax.report.answer import answer_of, concerns_of, verdict_line
from phylosub_jax.report.events import page_rows
from phylosub_jax.report.figures import inline_svg
from phylosub_jax.report.methods import methods_of
from phylosub_jax.report.order import diversity_table, order_in_words
from phylosub_jax.report.rivals import rival_records, rounded
from phylosub_jax.report.seeding import route_table, seeding_in_words
from phylosub_jax.report.tables import purity_table
from phylosub_jax.report.templating import environment

_MOST_SAMPLES_IN_TABLES, _MOST_SAMPLES_NAMED = 8, 6
_MOST_SNVS_WITH_FRACTIONS, _MOST_SNVS_LISTED = 30_000, 100_000  # these keep the page under 10 MB
_ROWS_SHOWN, _MOST_RIVALS = 300, 12


def report_html(summaries: Answers, svgs: dict[str, bytes]) -> str:
    data, posterior, reasons = summaries.data, summaries.posterior, summaries.reasons
    figures = {name: inline_svg(svg, name) for name, svg in svgs.items()}
    template = environment().get_template("report.html")
    return template.render(
        **_overview(summaries),
        figures=figures,
        lineages=_lineage_rows(summaries),
        forks=[(*reason.nodes, _reason(summaries, reason)) for reason in reasons if reason.kind == "fork"],
        rivals=rival_records(summaries)[:_MOST_RIVALS],
        has_alternatives=len(summaries.alternatives) > 1,
        has_misfits=summaries.checks.misfit.any(),
        has_unfitted=(summaries.reads.variant + summaries.reads.reference < data.total_reads).any(),
        events=page_rows(summaries),
        seeding=summaries.seeding and seeding_in_words(summaries.seeding),
        routes=summaries.seeding and route_table(summaries.seeding).query("probability >= 0.05").round(2),
        order=order_in_words(summaries),
        diversity=diversity_table(summaries).round(2),
        agreement=summaries.agreement and agreement_in_words(summaries.agreement),
        snv_table=_snv_table(summaries),
        methods=methods_of(summaries).split("\n\n"),
        pair_limits=(MEAN_PAIR_MCSE_LIMIT, MAX_PAIR_MCSE_LIMIT),
        chains=summaries.chains,
        notes=[*data.notes, *posterior.notes],
        purities=purity_table(summaries).to_dict("records"),
        settings=posterior.settings,
        versions=posterior.versions,
        title=listing(data.samples, 3),
    )


def notebook_html(summaries: Answers) -> str:
    tree = "data:image/svg+xml;base64," + base64.b64encode(render(overview.plot_overview(summaries), "svg")).decode()
    return environment().get_template("notebook.html").render(**_overview(summaries), tree=tree)


def _overview(summaries: Answers) -> dict[str, Any]:
    return {
        "data": summaries.data,
        "answer": answer_of(summaries),
        "verdict": verdict_line(summaries),
        "concerns": concerns_of(summaries),
        "comparison": summaries.comparison and str(summaries.comparison),
        "diagnostics": summaries.posterior.diagnostics,
        "settled": SETTLED,
        "allows_loss": summaries.posterior.has_histories,
        "colours": [(colour(node), ink_on(colour(node))) for node in range(len(summaries.children))],
    }


def _reason(summaries: Summaries, reason: Any) -> str:
    samples = [summaries.data.samples[sample] for sample in reason.samples]
    rule = {"open": "left open by the rules", "single founder": "the only founder"}.get(reason.rule, reason.rule)
    return rule + (f", in {listing(samples, _MOST_SAMPLES_NAMED)}" if samples else "")


def _lineage_rows(summaries: Summaries) -> list[dict[str, Any]]:
    states, (names, _), samples = (
        whereabouts(summaries, summaries.weak_samples),
        summaries.branch_names,
        np.array(summaries.data.samples),
    )
    return [
        {
            "id": node,
            "parent": parent,
            "support": summaries.support.parents[node, parent],
            "mcse": rounded(summaries.verdicts.edge_errors[node]),
            "settled": summaries.verdicts.edges[node],
            "own_support": summaries.support.lineages[node],
            "own_mcse": rounded(summaries.verdicts.lineage_errors[node]),
            "own_is_precise": is_precise(summaries.verdicts.lineage_errors[node], summaries.posterior),
            "own_settled": summaries.verdicts.lineages[node],
            "reason": _reason(summaries, summaries.reasons[node - 1]),
            "count": len(summaries.members[node]),
            "names": listing(names[node], 6),
            "samples": [
                listing(samples[states[node] == state].tolist(), _MOST_SAMPLES_NAMED)
                for state in ("clonal", "subclonal")
            ],
        }
        for node, parent in enumerate(summaries.tree.parents.tolist())
        if node
    ]


def _snv_table(summaries: Summaries) -> dict[str, Any]:
    """Drivers come first. A row has its column in the heat map, and ends with any cancer cell fractions."""
    data, layout, nodes = summaries.data, heat_map.lay_out(summaries), summaries.tree.assignments
    has_fractions = len(data.samples) <= _MOST_SAMPLES_IN_TABLES and len(data.snvs) <= _MOST_SNVS_WITH_FRACTIONS
    fractions = summaries.snv_frequencies["ccf"].mean[:, : len(data.samples) * has_fractions].round(2).tolist()
    flagged = {
        "driver": data.drivers,
        "lost": (summaries.losses > PROBABLY_LOST).any(axis=1),
        "outlier": np.isin(np.arange(len(nodes)), summaries.outliers),
        "tail": np.isin(np.arange(len(nodes)), summaries.tail),
        "misfit": summaries.checks.misfit.any(axis=1),
        "no reads": ~data.total_reads.any(axis=1),
    }
    flags = [", ".join(np.array(list(flagged))[row]) if row.any() else "" for row in np.array(list(flagged.values())).T]
    ids = [name * (name != label) for name, label in zip(data.snvs, data.labels, strict=True)]
    numbers = (values.round(2).tolist() for values in (nodes, summaries.support.snvs, layout.lefts, layout.widths))
    rows = [
        [*cells, *rest] for *cells, rest in zip(data.labels, ids, data.genes, flags, *numbers, fractions, strict=True)
    ]
    order = np.lexsort((layout.lefts, ~data.drivers))[:_MOST_SNVS_LISTED]
    return {
        "samples": data.samples * has_fractions,
        "rows": [rows[snv] for snv in order],
        "has_ids": any(ids),
        "shown": _ROWS_SHOWN,
    }
