"""Runs all the checks, and holds those of the reads against the tree: SNVs, samples and the sum rule.

Each family of tests is corrected for its size, and their levels sum to 2.5%.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.maths.estimates import excess_of_children, overdispersion_discount, read_evidence
from phylosub_jax.maths.frequencies import best_frequencies
from phylosub_jax.maths.reads import Array, log_kernel_at, log_likelihood_at
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.checks.copy_number import copy_number_findings, doubling_findings
from phylosub_jax.posterior.checks.findings import Finding, sample_names, tail_probabilities
from phylosub_jax.posterior.checks.founders import clones_set_aside, founder_findings
from phylosub_jax.posterior.checks.guidance import cell_findings, fact_findings
from phylosub_jax.posterior.checks.outliers import outlier_findings, screening_findings
from phylosub_jax.posterior.checks.tumour_content import tumour_content_findings
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.sampled import full_positions

_SNV_LEVEL, _SAMPLE_LEVEL, _SUM_RULE_LEVEL = 0.01, 0.005, 0.01  # false alarms, against misfits missed
_TREES_CONSULTED = 20  # on a broken sum rule; more give a steadier median
_PRECISIONS = np.geomspace(10, 1e6, 21)  # among which that within lineages is chosen
_FEWEST_RESIDUALS = 8  # fewer say nothing of the scatter
_UNLIKE_FROM, _LEAST_SCATTER = 3.0, 0.01  # times the variance of the reads without the sample's own scatter; and that
_ORDER = (
    *(
        "known facts",
        "cells",
        "sample identity",
        "founders",
        "ploidy",
        "purity",
        "sum rule",
        "snvs",
        "samples",
        "weak sample",
        "artefact",
    ),
    *("neutral tail", "outliers", "copy number"),
)


class Checks(NamedTuple):
    findings: list[Finding]
    misfit: np.ndarray  # (SNV, sample)


def check_model(fit: TreeFit) -> Checks:
    reads, tree = fit.reads, fit.tree
    phi = best_frequencies(reads, tree, fit.precision)[tree.assignments]
    p_values = tail_probabilities(reads, phi, fit.precision)
    known = reads.variant + reads.reference > 0
    misfit = p_values < (level := _SNV_LEVEL / max(1, known.sum()))
    of_input = [*screening_findings(fit), *_unlike_samples(fit)]
    findings = [*of_input, *_snv_findings(fit, misfit), *_sample_findings(fit, p_values, known)]
    for parent, samples in (breaks := _sum_rule_breaks(fit, phi)).items():
        nodes = [parent, *fit.children[parent]]
        snvs = np.flatnonzero(np.isin(tree.assignments, nodes) & (tree.assignments > 0))
        cells = np.ix_(snvs, np.array(samples))
        misfit[cells] |= known[cells]
        findings.insert(0, _sum_rule_finding(fit, nodes, snvs, samples))
    set_aside = list(clones_set_aside(fit))
    of_copies, against_copies = copy_number_findings(fit, level)
    findings += [*founder_findings(fit, breaks), *set_aside, *outlier_findings(fit), *of_copies]
    findings += [*doubling_findings(fit), *fact_findings(fit), *cell_findings(fit)]
    # Where an independent clone was set aside, or the sample is not what it should be, the founder is no measure of it.
    excuses = [*set_aside, *(finding for finding in of_input if finding.kind in ("sample identity", "samples"))]
    findings += tumour_content_findings(fit, [sample for finding in excuses for sample in finding.samples])
    findings.sort(key=lambda finding: _ORDER.index(finding.kind))
    return Checks(findings, misfit | against_copies)


def _snv_findings(fit: TreeFit, misfit: np.ndarray) -> Iterator[Finding]:
    data, (snvs, samples) = fit.data, (np.flatnonzero(misfit.any(axis=axis)).tolist() for axis in (1, 0))
    if snvs:
        noise = "; if many are listed, try --noise beta-binomial" if fit.precision is None else ""
        message = (
            f"The tree explains the reads of {counted(len(snvs), 'SNV')} badly: "
            f"{listing([data.labels[snv] for snv in snvs], 10)}, in {sample_names(fit, samples)}. "
            "Check for a copy-number change, a germline variant or a calling artefact, and give the copy number or "
            f"leave the SNV out{noise}."
        )
        yield Finding("snvs", message, np.unique(fit.tree.assignments[snvs]).tolist(), snvs, samples)


def _unlike_samples(fit: TreeFit) -> Iterator[Finding]:
    """Those to which the fit gives far more scatter than to the others."""
    if (scatter := fit.draws.of_samples.get("scatter")) is None:
        return
    scatter, depths = np.quantile(scatter, 0.1, axis=(0, 1)), np.maximum(np.median(fit.data.total_reads, axis=0), 1)
    factors = 1 + scatter / (1 / depths + 1 / np.median(fit.draws.statistics["precision"]))
    if samples := np.flatnonzero((factors > _UNLIKE_FROM) & (scatter > _LEAST_SCATTER)).tolist():
        message = (
            f"The allele fractions scatter far more in {sample_names(fit, samples)} than depth and the other samples "
            "explain, as they do in RNA, in amplified DNA, or under a wrong copy number. The fit gives those reads "
            "less weight. Check what was sequenced, or leave the sample out with --samples."
        )
        yield Finding("samples", message, [], [], samples)


def _sample_findings(fit: TreeFit, p_values: np.ndarray, known: np.ndarray) -> Iterator[Finding]:
    # Capped, so that a few bad SNVs do not condemn their sample.
    squares = np.where(known, np.minimum(ndtri(p_values / 2) ** 2, 16), 0).sum(axis=0)
    counts = known.sum(axis=0)
    poor = (counts >= _FEWEST_RESIDUALS) & (chdtrc(np.maximum(counts, 1), squares) < _SAMPLE_LEVEL / len(counts))
    if samples := np.flatnonzero(poor).tolist():
        advice = "Try --noise beta-binomial, check" if fit.precision is None else "Check"
        message = (
            f"Reads scatter more than the model allows in {sample_names(fit, samples)}. "
            f"{advice} purity and copy number there, or leave the sample out with --samples."
        )
        yield Finding("samples", message, [], [], samples)


def _sum_rule_breaks(fit: TreeFit, phi: np.ndarray) -> dict[int, list[int]]:
    """Nodes whose children's pooled reads exceed their own, with the samples in which they do."""
    reads, tree, draws = fit.reads, fit.tree, fit.draws
    precision = _precision_within_lineages(fit)
    evidence = read_evidence(reads).scaled(overdispersion_discount(reads, precision))
    excess = excess_of_children(tree, evidence)
    threshold = -ndtri(_SUM_RULE_LEVEL / (np.count_nonzero([len(nodes) for nodes in fit.children]) * excess.shape[1]))
    if not (excess > threshold).any():
        return {}
    # The best tree puts each ambiguous SNV on one side, which biases pooled reads, so sampled trees must agree;
    # and the pooled estimates are approximate under mixed genotypes, so the exact likelihood must too.
    sampled = [
        np.where(_evades(tree, drawn := draws.full_tree(*position)), np.inf, excess_of_children(drawn, evidence).max(0))
        for position in zip(*full_positions(draws, _TREES_CONSULTED), strict=True)
    ]
    free = np.clip(fit.free_moments[0], 0, 1)[tree.assignments]
    gain = (log_kernel_at(reads, free, precision) - log_kernel_at(reads, phi, precision)).sum(axis=0)
    broken = (excess > threshold) & (np.median(sampled, axis=0) > threshold) & (4 * gain > threshold**2)
    return {int(node): np.flatnonzero(broken[node]).tolist() for node in np.flatnonzero(broken.any(axis=1))}


def _evades(tree: CloneTree, drawn: CloneTree) -> np.ndarray:
    """As (node, 1): whether the draw sets aside most of the node or of a child, and so need not make room for it."""
    nodes = len(tree.parents)
    aside = 2 * np.bincount(tree.assignments, drawn.assignments == 0, nodes) > np.bincount(tree.assignments)
    aside[0] = False
    return (aside | np.isin(np.arange(nodes), tree.parents[aside]))[:, None]


def _precision_within_lineages(fit: TreeFit) -> Array:
    """The fitted precision falls until a tree's misfit looks like noise. Scatter around free estimates does not."""
    known, assignments = fit.reads.variant + fit.reads.reference > 0, fit.tree.assignments
    estimated = sum(int(known[members].any(axis=0).sum()) for members in fit.members)
    if not isinstance(fit.precision, float) or known.sum() - estimated < _FEWEST_RESIDUALS:
        return fit.precision
    reads, grid = fit.reads, _PRECISIONS
    free, depth = fit.free_moments[0][assignments], np.median(fit.data.total_reads[known])
    # Restricted likelihood: each estimated frequency gives back the scatter that it absorbed.
    scores = [log_likelihood_at(reads, free, value).sum() + estimated / 2 * np.log1p(depth / value) for value in grid]
    return max(fit.precision, float(grid[np.argmax(scores)]))


def _sum_rule_finding(fit: TreeFit, nodes: list[int], snvs: np.ndarray, samples: list[int]) -> Finding:
    data, sample = fit.data, samples[0]
    means = fit.free_moments[0][:, sample] * fit.posterior.scale[sample]
    children, whole = fit.key.listed(nodes[1:]), f"lineage {fit.key.ids[nodes[0]]}" if nodes[0] else "all cells"
    # A few SNVs with a wrong copy number are a likelier cause than many, so the smallest lineages come first.
    lineages = fit.tree.assignments[snvs]
    snvs = snvs[np.argsort(np.bincount(lineages)[lineages], kind="stable")]
    message = (
        f"The sum rule is broken in {sample_names(fit, samples)}: below {whole} (φ = {means[nodes[0]]:.2f} of "
        f"all cells in {data.samples[sample]}), the reads of {children} add up to φ = {means[nodes[1:]].sum():.2f}. "
        "No tree fits well, and this is only the closest. Check the copy number of "
        f"{listing([data.labels[snv] for snv in snvs], 15)}."
    )
    return Finding("sum rule", message, [node for node in nodes if node], sorted(snvs.tolist()), samples)
