"""What a model check reports."""

from typing import NamedTuple

from phylosub_jax.data.faults import listing
from phylosub_jax.posterior.tree_fit import TreeFit


class Finding(NamedTuple):
    kind: str  # docs/outputs.md lists them
    message: str
    lineages: list[int]
    snvs: list[int]
    samples: list[int]


def sample_names(fit: TreeFit, samples: list[int]) -> str:
    return listing([fit.data.samples[sample] for sample in samples], 10)


def snv_names(fit: TreeFit, snvs: list[int], most: int = 10) -> str:
    return listing([fit.data.labels[snv] for snv in snvs], most)
