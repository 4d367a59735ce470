"""`report.html`, and the short form that notebooks show."""

import base64
from itertools import compress
from typing import Any

import numpy as np

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.faults import listing
from phylosub_jax.plots import heat_map, overview
from phylosub_jax.plots.canvas import UNIT
from phylosub_jax.plots.colours import colour_of, ink_on
from phylosub_jax.plots.style import render
from phylosub_jax.posterior.convergence.monte_carlo_error import MAX_PAIR_MCSE_LIMIT, MEAN_PAIR_MCSE_LIMIT
from phylosub_jax.posterior.convergence.verdicts import is_precise
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST, SETTLED
from phylosub_jax.posterior.views import whereabouts
from phylosub_jax.report.agreement import agreement_in_words
from phylosub_jax.report.answer import answer_of, concerns_of, verdict_line
from phylosub_jax.report.clinical import driver_table, drivers_in_words, growth_in_words
from phylosub_jax.report.events import page_rows
from phylosub_jax.report.figures import inline_svg
from phylosub_jax.report.guidance import cells_in_words, facts_in_words
from phylosub_jax.report.methods import methods_of
from phylosub_jax.report.order import diversity_table, order_in_words
from phylosub_jax.report.rivals import rival_records, rounded
from phylosub_jax.report.seeding import route_table, seeding_in_words
from phylosub_jax.report.tables import purity_table
from phylosub_jax.report.templating import environment, packed, with_intervals

_MOST_SAMPLES_IN_TABLES, _MOST_SAMPLES_NAMED = 8, 6
_MOST_SNVS_WITH_FRACTIONS, _MOST_SNVS_LISTED = 30_000, 100_000  # these keep the page under 10 MB
_ROWS_SHOWN, _MOST_RIVALS = 300, 12
_DOWNLOADS = (
    *(f"{name}.tsv" for name in ("lineages", "snvs", "events", "drivers", "driver_order", "seeding", "growth")),
    *(
        f"{name}.tsv"
        for name in ("known_facts", "cell_lineages", "spectra", "signatures", "diversity", "inferred_purity")
    ),
    "best_tree.nwk",
    "methods.txt",
)
_HEADINGS = {
    "shannon": "Shannon diversity",
    "effective_lineages": "effective number of lineages",
    "clonal_everywhere": "clonal in every site",
    "parallel": "hit on separate branches",
}


def report_html(summaries: Answers, svgs: dict[str, bytes], files: dict[str, str]) -> str:
    """`files` has the tables' texts by name."""
    data, posterior, reasons = summaries.data, summaries.posterior, summaries.reasons
    figures = {name: inline_svg(svg, name) for name, svg in svgs.items()}
    template = environment().get_template("report.html")
    return template.render(
        **_overview(summaries),
        figures=figures,
        lineages=_lineage_rows(summaries),
        downloads=packed({name: files[name] for name in _DOWNLOADS if name in files}),
        facts=facts_in_words(summaries),
        cells=cells_in_words(summaries),
        growth=growth_in_words(summaries),
        driver_statements=drivers_in_words(summaries),
        driver_table=driver_table(summaries).drop(columns="snvs").rename(columns=_heading),
        sites=_samples_by_site(summaries),
        forks=[
            (*(summaries.key.ids[node] for node in reason.nodes), _reason(summaries, reason))
            for reason in reasons
            if reason.kind == "fork"
        ],
        rivals=rival_records(summaries)[:_MOST_RIVALS],
        has_alternatives=len(summaries.alternatives) > 1,
        has_misfits=summaries.checks.misfit.any(),
        has_unfitted=(summaries.reads.variant + summaries.reads.reference < data.total_reads).any(),
        events=page_rows(summaries),
        seeding=summaries.seeding and seeding_in_words(summaries.seeding),
        routes=summaries.seeding
        and route_table(summaries.seeding).query("probability >= 0.05")[
            ["source", "target", "probability", "lineages"]
        ],
        order=order_in_words(summaries),
        diversity=with_intervals(diversity_table(summaries).iloc[data.sample_order]).rename(columns=_heading),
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
        "colours": {
            number: (shade := colour_of(summaries.key, node), ink_on(shade))
            for node, number in enumerate(summaries.key.ids)
        },
    }


def _heading(column: str) -> str:
    return (
        f"clonal in {column[7:]}" if column.startswith("clonal:") else _HEADINGS.get(column, column.replace("_", " "))
    )


def _samples_by_site(summaries: Summaries) -> dict[str, list[str]]:
    """Empty if each sample is its own site."""
    data, sites = summaries.data, dict[str, list[str]]()
    for sample in data.sample_order if data.sites_of_samples != data.samples else ():
        sites.setdefault(data.sites_of_samples[sample], []).append(data.samples[sample])
    return sites


def _reason(summaries: Summaries, reason: Any) -> str:
    samples = [summaries.data.samples[sample] for sample in reason.samples]
    rule = {"open": "left open by the rules", "single founder": "the only founder"}.get(reason.rule, reason.rule)
    return rule + (f", in {listing(samples, _MOST_SAMPLES_NAMED)}" if samples else "")


def _lineage_rows(summaries: Summaries) -> list[dict[str, Any]]:
    states, (names, _), samples = (
        whereabouts(summaries, summaries.weak_samples)[:, summaries.data.sample_order],
        summaries.branch_names,
        np.array(summaries.data.ordered_samples),
    )
    return [
        {
            "id": summaries.key.ids[node],
            "name": summaries.key.names[node],
            "parent": summaries.key.ids[parent],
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
    samples = data.sample_order[: len(data.samples) * has_fractions]
    fractions, ids = (
        summaries.snv_frequencies["ccf"].mean[:, samples].round(2).tolist(),
        summaries.posterior.lineage_ids,
    )
    own_ids = [name * (name != label) for name, label in zip(data.snvs, data.labels, strict=True)]
    remarks, numbers_of_remarks = np.unique(np.array(_remarks(summaries), dtype=object), return_inverse=True)
    fields = numbers_of_remarks, ids[nodes], summaries.support.snvs, UNIT * layout.lefts, UNIT * layout.widths
    numbers = (values.round(2).tolist() for values in fields)
    rows = [[*cells, *rest] for *cells, rest in zip(data.labels, own_ids, data.genes, *numbers, fractions, strict=True)]
    order = np.lexsort((layout.lefts, ~data.drivers))[:_MOST_SNVS_LISTED]
    return {
        "samples": [data.samples[sample] for sample in samples],
        "rows": [rows[snv] for snv in order],
        "remarks": remarks.tolist(),
        "names": dict(zip(map(str, summaries.key.ids), summaries.key.names, strict=True)),
        "has_ids": any(own_ids),
        "shown": _ROWS_SHOWN,
    }


def _remarks(summaries: Summaries) -> list[str]:
    """On each SNV. The search knows a remark by its first word."""
    data, remarks = summaries.data, [list[str]() for _ in summaries.data.snvs]
    for snv in np.flatnonzero(data.drivers):
        remarks[snv].append("driver")
    for word, marks in {"lost": summaries.losses > PROBABLY_LOST, "misfit": summaries.checks.misfit}.items():
        for snv in np.flatnonzero(marks.any(axis=1)):
            remarks[snv].append(f"{word} in {listing(list(compress(data.samples, marks[snv])), _MOST_SAMPLES_NAMED)}")
            if word == "lost" and (chance := summaries.loss_probabilities[snv]) < SETTLED:
                remarks[snv][-1] += f", with probability {chance:.2f}"
    for word, snvs in {"outlier": summaries.outliers, "tail": summaries.tail}.items():
        for snv in snvs.tolist():
            remarks[snv].append(f"{word}: {summaries.outlier_reasons[snv]}")
    for snv in np.flatnonzero(~data.total_reads.any(axis=1)):
        remarks[snv].append("no reads")
    return list(map("; ".join, remarks))
