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
    """The settings with seed, noise and warm-up filled in, and notes on the choices."""
    noise: str = settings.noise
    by_paper, notes = settings.sampler == "paper", []
    if noise == "auto":
        noise, reason = ("binomial", "the paper uses it") if by_paper else _choose_noise(data)
        notes.append(f"Noise: {noise}, because {reason}.")
    seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
    warmup = _WARMUP_SWEEPS if settings.warmup is None else settings.warmup
    draws = settings.draws or (_PAPER_DRAWS if by_paper else None)
    return settings.model_copy(update={"noise": noise, "seed": seed, "warmup": warmup, "draws": draws}), notes


def _choose_noise(data: ReadCounts) -> tuple[str, str]:
    depths = data.total_reads[data.total_reads > 0]
    if np.count_nonzero(data.total_reads.any(axis=0)) < 2:
        return "binomial", "one sample cannot tell extra noise from extra lineages"
    depth = np.median(depths)
    if depth < _DEPTH_FOR_BETA_BINOMIAL:
        return "binomial", f"the median depth, {depth:,.0f}, is under {_DEPTH_FOR_BETA_BINOMIAL}"
    return (
        "beta-binomial",
        f"there are several samples, and at a median depth of {depth:,.0f} reads vary more than a binomial allows",
    )


def versions() -> dict[str, str]:
    packages = ("phylosub-jax", "jax", "jaxlib", "numpyro", "arviz", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
