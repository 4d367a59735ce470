"""What a model check reports."""

from typing import TYPE_CHECKING, NamedTuple

from phylosub_jax.data.faults import listing

if TYPE_CHECKING:
    from phylosub_jax.posterior.summaries import Summaries


class Finding(NamedTuple):
    kind: str  # docs/outputs.md lists them
    message: str
    lineages: list[int]
    snvs: list[int]
    samples: list[int]


def sample_names(summaries: "Summaries", samples: list[int]) -> str:
    return listing([summaries.data.samples[sample] for sample in samples], 10)


def snv_names(summaries: "Summaries", snvs: list[int], most: int = 10) -> str:
    return listing([summaries.data.labels[snv] for snv in snvs], most)
