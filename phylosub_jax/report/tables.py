"""The result as DataFrames, and as TSV files that are safe to open in a spreadsheet."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.tree import RELATIONS, subtree_matrix
from phylosub_jax.posterior.convergence.stopping_rule import lineage_readings
from phylosub_jax.posterior.frequencies import Estimate
from phylosub_jax.posterior.summaries import MOST_RANKED, Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST
from phylosub_jax.posterior.trees.rankings import Rankings
from phylosub_jax.report.events import removing_events
from phylosub_jax.report.exports import newick_of_sets
from phylosub_jax.report.spreadsheets import as_text


def snv_table(summaries: Summaries) -> pd.DataFrame:
    data, in_tree = summaries.data, summaries.tree.assignments > 0
    columns = {
        "snv": data.snvs,
        "label": data.labels,
        "lineage": summaries.key.of_snvs(summaries.tree.assignments),
        "support": summaries.support.snvs,
        "cluster": np.where(in_tree, _cluster_ids(summaries), -1),
        "misfit": summaries.checks.misfit.any(axis=1),
        "misfit_samples": ["; ".join(compress(data.samples, row)) for row in summaries.checks.misfit.tolist()],
        "uninformative": ~data.total_reads.any(axis=1),
    }
    origins = {
        "outlier": summaries.outlier_probabilities,
        "outlier_reason": [summaries.outlier_reasons.get(snv, "") for snv in range(len(data.snvs))],
        "multiplicity": summaries.multiplicities,
        "lost": summaries.loss_probabilities,
        "lost_in": ["; ".join(compress(data.samples, row)) for row in (summaries.losses > PROBABLY_LOST).tolist()],
    }
    errors = {
        "miscalled": summaries.miscall_probabilities,
        "biased": summaries.chances_of(summaries.histories.biased),
    }
    names = {
        "gene": data.genes,
        "protein_change": data.annotations.protein if data.annotations else "",
        "driver": data.drivers,
        "given_cluster": data.clusters or "",
    }
    return pd.DataFrame(
        columns
        | _frequency_columns(summaries.snv_frequencies, data.samples)
        | origins
        | names
        | site_columns(data)
        | errors
        | {"lost_by": removing_events(summaries), "tail": summaries.tail_probabilities}
    )


def _cluster_ids(summaries: Summaries) -> np.ndarray:
    """A cluster that is no lineage is numbered after them all."""
    ids = summaries.key.ids
    return np.r_[ids, max(ids) + 1 + np.arange(summaries.clusters.max())][summaries.clusters]


def site_columns(data: ReadCounts) -> dict[str, Any]:
    sites = data.sites
    positions = sites.position if sites else np.full(len(data.snvs), -1)
    return {
        "chromosome": sites.chromosome if sites else "",
        "position": positions if positions.min() >= 0 else np.where(positions < 0, "", positions.astype(str)).tolist(),
        "reference_allele": sites.reference_allele if sites else "",
        "alternative_allele": sites.alternative_allele if sites else "",
    }


def purity_table(summaries: Summaries) -> pd.DataFrame:
    data, (mean, low, high) = summaries.data, summaries.purity
    columns = {"sample": data.samples, "stated": np.nan if data.purity is None else data.purity}
    return pd.DataFrame(columns | {"purity": mean, "purity_low": low, "purity_high": high})


def lineage_table(summaries: Summaries) -> pd.DataFrame:
    nodes, parents = np.array(summaries.lineages), summaries.tree.parents[1:]
    ids = summaries.posterior.lineage_ids
    columns = {
        "lineage": ids[nodes],
        "parent": ids[parents],
        "edge_support": summaries.support.parents[nodes, parents],
        "other_parents": [
            "; ".join(f"{ids[node]} ({share:.2f})" for node, share in summaries.rival_parents(lineage))
            for lineage in nodes
        ],
        "rule": [reason.rule for reason in summaries.reasons[: len(nodes)]],
        "lineage_support": summaries.support.lineages[1:],
        "snv_count": [len(members) for members in summaries.members[1:]],
    }
    frequencies = _frequency_columns(summaries.lineage_frequencies, summaries.data.samples) | {
        f"{name}:{sample}": chances[:, number]
        for name, chances in summaries.presence.items()
        for number, sample in enumerate(summaries.data.samples)
    }
    later = frequencies | verdict_columns(summaries)
    overruled = summaries.overruled_parents
    readings = lineage_readings(summaries.tree.parents, summaries.posterior.best_tree_draws, ids)
    why = {
        "why_not_likeliest": [overruled.get(node, "") for node in nodes],
        "phi_rhat": [max((one.rhat for one in some), default=np.nan) for some in readings],
        "phi_ess": [min((one.ess for one in some), default=np.nan) for some in readings],
        "name": summaries.key.names[1:],
    }
    return pd.DataFrame(columns | {name: values[1:] for name, values in later.items()} | why)


def verdict_columns(summaries: Summaries) -> dict[str, np.ndarray]:
    return dict(zip(("lineage_mcse", "edge_mcse", "lineage_settled", "edge_settled"), summaries.verdicts, strict=True))


def relation_table(summaries: Summaries) -> pd.DataFrame:
    names = np.array(summaries.data.snvs, dtype=object)[summaries.related_snvs]
    first, second = np.nonzero(np.triu(summaries.relations.any(axis=0), 1))
    probabilities = dict(zip(RELATIONS, summaries.relations[:, first, second], strict=True))
    return pd.DataFrame({"snv_a": names[first], "snv_b": names[second]} | probabilities)


def rule_table(summaries: Summaries) -> pd.DataFrame:
    rows = [
        (
            kind,
            *(summaries.key.ids[node] for node in nodes),
            rule,
            "; ".join(summaries.data.samples[sample] for sample in samples),
        )
        for kind, nodes, rule, samples in summaries.reasons
    ]
    return pd.DataFrame(rows, columns=["kind", "lineage_a", "lineage_b", "rule", "samples"])


def tree_table(summaries: Summaries, snvs: np.ndarray | None = None, most: int | None = MOST_RANKED) -> pd.DataFrame:
    rankings, names = _rankings(summaries, snvs, most)
    rows = [(probability, len(tree.parents) - 1, newick_of_sets(tree, names)) for tree, probability in rankings.trees]
    table = pd.DataFrame(rows, columns=["probability", "lineages", "tree"])
    if summaries.posterior.settings.outliers == "on":
        table["outliers"] = ["; ".join(compress(names, tree.assignments == 0)) for tree, _ in rankings.trees]
    return table


def genotype_table(
    summaries: Summaries, snvs: np.ndarray | None = None, most: int | None = MOST_RANKED
) -> pd.DataFrame:
    rankings, names = _rankings(summaries, snvs, most)
    rows = [
        (probability, len(carried), "; ".join(names[snv] for snv in carried))
        for carried, probability in rankings.genotypes
    ]
    return pd.DataFrame(rows, columns=["probability", "snv_count", "genotype"])


def _rankings(summaries: Summaries, snvs: np.ndarray | None, most: int | None) -> tuple[Rankings, list[str]]:
    chosen = summaries.related_snvs if snvs is None else snvs
    rankings = summaries.rankings if snvs is None and most == MOST_RANKED else summaries.rankings_among(chosen, most)
    return rankings, [summaries.data.snvs[snv] for snv in chosen]


def fishplot_table(summaries: Summaries) -> pd.DataFrame:
    """φ in percent. fishplot refuses zeros between samples and children that exceed their parent, even by rounding."""
    eta, parents = summaries.lineage_frequencies["eta"].mean, summaries.tree.parents
    millionths = np.floor(eta * (10**6 - len(eta))) + 1
    table = pd.DataFrame(
        (subtree_matrix(parents) @ millionths)[1:] / 10**4,
        columns=[f"percent:{name}" for name in summaries.data.samples],
    )
    # fishplot knows a parent by its row, which is its id too unless the run began from another.
    links = pd.DataFrame({"lineage": summaries.key.ids[1:], "parent": parents[1:]})
    return pd.concat([links, table.iloc[:, summaries.data.sample_order]], axis=1)


def table_text(table: pd.DataFrame, digits: int | None = 6) -> str:
    """Without `digits` after the point, numbers have six significant ones, as tiny shares need."""
    # An allele holds only bases, or a lone dash for none.
    names = [name for name in table.select_dtypes(exclude=["number", "bool"]) if not name.endswith("_allele")]
    texts = {name: table[name].map(as_text) for name in names}
    table = table.assign(**texts) if digits is None else table.assign(**texts).round(digits)
    return table.to_csv(sep="\t", index=False, lineterminator="\n", float_format=None if digits else "%.6g")


def _frequency_columns(estimates: dict[str, Estimate], samples: tuple[str, ...]) -> dict[str, np.ndarray]:
    return {
        f"{quantity}{suffix}:{sample}": values[:, number]
        for quantity, estimate in estimates.items()
        for number, sample in enumerate(samples)
        for suffix, values in zip(("", "_low", "_high"), estimate, strict=True)
    }
