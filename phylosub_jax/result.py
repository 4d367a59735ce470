"""What a fit returns."""

from functools import cached_property
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.posterior.arviz_bridge import inference_data
from phylosub_jax.posterior.record import Posterior
from phylosub_jax.posterior.storage import arviz_groups, read_posterior
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report import tables
from phylosub_jax.report.folder import POSTERIOR, finish_publishing, prepare_folder
from phylosub_jax.report.outputs import write_outputs
from phylosub_jax.report.summary import best_tree_nodes, summary_of
from phylosub_jax.report.text import tree_text


class Result:
    """The posterior over a patient's lineage trees. Get one from `fit` or `load`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._summaries = posterior, Summaries(posterior)

    @property
    def data(self) -> ReadCounts:
        return self._posterior.data

    @property
    def best_tree(self) -> nx.DiGraph:
        """Node 0 is the normal cells. Nodes have `snvs`, `phi`, `eta` and `ccf`; edges have `support`."""
        graph = nx.DiGraph(samples=list(self.data.samples))
        for node in best_tree_nodes(self._summaries):
            graph.add_node(node["id"], **{name: node[name] for name in ("snvs", "phi", "eta", "ccf")})
            if node["parent"] is not None:
                graph.add_edge(node["parent"], node["id"], support=node["edge_support"])
        return graph

    @cached_property
    def idata(self) -> Any:
        """What ArviZ's functions take, with the quantities that do not depend on how nodes are numbered."""
        return inference_data(arviz_groups(self._posterior))

    @property
    def converged(self) -> bool:
        return self._posterior.diagnostics.converged

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return summary_of(self._summaries)

    def snvs(self) -> pd.DataFrame:
        """The content of `snvs.tsv`."""
        return tables.snv_table(self._summaries)

    def lineages(self) -> pd.DataFrame:
        """The content of `lineages.tsv`."""
        return tables.lineage_table(self._summaries)

    def relations(self) -> pd.DataFrame:
        """The content of `relations.tsv`."""
        return tables.relation_table(self._summaries)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the files of `phylosub run`."""
        folder = Path(folder).expanduser()
        prepare_folder(folder, overwrite)
        write_outputs(self._summaries, folder)

    def __repr__(self) -> str:
        return f"{tree_text(self._summaries)}\n\n{self._posterior.diagnostics.verdict}"


def load(path: str | Path) -> Result:
    """A saved result, from its folder or its `posterior.nc`."""
    path = Path(path).expanduser()
    if path.is_dir():
        finish_publishing(path)
        path /= POSTERIOR
    return Result(read_posterior(path))
