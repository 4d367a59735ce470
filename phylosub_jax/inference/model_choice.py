"""The model that settings choose, and its typical parameters in a run's draws."""

from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.error_rate import with_lower_error_rates
from phylosub_jax.model.joint import Parameters
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import tree_prior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings


def model_of(data: ReadCounts, settings: Settings, constants: Constants = DEFAULT) -> ReadModel:
    if settings.copy_model == "pyclone" and settings.outliers == "off":  # the published model
        constants = replace(constants, low_precision=0.0, sample_is_scattered=0.0)
    if settings.tree_prior == "stick-breaking":
        constants = replace(constants, cohesion=0.0)
    return read_model(modelled_data(data, settings), settings.copy_model, settings.outliers == "on", constants)


def at_typical_purity(model: ReadModel, draws: Draws) -> ReadModel:
    """For frequencies as draws have them, which are shares of the cells."""
    if (purity := typical_of_samples(draws, "purity_of_dosages")) is None:
        return model
    founders = 1.0 - np.median(draws.eta[:, :, 0], axis=(0, 1)).astype(float)
    return model.in_cells(np.array(purity), founders)


def typical_of_samples(draws: Draws, name: str) -> tuple[float, ...] | None:
    return tuple(np.median(draws.of_samples[name], axis=(0, 1)).tolist()) if name in draws.of_samples else None


def modelled_data(data: ReadCounts, settings: Settings) -> ReadCounts:
    return with_lower_error_rates(data) if settings.lower_error_rate else data


def typical_parameters(draws: Draws, settings: Settings, constants: Constants) -> Parameters:
    """The posterior medians. The purity is left to `at_typical_purity`."""

    def median(name: str) -> float:
        return float(np.median(draws.statistics[name]))

    precision = median("precision")
    noise = Noise(precision if np.isfinite(precision) else None, median("dosage_error"))
    noise = noise._replace(scatter=typical_of_samples(draws, "scatter"))
    prior = tree_prior(settings, constants, [median("alpha0"), median("gamma"), median("depth_decay")])
    return Parameters(prior, median("kappa"), median("absence"), noise)
