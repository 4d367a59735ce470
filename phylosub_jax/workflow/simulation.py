"""Read counts from a known truth."""

import json
import secrets
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.reading import read
from phylosub_jax.report.publishing import claimed, publish, refuse_existing
from phylosub_jax.settings import Settings, validated
from phylosub_jax.simulator.lineages import draw_lineages
from phylosub_jax.simulator.options import make_simulation_options
from phylosub_jax.simulator.tumours import diploid_tumour, draw_plasma, solid_tumour

_OPTIONAL_TABLES = "segments", "sites", "plasma"


@dataclass(frozen=True, eq=False)
class Simulation:
    """`counts` is a plain table, and `tree` a DiGraph whose nodes have `snvs` and `phi`.

    A solid tumour also has `segments`, with a row for each copy-number state of a segment in a sample.
    `sites` has each sample's site, and `plasma` the counts of later samples, if those were asked for.
    """

    counts: pd.DataFrame
    tree: nx.DiGraph
    segments: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None
    plasma: pd.DataFrame | None = None

    @property
    def data(self) -> ReadCounts:
        if self.sites is None:
            return read(self.counts)
        return read(self.counts, sites=self.sites, primary=self.tree.graph["primary"])

    def truth(self) -> dict[str, Any]:
        """The content of `truth.json`."""
        nodes = [
            {"id": node, "parent": next(self.tree.predecessors(node), None), **fields}
            for node, fields in self.tree.nodes(data=True)
        ]
        return {"format_version": 1, **self.tree.graph, "nodes": nodes}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `counts.tsv`, `truth.json`, and any `segments.tsv`, `sites.tsv` and `plasma.tsv`."""
        folder = Path(folder).expanduser()
        texts = {
            f"{name}.tsv": table.to_csv(sep="\t", index=False, lineterminator="\n")
            for name in ("counts", *_OPTIONAL_TABLES)
            if (table := getattr(self, name)) is not None
        } | {"truth.json": json.dumps(self.truth(), indent=1) + "\n"}
        with claimed(folder):
            if not overwrite:
                refuse_existing(folder, list(texts))
            # An earlier tumour's other tables would pass for this one's.
            stale = [f"{name}.tsv" for name in _OPTIONAL_TABLES if (folder / "truth.json").exists()]
            publish(folder, {name: text.encode() for name, text in texts.items()}, stale)


def simulate(frequencies: Any = None, *, tree: Any = None, **options: Any) -> Simulation:
    """Simulate SNVs from given frequencies, a given tree, or the prior.

    `frequencies` has a φ per lineage, or a row of them over samples. `tree` is a DiGraph or a `truth.json`; where its
    nodes lack `phi` or `snvs`, they are drawn. With neither, the tree is drawn from the prior or, given `lineages`,
    uniformly. SNVs are diploid and heterozygous, unless `solid` or another option asks for purity, copy-number change
    or artefacts. docs/simulation.md lists the options.

    Example:
        simulation = simulate([0.9, 0.75, 0.55], depth=10_000, seed=1)
        result = fit(simulation.data)
        simulate(solid=True, doubling=True, seed=1).truth()["lost"]
    """
    options = {name: value for name, value in options.items() if value is not None}
    of_prior = ("founders", "frequency_prior", "alpha0", "gamma", "depth_decay")
    settings = validated(Settings, {name: options.pop(name) for name in of_prior if name in options})
    chosen = make_simulation_options(options)
    seed = secrets.randbelow(2**31) if chosen.seed is None else chosen.seed
    rng = np.random.default_rng(seed)

    lineages = draw_lineages(rng, frequencies, tree, chosen, settings)
    samples = [f"sample{number + 1}" for number in range(lineages.phi.shape[1])]
    tumour = (solid_tumour if chosen.by_mechanism else diploid_tumour)(rng, lineages, samples, chosen)

    record = {"seed": seed, "depth": chosen.depth, "precision": chosen.precision, **lineages.hyperparameters}
    graph, snvs = nx.DiGraph(**record, samples=samples, **tumour.truth), iter(tumour.snvs)
    for node, (size, phi) in enumerate(zip(lineages.sizes, lineages.phi, strict=True)):
        graph.add_node(node, snvs=list(islice(snvs, size)), phi=phi.tolist())
    graph.add_edges_from((parent, node) for node, parent in enumerate(lineages.parents) if node)
    sites = plasma = None
    if spread := lineages.spread:
        sites = pd.DataFrame({"sample": samples, "site": spread.sites})
        graph.graph |= {"primary": spread.sites[0], "migrations": [list(migration) for migration in spread.migrations]}
    if chosen.plasma:
        plasma, graph.graph["plasma"] = draw_plasma(rng, lineages.parents, tumour, chosen)
    return Simulation(tumour.counts, graph, tumour.segments, sites, plasma)
