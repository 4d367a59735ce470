"""fishplot, timescape, cloneMap and clonevol, which draw a tree with its frequencies."""

from functools import partial

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.tables import fishplot_table
from phylosub_jax.report.tools.lineages import (
    MILLION,
    cell_fractions,
    node_name,
    own_millionths,
    rooted_edges,
    rooted_nodes,
)
from phylosub_jax.report.tools.text import Files, cell_names, plain_names, renamings, table

_LEAST_DRAWN = 0.01  # of the tumour cells


def fishplot(summaries: Summaries) -> Files:
    return {"fishplot.tsv": fishplot_table(summaries).round(6).to_csv(sep="\t", index=False, lineterminator="\n")}


def timescape(summaries: Summaries) -> Files:
    """A prevalence there leaves out the lineage's descendants."""
    times = plain_names(summaries.data.samples, reserved=["T0"])  # timescape puts a T0 of its own first
    own = own_millionths(summaries) / MILLION
    rows = [
        (times[sample], node_name(summaries, node), f"{own[node, sample]:.6f}")
        for sample in summaries.data.sample_order
        for node in rooted_nodes(summaries)
    ]
    edges = (map(partial(node_name, summaries), edge) for edge in rooted_edges(summaries))
    return {
        "timescape.prevalences.csv": table([("timepoint", "clone_id", "clonal_prev"), *rows], ","),
        "timescape.edges.csv": table([("source", "target"), *edges], ","),
    } | renamings("timescape", summaries.data.samples, times)


def clonemap(summaries: Summaries) -> Files:
    """A map is of one sample, and has only the lineages that are large enough to draw there."""
    samples, fractions, parents = plain_names(summaries.data.samples), cell_fractions(summaries), summaries.tree.parents
    shown = (fractions >= _LEAST_DRAWN) & (summaries.presence["present"] > 0.5)
    files = {}
    for number, sample in enumerate(samples):
        if not (nodes := [node for node in summaries.lineages if shown[node, number]]):
            continue
        # A founder without children is written as its own parent.
        alone = [node for node in nodes if not parents[node] and node not in parents[nodes]]
        edges = [(parents[node] or node, node) for node in nodes if parents[node] or node in alone]
        named = (
            map(partial(node_name, summaries), edge) for edge in edges
        )  # with integers, cloneMap fails on a founder with one child
        files[f"clonemap.tree.sample-{sample}.tsv"] = table([("parent", "child"), *named])
        files[f"clonemap.ccf.sample-{sample}.tsv"] = table(
            [("clones", "CCF"), *((node_name(summaries, node), f"{fractions[node, number]:.6f}") for node in nodes)]
        )
    if not files:
        raise InputError("clonemap has nothing to draw: no lineage is clearly present in any sample")
    return files | renamings("clonemap", summaries.data.samples, samples)


def clonevol(summaries: Summaries) -> Files:
    """Each SNV has its lineage's cancer cell fraction, since raw VAFs break the sum rule under copy-number changes."""
    data, fractions = summaries.data, cell_fractions(summaries)
    samples, snvs, labels = plain_names(data.samples), cell_names(data.snvs), cell_names(data.labels)
    vafs, drivers = data.variant_reads / np.maximum(data.total_reads, 1), data.drivers
    columns = [f"{sample}.{kind}" for kind in ("ccf", "vaf", "depth") for sample in samples]
    rows = [
        (
            node,
            snvs[snv],
            labels[snv],
            str(drivers[snv]).upper(),
            *(f"{100 * share:.4f}" for share in (*fractions[node], *vafs[snv])),
            *data.total_reads[snv].astype(int),
        )
        for node in summaries.lineages
        for snv in summaries.members[node]
    ]
    files = {"clonevol.tsv": table([("cluster", "snv", "gene", "is.driver", *columns), *rows])}
    return files | renamings("clonevol", data.samples, samples)
