"""A finished fit: all that `posterior.nc` stores, and all that summaries are computed from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.copy_models import COPY_MODELS, CopyModel, read_model
from phylosub_jax.model.error_rate import with_lower_error_rates
from phylosub_jax.model.joint import Parameters
from phylosub_jax.model.priors.trees import tree_prior
from phylosub_jax.model.read_model import Noise, ReadModel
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
    constants: Constants = DEFAULT

    @cached_property
    def modelled_data(self) -> ReadCounts:
        return _modelled(self.data, self.settings)

    @cached_property
    def model(self) -> ReadModel:
        return at_typical_purity(self.sampled_model, self.draws)

    @cached_property
    def sampled_model(self) -> ReadModel:
        return model_of(self.data, self.settings, self.constants)

    @property
    def copy_model(self) -> CopyModel:
        return COPY_MODELS[self.settings.copy_model]

    @property
    def has_tumour_shares(self) -> bool:
        """Whether the sampled frequencies are shares of the tumour cells, and not of all cells."""
        return self.copy_model.exact_purity(self.data) is not None

    @property
    def scale(self) -> np.ndarray:
        """From the sampled frequencies to φ, in each sample."""
        return np.asarray(self.data.purity) if self.has_tumour_shares else np.ones(len(self.data.samples))


def model_of(data: ReadCounts, settings: Settings, constants: Constants = DEFAULT) -> ReadModel:
    if settings.copy_model == "pyclone" and settings.outliers == "off":  # the published model
        constants = replace(constants, low_precision=0.0)
    return read_model(_modelled(data, settings), settings.copy_model, settings.outliers == "on", constants)


def at_typical_purity(model: ReadModel, draws: Draws) -> ReadModel:
    """For frequencies as draws have them, which are shares of the cells."""
    if (purity := typical_of_samples(draws, "purity_of_dosages")) is None:
        return model
    founders = 1.0 - np.median(draws.eta[:, :, 0], axis=(0, 1)).astype(float)
    return model.in_cells(np.array(purity), founders)


def typical_of_samples(draws: Draws, name: str) -> tuple[float, ...] | None:
    return tuple(np.median(draws.of_samples[name], axis=(0, 1)).tolist()) if name in draws.of_samples else None


def _modelled(data: ReadCounts, settings: Settings) -> ReadCounts:
    return with_lower_error_rates(data) if settings.lower_error_rate else data


def typical_parameters(draws: Draws, settings: Settings, constants: Constants) -> Parameters:
    """The posterior medians. The purity is left to `at_typical_purity`."""

    def median(name: str) -> float:
        return float(np.median(draws.statistics[name]))

    precision = median("precision")
    noise = Noise(precision if np.isfinite(precision) else None, median("dosage_error"))
    noise = noise._replace(discordance_factors=typical_of_samples(draws, "discordance_factor"))
    prior = tree_prior(settings, constants, [median("alpha0"), median("gamma"), median("depth_decay")])
    return Parameters(prior, median("kappa"), median("absence"), noise)
