"""What the outputs call each node of the best tree."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.additions import Look
from phylosub_jax.data.faults import listing
from phylosub_jax.stored.record import Posterior


class Key(NamedTuple):
    """Each field has an entry for each node."""

    ids: tuple[int, ...]  # its own number, unless the run began from another
    names: tuple[str, ...]  # empty unless the user gave one
    chosen_colours: tuple[str, ...]  # likewise

    @classmethod
    def plain(cls, nodes: int) -> "Key":
        return cls(tuple(range(nodes)), ("",) * nodes, ("",) * nodes)

    @classmethod
    def of(cls, posterior: Posterior) -> "Key":
        """A lineage that the user has not named is called after its given cluster."""
        ids, chosen = tuple(posterior.lineage_ids.tolist()), posterior.data.additions.lineages or {}
        looks, clusters = [chosen.get(number, Look()) for number in ids], [""] * len(ids)
        for node in range(1, len(ids)) if posterior.data.clusters else ():
            own = np.unique(np.array(posterior.data.clusters)[posterior.best_tree.assignments == node]).tolist()
            clusters[node] = " + ".join(f"cluster {name}" if name.isdigit() else name for name in own)
        names = tuple(look.name or cluster for look, cluster in zip(looks, clusters, strict=True))
        return cls(ids, names, tuple(look.colour for look in looks))

    def title(self, node: int) -> str:
        return f"{self.ids[node]}: {self.names[node]}" if self.names[node] else str(self.ids[node])

    def listed(self, nodes: Iterable[int], most: int = 10) -> str:
        return listing([str(self.ids[node]) for node in nodes], most)

    def joined(self, nodes: Iterable[int]) -> str:
        """For a cell of a table."""
        return "; ".join(str(self.ids[node]) for node in nodes)

    def of_snvs(self, nodes: np.ndarray) -> np.ndarray:
        """With -1 for an SNV that is set aside."""
        return np.where(nodes > 0, np.take(self.ids, nodes), -1)
