"""Writes a result's files."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.plots.style import png_and_pdf, render
from phylosub_jax.report import agreement, clinical, events, exports, guidance, order, page, seeding, spectra, tables
from phylosub_jax.report.figures import plots_for
from phylosub_jax.report.methods import methods_of
from phylosub_jax.report.publishing import (
    ADDITIONS,
    FIGURE_FOLDER,
    METHODS,
    OUTPUTS,
    POSTERIOR,
    REPORT,
    SUMMARY,
    publishing,
)
from phylosub_jax.report.summary import summary_of
from phylosub_jax.stored.additions import additions_text
from phylosub_jax.stored.netcdf import write_posterior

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
    answers: Answers, folder: Path, *, report: bool, with_posterior: bool = True, executor: Executor | None = None
) -> None:
    """Without `report` there is no page, and no figure but that of seeding."""
    plots = {name: plot for name, plot in plots_for(answers).items() if report or name == "seeding"}
    with publishing(folder, set(OUTPUTS) - (set() if with_posterior else {POSTERIOR})) as staging:
        svgs, others = _draw(plots, executor)
        if with_posterior:
            write_posterior(answers.posterior, staging / POSTERIOR)
        files = {name: tables.table_text(table) for name, table in _tables_of(answers)}
        files |= {name: export(answers) for name, export in _EXPORTS.items()}
        if report:
            files[REPORT] = page.report_html(answers, svgs, files)
        files[ADDITIONS] = additions_text(answers.posterior)
        files[SUMMARY] = json.dumps(summary_of(answers), indent=1, allow_nan=False) + "\n"
        for name, text in files.items():
            (staging / name).write_bytes(text.encode())
        for name, svg in svgs.items():
            (staging / FIGURE_FOLDER).mkdir(exist_ok=True)
            for extension, content in ({"svg": svg} | others[name]()).items():
                (staging / FIGURE_FOLDER / f"{name}.{extension}").write_bytes(content)


def _tables_of(answers: Answers) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, make_table in (_TABLES | (_TABLES_OF_GENOMES if answers.genomes else {})).items():
        yield name, make_table(answers)
    yield "diversity.tsv", order.diversity_table(answers)
    if answers.driver_order.names:
        yield "driver_order.tsv", order.order_table(answers)
    if answers.driver_spread.genes:
        yield "drivers.tsv", clinical.driver_table(answers)
    if answers.growth:
        yield "growth.tsv", clinical.growth_table(answers)
    if answers.data.facts:
        yield "known_facts.tsv", guidance.fact_table(answers)
    if answers.data.cells:
        yield "cell_lineages.tsv", guidance.cell_table(answers)
    if answers.seeding:
        yield "seeding.tsv", seeding.route_table(answers.seeding)
        yield "seeded_sites.tsv", seeding.site_table(answers.seeding)
    if answers.spectra:
        yield "spectra.tsv", spectra.spectrum_table(answers.spectra)
    if answers.exposures:
        yield "signatures.tsv", spectra.signature_table(answers.exposures)
    if answers.agreement:
        yield "given_tree_edges.tsv", agreement.edge_table(answers.agreement)


def _draw(
    plots: dict[str, Callable[[], Figure]], executor: Executor | None
) -> tuple[dict[str, bytes], dict[str, Callable[[], dict[str, bytes]]]]:
    """The page needs only the SVGs, so any idle workers draw the other formats.

    The first figures need the slowest summaries, so they go last, while the workers have the others to draw.
    """
    svgs, others = dict.fromkeys(plots, b""), {}
    for name, plot in reversed(plots.items()):
        svgs[name] = render(figure := plot(), "svg")
        others[name] = executor.submit(png_and_pdf, figure).result if executor else partial(png_and_pdf, figure)
    return svgs, dict(others)
