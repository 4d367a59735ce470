"""Decides what the settings leave open, so that a run can be repeated from its record."""

import platform
import secrets
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from phylosub_jax.analyses.scoring import check_scorable
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE
from phylosub_jax.errors import InputError
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.error_rate import lower_error_rates
from phylosub_jax.model.history_model import deep_snvs
from phylosub_jax.settings import Settings

_SURE_GENOTYPE = 0.95  # below this prior, an SNV has two likely φ, and the tree moves must know which it is at
_AMPLICON_DEPTH = 5000  # past it, an SNV's own bias outweighs read noise, and is the same in every sample
_WARMUP_SWEEPS, _MOST_ADAPTIVE_SWEEPS, _PAPER_DRAWS = 100, 250, 5000
_OF_THE_PAPER = {
    "noise": "binomial",
    "frequency_prior": "flat",
    "tree_prior": "stick-breaking",
    "copy_model": "pyclone",
    "outliers": "off",
}
_LOWEST_PRECISION_OF_THE_PAPER = 100.0  # under the paper's read model, where nothing else absorbs a misfit

Choice = tuple[str, str]  # with its reason


def decide_settings(data: ReadCounts, settings: Settings) -> tuple[Settings, list[str]]:
    """The settings with the model, seed and warm-up filled in, and notes on the choices."""
    by_paper, decided, notes = settings.sampler == "paper", settings, []
    for name, choose in _CHOOSERS.items():
        if getattr(settings, name) == "auto":
            value, reason = (_OF_THE_PAPER[name], "the paper does so") if by_paper else choose(data, decided)
            notes.append(f"{name.replace('_', ' ').capitalize()}: {value}, because {reason}.")
            decided = decided.model_copy(update={name: value})
    if settings.founders == "auto" and settings.asks_for_published_model:
        decided = decided.model_copy(update={"founders": "one"})
    if by_paper and data.clusters:
        raise InputError("the paper's sampler cannot keep clusters fixed; leave out --clusters or --sampler paper")
    if by_paper and (data.facts or data.cells or data.earlier):
        raise InputError("the paper's sampler takes only bulk reads, without --known, --cells or --from")
    if decided.outliers == "off" and _has_known_artefacts(data):
        raise InputError("a known artefact is set aside as an outlier, which --outliers off rules out")
    if data.given_tree is not None:
        check_scorable(data.given_tree, decided)
    learns_noise = settings.noise == "auto" and decided.noise == "beta-binomial"
    is_published_model = decided.copy_model == "pyclone" and decided.outliers == "off" and not learns_noise
    adapts = settings.warmup is None and not by_paper if settings.adaptive_warmup is None else settings.adaptive_warmup
    defaults: dict[str, Any] = {
        "screen": settings.screens,
        "lower_error_rate": learns_noise,
        "min_precision": _LOWEST_PRECISION_OF_THE_PAPER if is_published_model else DEFAULT.precision_range[0],
        "seed": secrets.randbelow(2**31),
        "warmup": _MOST_ADAPTIVE_SWEEPS if adapts else _WARMUP_SWEEPS,
        "adaptive_warmup": adapts,
        "draws": _PAPER_DRAWS if by_paper else None,
    }
    decided = decided.model_copy(
        update={name: value for name, value in defaults.items() if getattr(settings, name) is None}
    )
    if decided.copy_model == "pyclone" and data.copy_number is not None:
        rounded = "" if data.copy_number.is_whole() else "rounded and "
        notes.append(
            f"Copy number is {rounded}taken as clonal, with PyClone's prior over how many copies carry the SNV."
        )
    if decided.lower_error_rate and (rates := lower_error_rates(data)).min() < DEFAULT_ERROR_RATE:
        lowered = np.count_nonzero(rates < DEFAULT_ERROR_RATE)
        notes.append(
            f"In {lowered} of {len(rates)} samples, absent SNVs have fewer variant reads than an error rate of "
            f"{DEFAULT_ERROR_RATE:g} would give. Each of those samples gets the highest rate that fits its reads, and "
            f"the lowest of these is {rates.min():.2g}."
        )
    if data.screening and data.screening.threshold:
        notes.append(data.screening.threshold.in_words(data.samples))
    return decided, notes


def _samples(data: ReadCounts) -> int:
    return int(data.total_reads.any(axis=0).sum())


def _is_amplicon(data: ReadCounts) -> bool:
    """Every sample is very deep, unlike plasma beside a biopsy."""
    depths = [np.median(column[column > 0]) for column in data.total_reads.T if column.any()]
    return min(depths, default=0) >= _AMPLICON_DEPTH


def _choose_noise(data: ReadCounts, settings: Settings) -> Choice:
    if _samples(data) < 2:
        return "binomial", "it takes reads in two samples to tell extra noise from extra lineages"
    return "beta-binomial", "several samples can show how much more than a binomial the reads vary, if at all"


def _choose_frequency_prior(data: ReadCounts, settings: Settings) -> Choice:
    if _samples(data) < 2:
        return "flat", "it takes reads in two samples for a lineage to be absent from one"
    if _is_amplicon(data):
        return "flat", "with reads this deep, the other priors can mistake one SNV's technical bias for a lineage"
    return "spike", "there are several samples, and a lineage is often absent from some"


def _choose_copy_model(data: ReadCounts, settings: Settings) -> Choice:
    if reason := _reason_for_histories(data):
        return "history", reason
    if data.sites is not None and (data.sites.is_placed() | data.sites.is_indel()).any():
        return "history", "positions or alleles can show a copy-number change or a bias that SNVs share"
    if deep_snvs(data, DEFAULT).any():
        return "history", "some SNVs have enough reads to show a bias of their own, which would pass for a lineage"
    return "pyclone", "the input has neither copy number nor purity"


def _reason_for_histories(data: ReadCounts) -> str | None:
    """Apart from shared errors."""
    if data.purity is not None:
        return "the input has a purity"
    if data.copy_number is not None:
        hint = "the purity that copy number needs is inferred from the reads, so give it if you can"
        return f"the input has copy number; {hint}"
    if (data.genotypes.weight.max(axis=2) < _SURE_GENOTYPE).any():
        return "the input allows several genotypes, and an SNV must have the same one in all samples"
    return None


def _has_known_artefacts(data: ReadCounts) -> bool:
    return any(fact.statement == "artefact" for fact in data.facts)


def _choose_outliers(data: ReadCounts, settings: Settings) -> Choice:
    if _has_known_artefacts(data):
        return "on", "some SNVs are known to be artefacts"
    if data.given_tree is not None and not data.given_tree.assignments.all():
        return "on", "the given tree has some"
    if data.clusters:
        return "off", "the clusters are fixed; --outliers on lets whole clusters be set aside"
    if data.screening and data.screening.sources:
        return "on", "some calls look like a tail or like artefacts"
    if _is_amplicon(data) and data.purity is None:
        return "off", "SNVs that are sequenced this deeply have usually been validated"
    if _samples(data) < 2 and data.purity is None:
        return "off", "without a purity or a second sample with reads, every SNV fits some tree"
    return "on", "a false call should not become a lineage"


def _choose_tree_prior(data: ReadCounts, settings: Settings) -> Choice:
    if any(
        getattr(settings, name) != Settings.model_fields[name].default for name in ("alpha0", "gamma", "depth_decay")
    ):
        return "stick-breaking", "its parameters were set"
    if settings.copy_model == "pyclone" and settings.outliers == "off" and not (data.clusters or data.cells):
        return "stick-breaking", "the paper uses it, and this input needs none of our additions to its model"
    return "uniform", "it leaves the choice between forks and chains to the reads"


_CHOOSERS: dict[str, Callable[[ReadCounts, Settings], Choice]] = {
    "noise": _choose_noise,
    "frequency_prior": _choose_frequency_prior,
    "copy_model": _choose_copy_model,
    "outliers": _choose_outliers,
    "tree_prior": _choose_tree_prior,
}


def versions() -> dict[str, str]:
    packages = ("phylosub-jax", "jax", "jaxlib", "numpyro", "arviz", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
