"""Writes a result's files."""

import json
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from phylosub_jax.plots.style import render
from phylosub_jax.posterior.storage import write_posterior
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report import events, exports, page, tables
from phylosub_jax.report.figures import plots_for
from phylosub_jax.report.methods import methods_of
from phylosub_jax.report.publishing import (
    FIGURE_FOLDER,
    METHODS,
    OUTPUTS,
    POSTERIOR,
    REPORT,
    SUMMARY,
    publishing,
)
from phylosub_jax.report.summary import summary_of

_TABLES = {
    "snvs.tsv": tables.snv_table,
    "lineages.tsv": tables.lineage_table,
    "inferred_purity.tsv": tables.purity_table,
    "relations.tsv": tables.relation_table,
    "rules.tsv": tables.rule_table,
    "trees.tsv": tables.tree_table,
    "genotypes.tsv": tables.genotype_table,
    "fishplot.tsv": tables.fishplot_table,
}
_TABLES_OF_GENOMES = {"events.tsv": events.event_table, "lineage_copy_number.tsv": events.copy_number_table}
_EXPORTS = {"best_tree.nwk": exports.newick, "best_tree.dot": exports.dot, METHODS: methods_of}


def write_outputs(
    summaries: Summaries, folder: Path, *, report: bool, with_posterior: bool = True, executor: Executor | None = None
) -> None:
    with publishing(folder, [name for name in OUTPUTS if with_posterior or name != POSTERIOR]) as staging:
        if with_posterior:
            write_posterior(summaries.posterior, staging / POSTERIOR)
        if report:
            _write_report(summaries, staging, executor)
        for name, make_table in (_TABLES | (_TABLES_OF_GENOMES if summaries.genomes else {})).items():
            tables.write_table(make_table(summaries), staging / name)
        for name, export in _EXPORTS.items():
            (staging / name).write_text(export(summaries), encoding="utf-8")
        (staging / SUMMARY).write_text(
            json.dumps(summary_of(summaries), indent=1, allow_nan=False) + "\n", encoding="utf-8"
        )


def _write_report(summaries: Summaries, folder: Path, executor: Executor | None) -> None:
    """The page needs only the SVGs, so any idle workers draw the other formats."""
    figures, svgs, others = folder / FIGURE_FOLDER, {}, {}
    figures.mkdir()
    for name, plot in plots_for(summaries).items():
        svgs[name] = render(figure := plot(summaries), "svg")
        (figures / f"{name}.svg").write_bytes(svgs[name])
        others[name] = executor.submit(_png_and_pdf, figure).result if executor else partial(_png_and_pdf, figure)
    (folder / REPORT).write_text(page.report_html(summaries, svgs), encoding="utf-8")
    for name, drawn in others.items():
        for extension, content in drawn().items():
            (figures / f"{name}.{extension}").write_bytes(content)


def _png_and_pdf(figure: Figure) -> dict[str, bytes]:
    return {extension: render(figure, extension) for extension in ("png", "pdf")}
