"""One patient's read counts, whatever format they came from."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.additions import Additions, Dates
from phylosub_jax.data.annotations import Annotations, gene_in_label
from phylosub_jax.data.guidance import CellCalls, EarlierRun, Fact
from phylosub_jax.data.samples.names import days_in_names, look_like_times
from phylosub_jax.data.screening import Screening
from phylosub_jax.data.substitutions import channels_of, classes_of

_WORTH_OF_A_FILLED_ZERO = 0.8  # pooled reads at the threshold are then about unbiased


class Genotypes(NamedTuple):
    """What each locus looks like in normal cells, tumour cells without the SNV, and tumour cells with it.

    Every field has the shape (SNV, sample, genotype) and may be a read-only broadcast view. `mu_*` is the
    probability of a reference read, strictly between 0 and 1 in cells without the SNV. Weights sum to 1 over
    genotypes; an SNV with fewer genotypes than others repeats a valid one with weight 0.
    """

    weight: np.ndarray
    copies_normal: np.ndarray
    copies_reference: np.ndarray
    copies_variant: np.ndarray
    mu_normal: np.ndarray
    mu_reference: np.ndarray
    mu_variant: np.ndarray

    def compact(self) -> "Genotypes":
        """With length 1 on the axes that are only broadcast, so that the usual input costs nothing per SNV."""
        return Genotypes(*(part[tuple(slice(None if stride else 1) for stride in part.strides[:2])] for part in self))


class CopyNumber(NamedTuple):
    """Means over the tumour cells, each as (SNV, sample), and NaN where the input does not say."""

    total: np.ndarray
    major: np.ndarray
    minor: np.ndarray

    def total_alone(self) -> np.ndarray:
        return np.isnan(self.major) & ~np.isnan(self.total)

    def is_whole(self) -> bool:
        """Whether all that is known are whole numbers of major and minor copies."""
        return not (self.total_alone().any() or any((copies % 1 > 0).any() for copies in self))


class Segments(NamedTuple):
    """Stretches of the genome, in order, within which no sample's copy number changes."""

    chromosome: tuple[str, ...]  # without `chr`
    start: np.ndarray
    end: np.ndarray  # included
    copies: CopyNumber  # as (segment, sample)
    normal: np.ndarray  # copies in normal cells, or -1 if that is unknown

    @property
    def lengths(self) -> np.ndarray:
        return self.end - self.start + 1


class Sites(NamedTuple):
    """Each field has an entry per SNV, which is empty or -1 where the input does not say."""

    chromosome: tuple[str, ...]  # as the input spells it
    position: np.ndarray
    reference_allele: tuple[str, ...]
    alternative_allele: tuple[str, ...]
    segment_start: np.ndarray  # of the stretch that its segments in all samples have in common
    segment_end: np.ndarray

    def is_placed(self) -> np.ndarray:
        return (self.position >= 0) & (np.array(self.chromosome) != "")

    def is_indel(self) -> np.ndarray:
        pairs = zip(self.reference_allele, self.alternative_allele, strict=True)
        return np.array([len(before.strip("-")) != len(after.strip("-")) for before, after in pairs])


class Marks(NamedTuple):
    """What else the input says of its SNVs. Each field is None if it says that of none."""

    context: tuple[str, ...] | None = None  # three bases on the reference allele's strand, or empty
    population: np.ndarray | None = None  # the allele's frequency among people, and 0 where none is listed
    orientation: np.ndarray | None = None  # (SNV, sample, 2): the variant reads that are F1R2, and F2R1


class GivenTree(NamedTuple):
    """A user's tree, numbered from the top down. Node 0 holds its outliers."""

    parents: np.ndarray
    assignments: np.ndarray
    groups: np.ndarray  # each SNV's group of outliers, from 1, or 0

    @property
    def members_of_groups(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.groups == group) for group in range(1, self.groups.max() + 1)]


class Anatomy(NamedTuple):
    sites: tuple[str, ...]  # of each sample
    primary: str  # it may have no sample

    @property
    def names(self) -> list[str]:
        """Of the sites, with the primary first."""
        return list(dict.fromkeys((self.primary, *self.sites)))

    @property
    def membership(self) -> np.ndarray:
        """As (sample, site)."""
        return np.eye(len(self.names))[[self.names.index(site) for site in self.sites]]


@dataclass(frozen=True, eq=False, repr=False)
class ReadCounts:
    """Validated read counts. Depth 0 means that the SNV is unknown in that sample."""

    snvs: tuple[str, ...]
    labels: tuple[str, ...]  # what figures show; the ids themselves unless the format has separate names
    samples: tuple[str, ...]
    variant_reads: np.ndarray  # (SNV, sample)
    total_reads: np.ndarray  # (SNV, sample)
    genotypes: Genotypes
    purity: np.ndarray | None = None  # (sample,)
    format: str = "arrays"
    input_notes: tuple[str, ...] = ()  # what was assumed or left out
    input_warnings: tuple[str, ...] = ()  # what looks wrong
    copy_number: CopyNumber | None = None  # None if the input gives none for any SNV
    annotations: Annotations | None = None
    clusters: tuple[str, ...] | None = None  # each SNV's, if the user fixed them
    input_times: bool | None = None  # whether the input itself says that its samples are times
    input_sites: tuple[str, ...] | None = None  # each sample's anatomical site, if the input has such a column
    sites: Sites | None = None  # None if the input gives no SNV's place or alleles
    segments: Segments | None = None  # None unless the input has tables of them
    states_error_rates: bool = False  # or some are the default; only new samples need this, so it is not stored
    additions: Additions = field(default_factory=Additions)
    marks: Marks = field(default_factory=Marks)
    screening: Screening | None = None  # only the data of a fit have one
    facts: tuple[Fact, ...] = ()
    cells: CellCalls | None = None
    earlier: EarlierRun | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(chain(self.input_notes, *self.additions.notes.values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(chain(self.input_warnings, *self.additions.warnings.values()))

    @property
    def times(self) -> bool | None:
        """Whether the samples are times. None leaves it to their names."""
        return self.input_times if self.additions.times is None else self.additions.times

    @cached_property
    def dates(self) -> Dates | None:
        """Those that were given or that the samples' names show, if there are two different ones."""
        dates = self.additions.dates
        if dates is None and self.times is not False and (days := days_in_names(self.samples, bool(self.times))):
            dates = Dates(days=tuple(days))
        return dates if dates and len(set(dates.days) - {None}) > 1 else None

    @property
    def are_times(self) -> bool:
        by_names = self.dates is not None or look_like_times(self.samples)
        return len(self.samples) > 1 and (by_names if self.times is None else self.times)

    @cached_property
    def sample_order(self) -> np.ndarray:
        """For figures: the user's, or else that of time, or else the input's."""
        if chosen := self.additions.sample_order:
            return np.array([self.samples.index(name) for name in chosen])
        return np.argsort(np.array(self.dates.days if self.dates else [0] * len(self.samples), float), kind="stable")

    @property
    def ordered_samples(self) -> list[str]:
        return [self.samples[sample] for sample in self.sample_order]

    @property
    def sites_of_samples(self) -> tuple[str, ...]:
        """Without any sites, each sample is its own."""
        return self.additions.sites or self.input_sites or self.samples

    @property
    def anatomy(self) -> Anatomy | None:
        """None unless the user names a primary site."""
        return None if self.additions.primary is None else Anatomy(self.sites_of_samples, self.additions.primary)

    @property
    def given_tree(self) -> GivenTree | None:
        """To be scored beside the best one."""
        tree = self.additions.tree
        return None if tree is None else GivenTree(**{name: np.array(values) for name, values in tree})

    @cached_property
    def genes(self) -> tuple[str, ...]:
        """Of each SNV, and empty where the input names none."""
        return self.annotations.gene if self.annotations else ("",) * len(self.snvs)

    @cached_property
    def drivers(self) -> np.ndarray:
        """Whether the input or the user's list marks each SNV as one."""
        listed = set(self.additions.drivers or ())
        return np.array([snv in listed for snv in self.snvs]) | (
            self.annotations.is_driver if self.annotations else False
        )

    def driver_genes(self) -> dict[str, np.ndarray]:
        """The driver SNVs of each gene."""
        genes: dict[str, list[int]] = {}
        for snv in np.flatnonzero(self.drivers).tolist():
            genes.setdefault(self.genes[snv] or gene_in_label(self.labels[snv]), []).append(snv)
        return {gene: np.array(snvs) for gene, snvs in genes.items()}

    def tumour_copies(self) -> np.ndarray:
        """Of each SNV's locus in each sample's tumour cells: the normal number where the input gives no other."""
        normal = self.genotypes.copies_normal[..., 0]
        return (
            normal if self.copy_number is None else np.where(np.isnan(total := self.copy_number.total), normal, total)
        )

    @cached_property
    def substitutions(self) -> np.ndarray:
        """Each SNV's number among the six classes, or -1."""
        if self.sites is None:
            return np.full(len(self.snvs), -1)
        return classes_of(self.sites.reference_allele, self.sites.alternative_allele)

    @cached_property
    def channels(self) -> np.ndarray:
        """Each SNV's number among the 96 classes with a context, or -1."""
        return channels_of(self.substitutions, self.marks.context or ("",) * len(self.snvs))

    @cached_property
    def least_called(self) -> np.ndarray | None:
        """As (SNV, sample), if the screening found that fewer variant reads than this were written as 0."""
        threshold = self.screening.threshold if self.screening else None
        return threshold.least_called(self.total_reads) if threshold else None

    @cached_property
    def informative_reads(self) -> np.ndarray:
        """The depths for estimates that take every count at face value. A 0 that was filled in says less."""
        if (least := self.least_called) is None:
            return self.total_reads
        worth = np.ceil(self.total_reads * _WORTH_OF_A_FILLED_ZERO / np.sqrt(np.maximum(least, 1))).astype(int)
        return np.where((self.variant_reads == 0) & (least > 0), worth, self.total_reads)

    def fingerprint(self) -> str:
        """A SHA-256 of all that a fit depends on. Genes, contexts and additions are left out, since it does not."""
        if not (self.facts or self.cells or self.earlier):
            return self.fingerprint_of_reads()
        facts, cells = [fact[:3] for fact in self.facts], self.cells and self.cells.snvs.tolist()
        start = self.earlier and (self.earlier.parents, self.earlier.assignments, self.earlier.ids)
        text = json.dumps([self.fingerprint_of_reads(), facts, cells, start])
        return hashlib.sha256(text.encode() + (self.cells.calls.tobytes() if self.cells else b"")).hexdigest()

    def fingerprint_of_reads(self) -> str:
        """Without what guides the fit."""
        if self.screening is not None:
            return self.screening.input_fingerprint
        segments, digest = self.segments, hashlib.sha256()
        parts = (
            *(self.snvs, self.samples, self.clusters, self.variant_reads, self.total_reads, self.purity),
            *self.genotypes.compact(),
            *(self.copy_number or ()),
            *(self.sites or ()),
            *(part for part in (self.marks.population, self.marks.orientation) if part is not None),
            *(
                (segments.chromosome, segments.start, segments.end, segments.normal, *segments.copies)
                if segments
                else ()
            ),
        )
        for part in parts:
            if isinstance(part, np.ndarray):  # NaN has many spellings in bytes
                digest.update(np.ascontiguousarray(np.nan_to_num(part, nan=-1), dtype="<f8").data)
            else:
                digest.update(json.dumps(part).encode())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<ReadCounts: {len(self.snvs)} SNVs × {len(self.samples)} samples, {self.format}>"
