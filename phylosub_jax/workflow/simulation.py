"""Read counts from a known truth."""

import json
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE
from phylosub_jax.data.reading import read
from phylosub_jax.errors import InputError
from phylosub_jax.folders import replace_file
from phylosub_jax.model.prior import KAPPA_RANGE
from phylosub_jax.model.random_trees import draw_from_prior, draw_uniform_tree, tree_that_fits
from phylosub_jax.model.tree import shape_of
from phylosub_jax.model.user_trees import as_graph, top_down_nodes
from phylosub_jax.report.folder import claimed, refuse_existing
from phylosub_jax.settings import Settings, SimulationOptions, validated
from phylosub_jax.workflow.planning import choose_frequency_prior, choose_noise

_FILES = ("counts.tsv", "truth.json")
_SNVS_PER_LINEAGE, _SNVS_FROM_PRIOR = 9, 30


@dataclass(frozen=True, eq=False)
class Simulation:
    """`counts` is a plain table, and `tree` a DiGraph whose nodes have `snvs` and `phi`."""

    counts: pd.DataFrame
    tree: nx.DiGraph

    @property
    def data(self) -> ReadCounts:
        return read(self.counts)

    def truth(self) -> dict[str, Any]:
        """The content of `truth.json`."""
        nodes = [
            {"id": node, "parent": next(self.tree.predecessors(node), None), **fields}
            for node, fields in self.tree.nodes(data=True)
        ]
        return {"format_version": 1, **self.tree.graph, "nodes": nodes}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `counts.tsv` and `truth.json`."""
        folder = Path(folder).expanduser()
        texts = (
            self.counts.to_csv(sep="\t", index=False, lineterminator="\n"),
            json.dumps(self.truth(), indent=1) + "\n",
        )
        with claimed(folder):
            if not overwrite:
                refuse_existing(folder, _FILES)
            for name, text in zip(_FILES, texts, strict=True):
                replace_file(folder / name, text.encode())


def simulate(frequencies: Any = None, *, tree: Any = None, **options: Any) -> Simulation:
    """Simulate heterozygous SNVs from given frequencies, a given tree, or the prior.

    `frequencies` has a φ per lineage, or a row of them over samples. `tree` is a DiGraph or a `truth.json`; where its
    nodes lack `phi` or `snvs`, they are drawn. With neither, the tree is drawn from the prior or, given `lineages`,
    uniformly. docs/simulation.md lists the options.

    Example:
        simulation = simulate([0.9, 0.75, 0.55], depth=10_000, seed=1)
        result = fit(simulation.data)
    """
    options = {name: value for name, value in options.items() if value is not None}
    of_prior = ("founders", "frequency_prior", "alpha0", "gamma", "depth_decay")
    settings = validated(Settings, {name: options.pop(name) for name in of_prior if name in options})
    chosen = validated(SimulationOptions, options)
    if sum(source is not None for source in (frequencies, tree, chosen.lineages)) > 1:
        raise InputError("give only one of frequencies, tree and lineages")
    seed = secrets.randbelow(2**31) if chosen.seed is None else chosen.seed
    rng, many_founders = np.random.default_rng(seed), settings.founders == "many"
    record: dict[str, Any] = {"seed": seed, "depth": chosen.depth, "precision": chosen.precision}

    phi = names = sizes = None
    if frequencies is not None:
        phi = _with_normal_cells(frequencies)
        parents = tree_that_fits(phi, many_founders)
    elif tree is not None:
        parents, phi, names = _from_graph(as_graph(tree))
    elif chosen.lineages is not None:
        parents = draw_uniform_tree(rng, chosen.lineages, many_founders)
    else:
        parents, sizes, prior = draw_from_prior(rng, chosen.snvs or _SNVS_FROM_PRIOR, settings)
        record |= dict(zip(prior._fields[:3], prior[:3], strict=True))

    if phi is None:
        record["kappa"] = kappa = _draw_kappa(rng, settings.frequency_prior, chosen)
        phi = np.minimum(
            shape_of(tuple(parents)).subtrees @ rng.dirichlet([kappa] * len(parents), chosen.samples or 1).T, 1
        )
        phi[0] = 1
    names = names or _name_snvs(sizes or _draw_sizes(rng, len(parents) - 1, chosen.snvs))
    for name, count in {"samples": phi.shape[1], "snvs": sum(map(len, names))}.items():
        if getattr(chosen, name) not in (None, count):
            raise InputError(f"{name} = {getattr(chosen, name)}, but the given frequencies or tree have {count}")

    graph = nx.DiGraph(**record, samples=[f"sample{number + 1}" for number in range(phi.shape[1])])
    graph.add_nodes_from((node, {"snvs": names[node], "phi": phi[node].tolist()}) for node in range(len(parents)))
    graph.add_edges_from((parent, node) for node, parent in enumerate(parents) if node)
    return Simulation(_draw_counts(rng, graph, chosen), graph)


def _draw_kappa(rng: np.random.Generator, prior: str, options: SimulationOptions) -> float:
    """`auto` draws from the prior that a default fit of these reads would use."""
    if prior == "auto":
        samples = options.samples or 1
        prior, _ = choose_frequency_prior(samples, choose_noise(samples, options.depth)[0])
    return 1.0 if prior == "flat" else float(np.exp(rng.uniform(*np.log(KAPPA_RANGE))))


def _with_normal_cells(frequencies: Any) -> np.ndarray:
    try:
        phi = np.array(frequencies, dtype=float)
    except (TypeError, ValueError):
        raise InputError("frequencies must be numbers, with as many samples in every lineage") from None
    if phi.ndim > 2 or not phi.size or not ((phi >= 0) & (phi <= 1)).all():
        raise InputError("frequencies must be between 0 and 1, with a row per lineage and a column per sample")
    phi = phi.reshape(len(np.atleast_1d(phi)), -1)
    return np.vstack([np.ones_like(phi[:1]), phi])


def _from_graph(graph: nx.DiGraph) -> tuple[list[int], np.ndarray | None, list[list[str]] | None]:
    nodes, parents = top_down_nodes(graph)
    fields = [graph.nodes[node] for node in nodes[1:]]
    names = [[str(snv) for snv in field.get("snvs", ())] for field in fields]
    if not fields or any(names) != all(names) or len({"phi" in field for field in fields}) > 1:
        raise InputError("the tree needs at least one lineage, and `snvs` and `phi` each on all lineages or on none")
    if len({snv for group in names for snv in group}) < sum(map(len, names)):
        raise InputError("the tree has an SNV more than once")
    phi = _with_normal_cells([field["phi"] for field in fields]) if "phi" in fields[0] else None
    if phi is not None and (short := shape_of(tuple(parents.tolist())).child_matrix @ phi > phi + 1e-4).any():
        node, sample = np.argwhere(short)[0]
        raise InputError(f"the children of node {nodes[node]} sum to more than its φ in sample {sample + 1}")
    return parents.tolist(), phi, [[], *names] if all(names) else None


def _draw_sizes(rng: np.random.Generator, lineages: int, snvs: int | None) -> list[int]:
    snvs = snvs or _SNVS_PER_LINEAGE * lineages
    if snvs < lineages:
        raise InputError(f"snvs = {snvs} is too few for {lineages} lineages")
    return [0, *(1 + rng.multinomial(snvs - lineages, np.full(lineages, 1 / lineages))).tolist()]


def _name_snvs(sizes: list[int]) -> list[list[str]]:
    return [
        [f"snv{end - size + number + 1}" for number in range(size)]
        for size, end in zip(sizes, np.cumsum(sizes), strict=True)
    ]


def _draw_counts(rng: np.random.Generator, graph: nx.DiGraph, options: SimulationOptions) -> pd.DataFrame:
    names = [snv for _, snvs in graph.nodes(data="snvs") for snv in snvs]
    check_limit("SNVs × samples × genotypes", len(names) * len(graph.graph["samples"]), "the simulation")
    phi = np.array([fields["phi"] for _, fields in graph.nodes(data=True) for _ in fields["snvs"]])
    probability = (1 - phi) * DEFAULT_ERROR_RATE + phi / 2
    if options.precision is not None:
        probability = rng.beta(options.precision * probability, options.precision * (1 - probability))
    depths = rng.poisson(options.depth, phi.shape)
    index = pd.MultiIndex.from_product([names, graph.graph["samples"]], names=["snv", "sample"])
    return pd.DataFrame(
        {"variant_reads": rng.binomial(depths, probability).ravel(), "total_reads": depths.ravel()}, index
    ).reset_index()
