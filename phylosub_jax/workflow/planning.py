"""Decides what the settings leave open, so that a run can be repeated from its record."""

import platform
import secrets
from importlib.metadata import version

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.settings import Settings

_DEPTH_FOR_BETA_BINOMIAL = 500
_WARMUP_SWEEPS, _PAPER_DRAWS = 100, 5000


def decide_settings(data: ReadCounts, settings: Settings) -> tuple[Settings, list[str]]:
    """The settings with seed, noise, frequency prior and warm-up filled in, and notes on the choices."""
    noise: str = settings.noise
    prior: str = settings.frequency_prior
    by_paper, notes = settings.sampler == "paper", []
    samples, depths = int(data.total_reads.any(axis=0).sum()), data.total_reads[data.total_reads > 0]
    if noise == "auto":
        depth = float(np.median(depths)) if depths.size else 0.0
        noise, reason = ("binomial", "the paper uses it") if by_paper else choose_noise(samples, depth)
        notes.append(f"Noise: {noise}, because {reason}.")
    if prior == "auto":
        prior, reason = ("flat", "the paper uses it") if by_paper else choose_frequency_prior(samples, noise)
        notes.append(f"Frequency prior: {prior}, because {reason}.")
    decided = {
        "noise": noise,
        "frequency_prior": prior,
        "seed": secrets.randbelow(2**31) if settings.seed is None else settings.seed,
        "warmup": _WARMUP_SWEEPS if settings.warmup is None else settings.warmup,
        "draws": settings.draws or (_PAPER_DRAWS if by_paper else None),
    }
    return settings.model_copy(update=decided), notes


def choose_noise(samples: int, depth: float) -> tuple[str, str]:
    if samples < 2:
        return "binomial", "one sample cannot tell extra noise from extra lineages"
    if depth < _DEPTH_FOR_BETA_BINOMIAL:
        return "binomial", f"the median depth, {depth:,.0f}, is under {_DEPTH_FOR_BETA_BINOMIAL}"
    return (
        "beta-binomial",
        f"there are several samples, and at a median depth of {depth:,.0f} reads vary more than a binomial allows",
    )


def choose_frequency_prior(samples: int, noise: str) -> tuple[str, str]:
    if samples < 2:
        return "flat", "every lineage must be present in the only sample"
    if noise == "beta-binomial":
        return "flat", "with overdispersed reads a sparse prior can take one SNV's bias for a lineage"
    return "sparse", "there are several samples, and a lineage is often absent from some"


def versions() -> dict[str, str]:
    packages = ("phylosub-jax", "jax", "jaxlib", "numpyro", "arviz", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
