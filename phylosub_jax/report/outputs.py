"""Writes a result's files."""

import json
from pathlib import Path

from phylosub_jax.posterior.storage import write_posterior
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report import exports, tables
from phylosub_jax.report.folder import OUTPUTS, POSTERIOR, SUMMARY, publishing
from phylosub_jax.report.summary import summary_of

_TABLES = {
    "snvs.tsv": tables.snv_table,
    "lineages.tsv": tables.lineage_table,
    "relations.tsv": tables.relation_table,
    "rules.tsv": tables.rule_table,
    "trees.tsv": tables.tree_table,
    "genotypes.tsv": tables.genotype_table,
}
_EXPORTS = {"best_tree.nwk": exports.newick}


def write_outputs(summaries: Summaries, folder: Path) -> None:
    with publishing(folder, OUTPUTS) as staging:
        write_posterior(summaries.posterior, staging / POSTERIOR)
        for name, make_table in _TABLES.items():
            tables.write_table(make_table(summaries), staging / name)
        for name, export in _EXPORTS.items():
            (staging / name).write_text(export(summaries), encoding="utf-8")
        (staging / SUMMARY).write_text(
            json.dumps(summary_of(summaries), indent=1, allow_nan=False) + "\n", encoding="utf-8"
        )
