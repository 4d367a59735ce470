"""What the reads show before any tree is fitted, and how that is told. docs/screening.md has the methods."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from phylosub_jax.data.faults import counted, listing

Kind = Literal["tail", "deamination", "oxidation", "foreign DNA", "germline variants", "faint noise"]
POWER_LAWS: tuple[Kind, ...] = "tail", "faint noise"

_SWAPPED_FROM = 0.35  # the allele fraction of another person's heterozygous variants
_NAMES = {
    "tail": "neutral tail",
    "deamination": "formalin damage",
    "oxidation": "oxidative damage",
    "foreign DNA": "another person's DNA",
    "germline variants": "germline variants",
    "faint noise": "faint noise in all samples",
}


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Threshold(_Record):
    """In these samples, a count under either limit was written as 0."""

    fraction: float
    reads: int
    samples: tuple[int, ...]

    def least_called(self, total_reads: np.ndarray) -> np.ndarray:
        """As (SNV, sample): the fewest variant reads that would have been kept, or 0 where every count was."""
        least = np.minimum(np.maximum(np.ceil(self.fraction * total_reads - 1e-9), self.reads), total_reads)
        return np.where(np.isin(np.arange(total_reads.shape[1]), self.samples) & (least > 1), least, 0)

    def in_words(self, samples: Sequence[str]) -> str:
        return (
            f"In {listing([samples[number] for number in self.samples], 10)}, no count lies between 0 and "
            f"{self.fraction:.1%}{f' or has fewer than {self.reads} variant reads' * (self.reads > 1)}, as if the "
            "caller wrote 0 there. So each 0 is taken to mean any count under that threshold."
        )


class Peak(NamedTuple):
    """A lineage that the screening saw among a source's SNVs."""

    level: float
    width: float
    size: float


class Source(_Record):
    """A source of calls that are no lineage."""

    kind: Kind
    sample: int | None  # None if all samples have it
    level: float  # an allele fraction at a diploid locus: a power law's lower edge, or else the typical one
    shape: float  # a power law's exponent, or the share of germline variants that are homozygous
    top: float  # the allele fraction past which a power law falls away
    size: float  # the expected number of its SNVs
    probability: float  # that it exists, against lineages alone
    peaks: tuple[Peak, ...] = ()
    marks: str = ""  # what the file says of its SNVs, in words

    @property
    def key(self) -> str:
        """Its name among the kinds of single outlier."""
        return self.kind if self.sample is None else f"{self.kind} {self.sample}"

    @property
    def check(self) -> str:
        """The kind of model check that tells of it."""
        return {"tail": "neutral tail", "foreign DNA": "sample identity"}.get(self.kind, "artefact")

    @property
    def is_swap(self) -> bool:
        return self.kind == "foreign DNA" and self.level >= _SWAPPED_FROM

    def name(self, samples: Sequence[str]) -> str:
        return _NAMES[self.kind] + ("" if self.sample is None else f" in {samples[self.sample]}")

    def in_words(self, samples: Sequence[str], calls: str) -> str:
        """`calls` says how many it has."""
        where, chance = "" if self.sample is None else samples[self.sample], _probability(self.probability)
        damage = f"{where} has {calls} that look like {_NAMES[self.kind]} {chance}. They are faint, and in no other "
        told = {
            "tail": f"{where} has a neutral tail of {calls} {chance}. They grow ever more numerous as their allele "
            f"fraction falls towards {self.level:.1%}, without a peak, as the passengers of many small branches do.",
            "deamination": damage + "sample.",
            "oxidation": damage + "sample.",
            "foreign DNA": f"{where} seems to be from another person {chance}. It alone has {calls}, at allele "
            "fractions near a half or 1."
            if self.is_swap
            else f"About {2 * self.level:.0%} of {where} seems to be another person's DNA {chance}. It alone has "
            f"{calls} at the allele fractions that this gives.",
            "germline variants": f"The input has {calls} that look like germline variants {chance}. Their allele "
            "fractions stay near a half or 1 in every sample, whatever its purity.",
            "faint noise": f"The input has {calls} that look like errors of mapping or sequencing {chance}. Each "
            "has about the same low allele fraction in every sample, and those fractions have no peak.",
        }[self.kind]
        return f"{told} {self.marks}".strip()


class PloidyDoubt(_Record):
    """Another solution than the caller's, in which some samples have twice or half the copies."""

    factor: float
    samples: tuple[int, ...]
    probability: float
    purities: tuple[float, ...]  # the caller's, in those samples
    ploidies: tuple[float, ...]
    is_fitted: bool  # whether the fit uses the other solution
    is_told: bool  # a slight doubt only lowers the probability of a doubling

    @property
    def other_purities(self) -> np.ndarray:
        """They give the same allele fractions and relative depths."""
        return np.divide(self.purities, np.add(self.purities, self.factor * np.subtract(1, self.purities)))

    @property
    def chance_of_half_the_copies(self) -> float:
        """That the tumour has half the copies that the fit was given."""
        if self.is_fitted:
            return 1 - self.probability if self.factor > 1 else 0.0
        return self.probability if self.factor < 1 else 0.0

    def in_words(self, samples: Sequence[str]) -> str:
        solutions = [
            f"{samples[sample]} would have purity {other:.2f} and ploidy {self.factor * ploidy:.1f}, where the caller "
            f"has {purity:.2f} and {ploidy:.1f}"
            for sample, purity, ploidy, other in zip(
                self.samples, self.purities, self.ploidies, self.other_purities, strict=True
            )
        ]
        evidence = (
            "Many SNVs have just half the allele fraction of the clonal ones, as if they arose after a doubling"
            if self.factor > 1
            else "The SNVs lie on two copies each, where a doubled genome should have later ones on one"
        )
        outcome = (
            "The fit uses this solution in place of the caller's; --screen without ploidy keeps the caller's."
            if self.is_fitted
            else "The fit uses the caller's solution. Run it with the other too, or measure the ploidy in another way."
        )
        return (
            f"The tumour may have {'twice' if self.factor > 1 else 'half'} the copies that the caller gave "
            f"{_probability(self.probability)}. {evidence}. Then {'; '.join(solutions[:6])}"
            f"{'; and so on' * (len(solutions) > 6)}. {outcome}"
        )


class Screening(_Record):
    input_fingerprint: str  # of the input as it was read, before any change of the ploidy
    threshold: Threshold | None = None
    sources: tuple[Source, ...] = ()
    ploidy: PloidyDoubt | None = None
    unrelated: tuple[int, ...] = ()  # samples that share no SNVs with the others

    @property
    def distinct_sources(self) -> dict[str, Source]:
        """By key. A source that is a mixture has the parameters of its largest part, and the size of the whole."""
        distinct: dict[str, Source] = {}
        for part in self.sources:
            first = distinct.get(part.key)
            distinct[part.key] = first.model_copy(update={"size": first.size + part.size}) if first else part
        return distinct

    @property
    def swapped(self) -> list[int]:
        """The samples that seem not to be of this tumour."""
        return sorted(
            {*self.unrelated, *(one.sample for one in self.sources if one.is_swap and one.sample is not None)}
        )


class Statement(NamedTuple):
    check: str  # the kind
    message: str
    samples: list[int]


def statements_on_samples(screening: Screening, samples: Sequence[str]) -> Iterator[Statement]:
    """All but those on sources, which a fit words with its own counts."""
    if (doubt := screening.ploidy) and doubt.is_told:
        yield Statement("ploidy", doubt.in_words(samples), list(doubt.samples))
    foreign = {source.sample for source in screening.sources if source.is_swap}
    if unrelated := [sample for sample in screening.unrelated if sample not in foreign]:
        message = (
            f"Hardly any SNV of the other samples is in {listing([samples[sample] for sample in unrelated], 10)}, and "
            "hardly any of those there is in the others. That suggests another patient, or an independent tumour. "
            "Compare the samples' germline variants, and leave a swapped one out with --samples."
        )
        yield Statement("sample identity", message, unrelated)


def sources_in_words(sized: list[tuple[Source, int]], samples: Sequence[str], hedge: str = "") -> str:
    """Of one kind, each with its number of SNVs. Only the largest is described."""
    (first, most), *others = sorted(sized, key=lambda pair: -pair[1])
    told = first.in_words(samples, hedge + counted(most, "SNV" if first.kind == "tail" else "call"))
    likewise = [
        f"{samples[one.sample or 0]} with {hedge}{size:,} {_probability(one.probability)}" for one, size in others
    ]
    return told + f" The same holds for {listing(likewise, 10)}." * bool(others)


def warnings_before_a_fit(screening: Screening, samples: Sequence[str]) -> list[str]:
    sources = screening.distinct_sources.values()
    of_sources = [
        sources_in_words([(one, round(one.size)) for one in sources if one.kind == kind], samples, "about ")
        for kind in dict.fromkeys(source.kind for source in sources)
    ]
    of_threshold = [screening.threshold.in_words(samples)] if screening.threshold else []
    return [*of_threshold, *of_sources, *(statement.message for statement in statements_on_samples(screening, samples))]


def _probability(value: float) -> str:
    return "(probability over 0.99)" if value > 0.99 else f"(probability {value:.2f})"
