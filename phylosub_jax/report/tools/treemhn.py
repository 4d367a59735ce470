"""TreeMHN: sampled trees of the driver genes, with weights."""

from collections import Counter, defaultdict
from itertools import cycle, islice

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.posterior.drawn_tree import DrawnTree
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.spreadsheets import as_text
from phylosub_jax.report.tools.lineages import driver_genes
from phylosub_jax.report.tools.text import Files, cell_names, table

_TREES = 256  # a power of two, since TreeMHN wants weights whose sum is exactly 1 in floating point

GenePath = tuple[int, ...]  # the genes hit on the way to a node


def treemhn(summaries: Summaries, patient: str) -> Files:
    genes = driver_genes(summaries, "treemhn")
    numbers = {gene: number for number, gene in enumerate(sorted(set(genes.values())), 1)}
    mutations, rng = {snv: numbers[gene] for snv, gene in genes.items()}, np.random.default_rng(0)
    if not (drawn := [tree for tree in summaries.sampled(_TREES) if tree.assignments[list(genes)].any()]):
        raise InputError("treemhn needs a driver in the tree, but every driver is an outlier in the sampled trees")
    counts = Counter(_gene_paths(tree, mutations, rng) for tree in islice(cycle(drawn), _TREES))
    rows, weights = [], []
    for number, (paths, count) in enumerate(counts.most_common(), 1):
        nodes = {path: node for node, path in enumerate(paths, 1)}
        rows += [(1, number, node, path[-1] if path else 0, nodes[path[:-1]]) for path, node in nodes.items()]
        weights.append((number, count / _TREES, as_text(patient)))
    return {
        "treemhn.trees.csv": table([("Patient_ID", "Tree_ID", "Node_ID", "Mutation_ID", "Parent_ID"), *rows], ","),
        "treemhn.weights.csv": table([("Tree_ID", "weight", "patient"), *weights], ","),
        "treemhn.mutations.csv": table([("Mutation_ID", "gene"), *enumerate(cell_names(list(numbers)), 1)], ","),
    }


def _gene_paths(tree: DrawnTree, mutations: dict[int, int], rng: np.random.Generator) -> tuple[GenePath, ...]:
    """The tree with a node per gene, from the top down. The reads cannot order one lineage's drivers, so chance does.

    As in TreeMHN, a second hit on a path counts for nothing, and siblings with the same gene are one node.
    """
    hits = defaultdict(list)
    for snv in rng.permutation(list(mutations)).tolist():
        hits[int(tree.assignments[snv])].append(mutations[snv])
    ends: list[GenePath] = [()]
    for node in range(1, len(tree.parents)):
        ends.append(tuple(dict.fromkeys((*ends[tree.parents[node]], *hits[node]))))
    paths = {end[:length] for end in ends for length in range(len(end) + 1)}
    return tuple(sorted(paths, key=lambda path: (len(path), path)))
