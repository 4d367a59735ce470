"""One patient's read counts, whatever format they came from."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.data.annotations import Annotations, gene_in_label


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
        return Genotypes(
            *(field[tuple(slice(None if stride else 1) for stride in field.strides[:2])] for field in self)
        )


class CopyNumber(NamedTuple):
    """Means over the tumour cells, each as (SNV, sample), and NaN where the input does not say."""

    total: np.ndarray
    major: np.ndarray
    minor: np.ndarray

    def total_alone(self) -> np.ndarray:
        return np.isnan(self.major) & ~np.isnan(self.total)

    def is_whole(self) -> bool:
        """Whether all that is known are whole numbers of major and minor copies."""
        return not (self.total_alone().any() or any((field % 1 > 0).any() for field in self))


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

    def fingerprint(self) -> str:
        fields = *self[:3], *(np.nan_to_num(field, nan=-1) for field in self.copies), self.normal
        return _digest(fields)


def _digest(fields: Iterable[Any]) -> str:
    return hashlib.sha256(json.dumps([np.asarray(field).tolist() for field in fields]).encode()).hexdigest()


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

    def fingerprint(self) -> str:
        return _digest(self)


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

    @classmethod
    def from_record(cls, record: dict[str, Any] | None) -> "Anatomy | None":
        return cls(tuple(map(str, record["sites"])), str(record["primary"])) if record else None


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
    notes: tuple[str, ...] = ()  # what was assumed or left out
    warnings: tuple[str, ...] = ()  # what looks wrong
    copy_number: CopyNumber | None = None  # None if the input gives none for any SNV
    annotations: Annotations | None = None
    clusters: tuple[str, ...] | None = None  # each SNV's, if the user fixed them
    given_tree: GivenTree | None = None  # to be scored beside the best one
    times: bool | None = None  # whether the samples are times; None leaves it to their names
    sites: Sites | None = None  # None if the input gives no SNV's place or alleles
    segments: Segments | None = None  # None unless the input has tables of them
    anatomy: Anatomy | None = None  # None unless the user names a primary site

    @property
    def drivers(self) -> np.ndarray:
        """Whether each SNV is marked as one."""
        return np.array(self.annotations.is_driver if self.annotations else [False] * len(self.snvs))

    def driver_genes(self) -> dict[str, np.ndarray]:
        """The driver SNVs of each gene."""
        genes: dict[str, list[int]] = {}
        for snv in np.flatnonzero(self.drivers).tolist():
            gene = self.annotations.gene[snv] if self.annotations else ""
            genes.setdefault(gene or gene_in_label(self.labels[snv]), []).append(snv)
        return {gene: np.array(snvs) for gene, snvs in genes.items()}

    def tumour_copies(self) -> np.ndarray:
        """Of each SNV's locus in each sample's tumour cells: the normal number where the input gives no other."""
        normal = self.genotypes.copies_normal[..., 0]
        return (
            normal if self.copy_number is None else np.where(np.isnan(total := self.copy_number.total), normal, total)
        )

    def fingerprint(self) -> str:
        """A SHA-256 of the names, counts, genotypes, purity, copy number and fixed clusters."""
        # The genotypes already tell whole copy numbers apart, and checkpoints are matched by a digest without them.
        measured = () if self.copy_number is None or self.copy_number.is_whole() else self.copy_number
        labels = self.annotations.own_label if self.annotations else self.labels
        names = [self.snvs, labels, self.samples, *filter(None, [self.clusters])]
        digest = hashlib.sha256(json.dumps(names).encode())
        for array in (
            self.variant_reads,
            self.total_reads,
            *self.genotypes.compact(),
            np.empty(0) if self.purity is None else self.purity,
            *(np.nan_to_num(field, nan=-1) for field in measured),  # NaN has many spellings in bytes
        ):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()

    def fingerprints_of_places(self) -> dict[str, str | None]:
        """Of what `fingerprint` leaves out, since released checkpoints are matched without it."""
        return {
            name: field and field.fingerprint() for name, field in (("sites", self.sites), ("segments", self.segments))
        }

    def __repr__(self) -> str:
        return f"<ReadCounts: {len(self.snvs)} SNVs × {len(self.samples)} samples, {self.format}>"
