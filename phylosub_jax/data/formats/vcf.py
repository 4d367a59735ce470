"""VCF files, parsed by vcfpy a line at a time so that every fault has its place."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import vcfpy

from phylosub_jax.data.faults import listing
from phylosub_jax.data.formats.callers import LAYOUTS, Allele, Counts, Layout, why_not_somatic
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.text.files import Text
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions

_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_PLACEHOLDER = re.compile(r"tumou?r|sample_?1?|unknown", re.IGNORECASE)
_NORMAL_NAME = re.compile(r"normal|germline", re.IGNORECASE)
_BASES = re.compile(r"[ACGTN]+")
_GERMLINE_READS, _GERMLINE_SHARE = 2, 0.1  # in the normal, for callers that do not judge somatic status


def read_vcf(text: Text, path: Path, found: Observations, options: ReadOptions) -> str:
    """Returns the name of the format."""
    lines = enumerate(text.lines(), start=1)
    with warnings.catch_warnings(action="ignore"):  # about fields that the header does not declare
        file = _VcfFile(path, lines, found, options)
        for number, line in lines:
            if line.strip() and not line.startswith("#"):
                file.read_line(number, line)
    return f"VCF ({file.caller})" if file.caller else "VCF"


class _VcfFile:
    def __init__(self, path: Path, lines: Iterator[tuple[int, str]], found: Observations, options: ReadOptions) -> None:
        self._path, self._found, self._options, self.caller = path, found, options, ""
        self._meta: defaultdict[str, list[str]] = defaultdict(list)
        for number, line in lines:
            if line.startswith("##"):
                key, _, value = line[2:].strip().partition("=")
                self._meta[key].append(value)
            elif line.strip():
                self._columns = _cells(line)
                if tuple(cell.upper() for cell in self._columns[:9]) != _FIXED_COLUMNS or len(self._columns) < 10:
                    raise InputError(
                        f"{path}, line {number}: expected the tab-separated #CHROM line, "
                        "with FORMAT and a column per sample"
                    )
                break
        else:
            raise InputError(f"{path}: the file ends before its #CHROM line")
        self._samples = self._columns[9:]
        if len(set(self._samples)) < len(self._samples):
            raise InputError(f"{path}, line {number}: a sample's name is repeated")
        # Without declarations vcfpy leaves values as text, and they are validated like those of any other format.
        header = (
            "##fileformat=VCFv4.2\n"
            + "\t".join([*_FIXED_COLUMNS, *(f"c{index}" for index in range(len(self._samples)))])
            + "\n"
        )
        self._parser = vcfpy.Reader.from_stream(io.TextIOWrapper(io.BytesIO(header.encode()), "ascii")).parser
        self._roles: tuple[dict[int, str], list[int]] | None = None

    def read_line(self, number: int, line: str) -> None:
        found, cells = self._found, _cells(line)

        def where(column: int) -> str:
            return f"{self._path}, line {number}, column {column + 1} ({self._columns[column].lstrip('#')})"

        if len(cells) != len(self._columns):
            column = min(len(cells), len(self._columns) - 1)
            return found.faults.add(
                where(column), f"the record has {len(cells)} of {len(self._columns)} tab-separated columns"
            )
        if not re.fullmatch(r"[0-9]{1,12}", cells[1]):
            return found.faults.add(where(1), f"{cells[1][:40]!r} is not a position")
        try:
            record = self._parser.parse_line("\t".join([*cells[:4], ".", ".", *cells[6:]]))
        except Exception as error:  # vcfpy raises whatever its conversions do
            return found.faults.add(where(8), f"cannot parse the record ({error})")
        layout = next((layout for layout in LAYOUTS if layout.keys <= set(record.FORMAT)), None)
        if layout is None:
            found.left_out["no counts"] += 1
        elif any(name.upper() not in ("PASS", ".") for name in record.FILTER):
            self._cast(layout, record)
            found.left_out["failed filter"] += 1
        else:
            self._read_alleles(record, cells[4].upper().split(","), layout, where)

    def _read_alleles(self, record: Any, alternates: list[str], layout: Layout, where: Callable[[int], str]) -> None:
        found, (tumours, normals) = self._found, self._cast(layout, record)
        if reason := why_not_somatic(layout.caller, record.INFO):
            found.left_out[reason] += 1
            return
        for index, alternate in enumerate(alternates):
            if not _BASES.fullmatch(alternate):
                found.left_out["not an SNV or small indel"] += 1
                continue
            allele, counts = Allele(record.REF.upper(), alternate, index, len(alternates)), dict[int, Counts]()
            for column in (*tumours, *normals):
                try:
                    counts[column] = layout.read(record.calls[column].data, allele)
                except ValueError as error:
                    found.faults.add(where(9 + column), str(error))
                    counts[column] = 0, 0
            snv = found.known_as(snv_at(record.CHROM, record.POS, allele.reference, alternate, ";".join(record.ID)))
            if self.caller in ("FreeBayes", "") and any(_is_germline(counts[column]) for column in normals):
                found.germline.add(snv.name)
            if tumours and not any(counts[column] for column in tumours):
                found.left_out["no counts"] += 1
                continue
            for column, sample in tumours.items():
                variant, total = counts[column] or (0, 0)
                found.add(snv, sample, variant, total, Locus(), lambda: where(1))

    def _cast(self, layout: Layout, record: Any) -> tuple[dict[int, str], list[int]]:
        """The tumour columns with their samples' names, and the normal columns. The first record settles the caller."""
        if self._roles is None:
            by_mutect = (
                "tumor_sample" in self._meta or "mutect" in " ".join([*self._meta, *self._meta["source"]]).lower()
            )
            self.caller = layout.caller if layout.caller != "AD" else "Mutect2" if by_mutect else ""
            normals = self._normals(paired="STATUS" in record.INFO)
            names = {
                column: self._found.unnamed_sample(sample) if _PLACEHOLDER.fullmatch(sample) else sample
                for column, sample in enumerate(self._samples)
                if sample not in normals
            }
            chosen = self._options.samples
            tumours = {column: name for column, name in names.items() if not chosen or name in chosen}
            self._found.samples_passed_over |= dict.fromkeys(
                name for name in names.values() if name not in tumours.values()
            )
            for name in tumours.values():
                self._found.sample_number(name, str(self._path))
            if normals:
                self._found.notes.append(f"Taken as normal, and not fitted: {listing(normals)}.")
            if any("unfiltered" in status for status in self._meta["filtering_status"]):
                self._found.warnings.append(
                    f"{self._path.name} holds unfiltered Mutect2 calls; run FilterMutectCalls first."
                )
            self._roles = tumours, [self._samples.index(sample) for sample in normals]
        return self._roles

    def _normals(self, paired: bool) -> list[str]:
        samples, found, named = self._samples, self._found, self._options.normal or ()
        declared = [*self._meta["normal_sample"], *re.findall(r"Original=([^,>]+)", " ".join(self._meta["PEDIGREE"]))]
        tumours = self._meta["tumor_sample"]
        normals = [
            sample
            for sample in samples
            if sample in named or sample in declared or (_NORMAL_NAME.fullmatch(sample) and sample not in tumours)
        ]
        found.normals.update(normals)
        if tumours and set(tumours) <= set(samples):
            return [sample for sample in samples if sample in normals or sample not in tumours]
        if (
            not normals
            and len(samples) == 2
            and self.caller in ("Strelka2", "VarScan2", "VarDict")
            and (paired or self.caller == "Strelka2" or self._declares("SS"))
        ):
            return [samples[self.caller == "VarDict"]]  # these callers write a pair in a fixed order
        if (
            not normals
            and not named
            and not self._options.samples
            and (len(samples) > 1 or (self.caller == "FreeBayes" and found.several_files))
        ):
            raise InputError(
                f"{self._path}: the file does not say which sample is the normal ({listing(samples, 20)}). "
                "Name it with --normal NAME, or give --normal none if all are tumours."
            )
        if not normals and not named and self.caller in ("FreeBayes", "VarDict", "VarScan2"):
            found.warnings.append(
                f"{self._path.name} has no normal sample, so germline variants cannot be told from somatic ones."
            )
        return normals

    def _declares(self, key: str) -> bool:
        return any(line.startswith(f"<ID={key},") for line in self._meta["INFO"])


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip().split("\t")]


def _is_germline(counts: Counts) -> bool:
    return counts is not None and counts[0] >= max(_GERMLINE_READS, _GERMLINE_SHARE * counts[1])
