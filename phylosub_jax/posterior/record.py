"""A finished fit: all that `posterior.nc` stores, and all that summaries are computed from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws, Parameters
from phylosub_jax.model.error_rate import with_lower_error_rates
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.model.read_model import Noise, ReadModel, read_model
from phylosub_jax.model.tree import CloneTree
from phylosub_jax.settings import Settings

PAPER_CAUTION = "The paper's sampler can leave every chain on the same wrong tree: confirm with the default one."


@dataclass(frozen=True)
class Diagnostics:
    """The convergence test. A figure is None where it cannot be computed."""

    converged: bool
    verdict: str  # plain sentences: converged, or what is unsettled and what to raise
    stopped_by: str  # "draws", "convergence", "budget" or "time"
    max_rhat: float | None
    min_ess: float | None
    mean_pair_mcse: float | None  # Monte Carlo standard error of the uncertain pair probabilities
    max_pair_mcse: float | None
    unsettled: tuple[str, ...]

    @property
    def is_warning(self) -> bool:
        return not self.converged or self.verdict.endswith(PAPER_CAUTION)


@dataclass(frozen=True, eq=False)
class Posterior:
    data: ReadCounts
    settings: Settings  # with the seed, noise and warm-up that were used
    draws: Draws
    best_tree: CloneTree  # numbered top-down; these numbers are the lineage ids of every output
    best_tree_eta: np.ndarray  # (draw, node, sample), sampled with the best tree held fixed; before scaling by `scale`
    diagnostics: Diagnostics
    notes: tuple[str, ...]  # choices that the run made, such as the noise model, with their reasons
    versions: dict[str, str]

    @cached_property
    def modelled_data(self) -> ReadCounts:
        return _modelled(self.data, self.settings)

    @cached_property
    def model(self) -> ReadModel:
        return model_of(self.data, self.settings)

    @property
    def has_tumour_shares(self) -> bool:
        """Whether the sampled frequencies are shares of the tumour cells, and not of all cells."""
        return self.settings.copy_model == "pyclone" and self.data.purity is not None

    @property
    def scale(self) -> np.ndarray:
        """From the sampled frequencies to φ, in each sample."""
        return np.asarray(self.data.purity) if self.has_tumour_shares else np.ones(len(self.data.samples))


def model_of(data: ReadCounts, settings: Settings) -> ReadModel:
    return read_model(_modelled(data, settings), settings.copy_model, settings.outliers == "on")


def _modelled(data: ReadCounts, settings: Settings) -> ReadCounts:
    return with_lower_error_rates(data) if settings.lower_error_rate else data


def typical_parameters(draws: Draws, settings: Settings) -> Parameters:
    """The posterior medians."""

    def median(name: str) -> float:
        return float(np.median(draws.statistics[name]))

    many_founders, precision = settings.founders == "many", median("precision")
    sticks = TreePrior(median("alpha0"), median("gamma"), median("depth_decay"), many_founders)
    noise = Noise(precision if np.isfinite(precision) else None, median("dosage_error"))
    prior = UniformPrior(many_founders) if settings.tree_prior == "uniform" else sticks
    return Parameters(prior, median("kappa"), median("absence"), noise)
