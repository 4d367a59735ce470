"""The state of a chain of the default sampler, and its form in a checkpoint."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.lineages import RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import ApproximatePosterior, Target
from phylosub_jax.inference.paces import Acceptances
from phylosub_jax.inference.steps import Point
from phylosub_jax.model.cells import Cells, CellState
from phylosub_jax.model.guidance import Guidance
from phylosub_jax.model.joint import Parameters
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import TreePrior, UniformPrior, tree_prior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings


def count_present(parents: np.ndarray, eta: np.ndarray) -> np.ndarray:
    return (eta[parents >= 0] > 0).sum(axis=0).astype(float)


class State(NamedTuple):
    parents: np.ndarray  # the lineages from the top down, then any groups of outliers
    assignments: np.ndarray
    rows: np.ndarray  # each SNV's history
    eta: np.ndarray
    prior: TreePrior | UniformPrior
    kappa: float
    absence: float
    noise: Noise
    typical_present: np.ndarray  # lineages with cells in each sample; steers proposals, and changes only in warm-up
    climb: np.ndarray = np.empty(0)  # the log density after each sweep of the warm-up since its last jump
    reference: Noise = Noise()  # near which curves are tabulated; changes only in warm-up
    paces: np.ndarray | None = None  # of the tree moves, as (SNV, kind); they too change only in warm-up
    acceptances: Acceptances | None = None  # from which they are learnt
    log_masses: np.ndarray = np.empty(0)  # estimates of this mode's, from the warm-up since its last jump
    was_given_tree: bool = False  # then the warm-up does not cluster the SNVs afresh
    mobility: np.ndarray | None = None  # each SNV's, averaged over the warm-up; it sets how often the SNV is visited
    typical_purity: np.ndarray | None = None  # likewise, for the reference
    cell_state: CellState | None = None

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.prior, self.kappa, self.absence, self.noise)

    def target(self, tables: CurveTables, unreliable: np.ndarray | None = None) -> Target:
        frequency_prior = tables.model.frequency_prior(self.kappa, self.absence, self.noise)
        approximation = ApproximatePosterior.like(frequency_prior, self.typical_present, tables.tumour_share)
        sums, model = RowSums(tables, self.noise, unreliable, self.paces), tables.model
        cells = Cells(model.cell_calls, self.cell_state) if model.cell_calls and self.cell_state else None
        guidance = Guidance(model.facts, cells) if model.facts or cells else None
        return Target(sums, self.prior, frequency_prior, approximation, guidance)

    def at(self, point: Point) -> "State":
        return self._replace(
            parents=np.array(point.parents),
            assignments=point.assignments,
            rows=point.rows,
            eta=point.eta,
            noise=point.noise,
        )

    def packed(self) -> dict[str, np.ndarray]:
        fields = self._asdict() | self.noise._asdict() | {"noise": None, "reference": None, "acceptances": None}
        fields |= self.acceptances.packed() if self.acceptances else {}
        if rates := fields.pop("cell_state"):
            fields |= {f"cells_{name}": value for name, value in rates._asdict().items()}
        fields |= {f"reference_{name}": value for name, value in self.reference._asdict().items()}
        fields["prior"] = self.prior[:3] if isinstance(self.prior, TreePrior) else ()
        return {name: np.asarray(value) for name, value in fields.items() if value is not None}

    @classmethod
    def unpacked(cls, arrays: dict[str, np.ndarray], model: ReadModel, settings: Settings) -> "State":
        def noise(prefix: str) -> Noise:
            values = {name: arrays[prefix + name].tolist() for name in Noise._fields if prefix + name in arrays}
            return Noise(**{name: tuple(value) if isinstance(value, list) else value for name, value in values.items()})

        return cls(
            arrays["parents"],
            arrays["assignments"],
            arrays["rows"],
            arrays["eta"],
            tree_prior(settings, model.constants, arrays["prior"].tolist()),
            float(arrays["kappa"]),
            float(arrays["absence"]),
            noise(""),
            arrays["typical_present"],
            arrays["climb"],
            noise("reference_"),
            arrays.get("paces"),
            Acceptances.unpacked(arrays),
            arrays["log_masses"],
            bool(arrays["was_given_tree"]),
            arrays.get("mobility"),
            arrays.get("typical_purity"),
            CellState(*(arrays[f"cells_{name}"] for name in CellState._fields)) if "cells_means" in arrays else None,
        )
