"""The content of `summary.json`."""

from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.maths.tree import sum_subtrees
from phylosub_jax.plots.colours import colour_of
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.answer import verdict_line
from phylosub_jax.report.events import event_records, unplaced_records
from phylosub_jax.report.guidance import cell_record, fact_table
from phylosub_jax.report.order import order_table
from phylosub_jax.report.rivals import rival_records, rounded
from phylosub_jax.report.seeding import seeding_record
from phylosub_jax.report.spreadsheets import apostrophe_notes
from phylosub_jax.report.tables import verdict_columns

FORMAT_VERSION = 1
_REPEATED = "sum rule", "copy number"  # there is one such finding for each place, but they make one warning


def summary_of(summaries: Answers) -> dict[str, Any]:
    posterior, data, draws = summaries.posterior, summaries.data, summaries.draws
    counts, frequencies = np.unique(draws.statistics["lineages"].astype(int), return_counts=True)
    chains, length = draws.parents.shape[:2]
    diagnostics = asdict(posterior.diagnostics) | {"unsettled": list(posterior.diagnostics.unsettled)}
    return {
        "format_version": FORMAT_VERSION,
        "snvs": list(data.snvs),
        "samples": list(data.samples),
        "purity": None if data.purity is None else data.purity.tolist(),
        "inferred_purity": {name: values.round(6).tolist() for name, values in summaries.purity._asdict().items()},
        "best_tree": {
            "nodes": best_tree_nodes(summaries),
            **outlier_names(summaries),
            "events": event_records(summaries),
            "unplaced": unplaced_records(summaries),
        },
        "rivals": rival_records(summaries),
        "drivers": _drivers(summaries),
        "driver_order": order_table(summaries).round(4).to_dict("records"),
        "seeding": summaries.seeding and seeding_record(summaries.seeding),
        "known": fact_table(summaries).replace({np.nan: None}).to_dict("records"),
        "cells": cell_record(summaries),
        "fixed_clusters": None if data.clusters is None else len(set(data.clusters)),
        "given_tree": _given_tree(summaries),
        "highest_likelihood_draw": _highest_likelihood_draw(summaries),
        "lineage_count": {
            str(count): int(frequency) / (chains * length) for count, frequency in zip(counts, frequencies, strict=True)
        },
        "several_founders": draws.chance_of_several_founders(),
        "screening": data.screening and data.screening.model_dump(mode="json", exclude={"input_fingerprint"}),
        "founder_doubled": _founder_doubled(summaries),
        "diagnostics": diagnostics | {"chains": chains, "draws": length},
        "chains": summaries.chains,
        "rules": [
            {
                "kind": kind,
                "lineages": [summaries.key.ids[node] for node in nodes],
                "rule": rule,
                "samples": [data.samples[sample] for sample in samples],
            }
            for kind, nodes, rule, samples in summaries.reasons
        ],
        "checks": [
            finding._asdict()
            | {
                "lineages": [summaries.key.ids[node] for node in finding.lineages],
                "snvs": [data.snvs[snv] for snv in finding.snvs],
                "samples": [data.samples[sample] for sample in finding.samples],
            }
            for finding in summaries.checks.findings
        ],
        "verdict": verdict_line(summaries),
        "warnings": warnings_of(summaries),
        "notes": [*data.notes, *posterior.notes, *summaries.overruled_parents.values(), *apostrophe_notes(data)],
        "input_fingerprint": posterior.input_fingerprint,
        "settings": posterior.settings.model_dump(mode="json"),
        "versions": posterior.versions,
    }


def warnings_of(summaries: Summaries) -> list[str]:
    diagnostics, findings = summaries.posterior.diagnostics, summaries.checks.findings
    told = []
    for kind, alike in groupby(findings, lambda finding: finding.kind):
        first, *rest = (finding.message for finding in alike)
        if kind in _REPEATED and len(rest) > 1:
            first, rest = f"{first} There are {len(rest)} more such findings, under checks in summary.json.", []
        told += [first, *rest]
    return [*summaries.data.warnings, *[diagnostics.verdict] * diagnostics.is_warning, *told]


def best_tree_nodes(summaries: Summaries) -> list[dict[str, Any]]:
    return [
        {
            "id": summaries.key.ids[node],
            "parent": summaries.key.ids[parent] if node else None,
            "name": summaries.key.names[node] or None,
            "colour": colour_of(summaries.key, node),
            "snvs": [summaries.data.snvs[snv] for snv in summaries.members[node] if node],
            **{name: estimate.mean[node].round(8).tolist() for name, estimate in summaries.lineage_frequencies.items()},
            **{name: chances[node].round(4).tolist() for name, chances in summaries.presence.items()},
            "edge_support": round(float(summaries.support.parents[node, parent]), 4) if node else None,
            **{name: _plain(values[node]) if node else None for name, values in verdict_columns(summaries).items()},
        }
        for node, parent in enumerate(summaries.tree.parents.tolist())
    ]


def _plain(value: Any) -> bool | float | None:
    return bool(value) if isinstance(value, np.bool_) else rounded(value)


def outlier_names(summaries: Summaries) -> dict[str, list[Any]]:
    names = np.array(summaries.data.snvs, dtype=object)
    groups = [names[group].tolist() for group in summaries.outlier_groups]
    return {
        "outliers": names[summaries.outliers].tolist(),
        "outlier_groups": groups,
        "tail": names[summaries.tail].tolist(),
    }


def _founder_doubled(summaries: Summaries) -> float | None:
    genomes = summaries.genomes
    chances = genomes.founder_doubling_chances.get(genomes.branches.founder) if genomes else None
    return None if chances is None else round(float(chances[1:].sum()), 4)


def _drivers(summaries: Summaries) -> list[dict[str, Any]]:
    data, snvs = summaries.data, np.flatnonzero(summaries.data.drivers)
    if not len(snvs):
        return []
    return [
        {
            "snv": data.snvs[snv],
            "label": data.labels[snv],
            "gene": data.genes[snv],
            "lineage": summaries.key.ids[summaries.tree.assignments[snv]] or -1,
            "tail": bool(snv in summaries.tail),
            "truncal": round(float(truncal), 4),
        }
        for snv, truncal in zip(snvs, summaries.truncal_probabilities(snvs), strict=True)
    ]


def _given_tree(summaries: Answers) -> dict[str, Any] | None:
    if (comparison := summaries.comparison) is None:
        return None
    scores = {
        name: {"log_prior": prior, "log_likelihood": reads, "complete_log_likelihood": prior + reads}
        for name, (prior, reads) in {"given": comparison.given, "best": comparison.best}.items()
    }
    return scores | {"pairs_that_differ": comparison.pairs_that_differ, "scored_by": comparison.scored_by}


def _highest_likelihood_draw(summaries: Summaries) -> dict[str, Any]:
    draws = summaries.draws
    chain, place = draws.highest_likelihood()
    draw = int(draws.full_draws[place])
    parents = draws.parents[chain, draw]
    phi = sum_subtrees(parents, draws.eta[chain, draw].astype(float)) * summaries.posterior.scale
    phi[0] = 1
    nodes = [
        {
            "id": node,
            "parent": parent if node else None,
            "snvs": [summaries.data.snvs[snv] for snv in np.flatnonzero(draws.full_assignments[chain, place] == node)],
            "phi": phi[node].round(6).tolist(),
        }
        for node, parent in enumerate(parents.tolist())
        if node == 0 or parent >= 0
    ]
    outliers, nodes[0]["snvs"] = nodes[0]["snvs"], []
    score = float(draws.statistics["complete_log_likelihood"][chain, draw])
    return {"chain": chain, "draw": draw, "complete_log_likelihood": score, "nodes": nodes, "outliers": outliers}
