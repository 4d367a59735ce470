"""The answers 1A to 3B of the SMC-Het challenge."""

import numpy as np

from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.sampled import joint_relation_probabilities, sampled_trees
from phylosub_jax.report.tools.text import Files, cell_names, plain_names, renamings, table

MOST_SNVS_IN_MATRICES = 3000  # each is then up to 54 MB of text
_MOST_TREES = 1000
_STEPS = 1000  # of a written probability


def smc_het(summaries: Summaries) -> Files:
    """Every SNV needs a cluster, so outliers get a last one without cells, as the challenge's false calls do."""
    data, tree = summaries.data, summaries.tree
    clusters = np.where(tree.assignments > 0, tree.assignments, len(tree.parents))
    sizes = np.bincount(clusters)
    parents, phi = [*tree.parents, 0], np.pad(summaries.lineage_frequencies["phi"].mean, ((0, 1), (0, 0))).clip(0, 1)
    numbers, samples = range(1, len(sizes)), plain_names(data.samples)
    files = {
        "smc-het.1B.txt": f"{len(summaries.lineages)}\n",
        "smc-het.2A.txt": table(zip(clusters.tolist())),
        "smc-het.3A.txt": table((node, parents[node]) for node in numbers),
        "smc-het.snvs.txt": table(zip(cell_names(data.snvs))),
    }
    for number, sample in enumerate(samples):
        ending = f".sample-{sample}.txt" if len(samples) > 1 else ".txt"
        files[f"smc-het.1A{ending}"] = f"{summaries.purity.mean[number]:.6f}\n"
        files[f"smc-het.1C{ending}"] = table((node, sizes[node], f"{phi[node, number]:.6f}") for node in numbers)
    if len(data.snvs) <= MOST_SNVS_IN_MATRICES:
        same, ancestor, *_ = joint_relation_probabilities(sampled_trees(summaries.draws, most=_MOST_TREES))
        np.fill_diagonal(same, 1)
        files |= {"smc-het.2B.txt": _matrix(same), "smc-het.3B.txt": _matrix(ancestor)}
    return files | (renamings("smc-het", data.samples, samples) if len(samples) > 1 else {})


def smc_het_omissions(summaries: Summaries) -> list[str]:
    if (count := len(summaries.data.snvs)) <= MOST_SNVS_IN_MATRICES:
        return []
    return [f"2B and 3B are left out: they are written for up to {MOST_SNVS_IN_MATRICES:,} SNVs, not {count:,}."]


def _matrix(probabilities: np.ndarray) -> str:
    """Rounded down, so that the probabilities of one pair never exceed 1 together."""
    words = np.array([f"{step / _STEPS:g}" for step in range(_STEPS + 1)], dtype=object)
    return "".join("\t".join(words[(row * _STEPS + 1e-6).astype(int)]) + "\n" for row in probabilities)
