"""A VCF's records, parsed by vcfpy a line at a time so that every fault has its place."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import vcfpy

from phylosub_jax.data.faults import listing
from phylosub_jax.data.formats.vcf.annotators import Annotator
from phylosub_jax.data.formats.vcf.callers import CALLERS, INFO_CALLERS, Caller
from phylosub_jax.data.formats.vcf.counts import Allele, Counts, Fields, orientation_of
from phylosub_jax.data.formats.vcf.roles import Roles, cast_roles
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.normal_sample import InNormal
from phylosub_jax.data.observations import FAILED_FILTER, Count, Observations, place_key
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.text.vcf_header import FIXED_COLUMNS, Header, cells_of
from phylosub_jax.decoding import Text

_BASES = re.compile(r"[ACGTN]+")
_ANY_OTHER_ALLELE = ("<*>", "<NON_REF>", "<X>", ".")
_COPY_NUMBER_FIELD = re.compile(r"(^|_)([TL]?CN|MACN|PURITY|PLOIDY|COPY_?NUMBER)($|_)", re.IGNORECASE)

Where = Callable[[int], str]


def read_vcf(text: Text, path: Path, found: Observations) -> str:
    """Returns the name of the format."""
    lines = enumerate(text.lines(), start=1)
    with warnings.catch_warnings(action="ignore"):  # about fields that the header does not declare
        file = _Records(Header(path, lines), found)
        for number, line in lines:
            if line.strip() and not line.startswith("#"):
                file.read_line(number, line)
    file.tell_leftovers()
    return f"VCF ({file.caller.name})" if file.caller and file.caller.name else "VCF"


class _Records:
    def __init__(self, header: Header, found: Observations) -> None:
        self._header, self._found, self._annotator = header, found, Annotator(header)
        self.caller: Caller | None = None  # the first record with counts settles it, and the roles
        self._roles = Roles({}, [])
        self._callers = [caller for caller in CALLERS if header.matches(caller.header)]
        self._info_callers = [caller for caller in INFO_CALLERS if header.matches(caller.header)]
        self._unknown_formats: dict[str, None] = {}
        self._has_failures = False
        # Without declarations vcfpy leaves values as text, and they are validated like those of any other format.
        columns = [*FIXED_COLUMNS, *(f"c{index}" for index in range(len(header.samples)))]
        bare = "##fileformat=VCFv4.2\n" + "\t".join(columns if header.samples else columns[:8]) + "\n"
        self._parser = vcfpy.Reader.from_stream(io.TextIOWrapper(io.BytesIO(bare.encode()), "ascii")).parser

    def read_line(self, number: int, line: str) -> None:
        found, header, cells = self._found, self._header, cells_of(line)

        def where(column: int) -> str:
            column = column if column < len(header.columns) else 7  # INFO, in a file without samples
            return f"{header.path}, line {number}, column {column + 1} ({header.columns[column].lstrip('#')})"

        if len(cells) != len(header.columns):
            column = min(len(cells), len(header.columns) - 1)
            return found.faults.add(
                where(column), f"the record has {len(cells)} of {len(header.columns)} tab-separated columns"
            )
        if not re.fullmatch(r"[0-9]{1,12}", cells[1]):
            return found.faults.add(where(1), f"{cells[1][:40]!r} is not a position")
        try:
            record = self._parser.parse_line(
                "\t".join([*cells[:4], ".", ".", *cells[6 : None if header.samples else 8]])
            )
        except Exception as error:  # vcfpy raises whatever its conversions do
            return found.faults.add(where(8), f"cannot parse the record ({error})")
        caller, fields = self._caller_of(record)
        if caller is None:
            self._unknown_formats[":".join(record.FORMAT)] = None
            return found.leave_out("no counts", f"{cells[0]}:{cells[1]}")
        if self.caller is None:
            self.caller, self._roles = caller, cast_roles(header, caller, record.INFO, found)
        self._read_record(record, cells, caller, fields, where)

    def tell_leftovers(self) -> None:
        header, found, name = self._header, self._found, self._header.path.name
        if self.caller is None and self._unknown_formats:
            found.faults.add(
                str(header.path),
                f"no record has read counts that we know, in FORMAT ({listing([*self._unknown_formats]) or 'none'}) or "
                "INFO; most callers can write them as AD",
            )
        if any("unfiltered" in status for status in header.meta["filtering_status"]):
            found.warnings.append(f"{name} holds unfiltered Mutect2 calls; run FilterMutectCalls first.")
        if (
            header.is_merged
            and self._has_failures
            and not re.search(r"(-F|--filter-logic) ?x", header.meta["bcftools_mergeCommand"][-1])
        ):
            found.warnings.append(
                f"{name} was merged so that an SNV fails if it does in any sample, which removes subclones. "
                "Give the files one by one, or merge them with `-F x`."
            )
        declared = [*header.descriptions("INFO"), *header.descriptions("FORMAT")]
        if found.options.segments is None and (unused := list(filter(_COPY_NUMBER_FIELD.search, declared))):
            found.warnings.append(
                f"These fields of {name} were not used: {listing(unused, 10)}. Give copy number with --segments."
            )

    def _caller_of(self, record: Any) -> tuple[Caller | None, list[Fields]]:
        """With each sample's fields."""
        for callers, keys, fields in (
            (self._callers, record.FORMAT, [call.data for call in record.calls]),
            (self._info_callers if len(record.calls) < 2 else [], record.INFO, [record.INFO]),
        ):
            if caller := next((one for one in callers if all(key in keys for key in one.keys.split())), None):
                return caller, fields
        return None, []

    def _read_record(self, record: Any, cells: list[str], caller: Caller, fields: list[Fields], where: Where) -> None:
        found, (tumours, normals), alternates = self._found, self._roles, cells[4].upper().split(",")
        has_failed = any(name.upper() not in ("PASS", ".") for name in record.FILTER)
        reason = caller.status and caller.status(record.INFO, [fields[column] for column in tumours])
        self._has_failures |= has_failed
        for index, alternate in enumerate(alternates):
            allele = Allele(record.REF.upper(), alternates, index)
            name = f"{record.CHROM}:{record.POS}:{allele.reference}>{alternate}"
            if alternate in _ANY_OTHER_ALLELE:
                bare = allele._replace(alternates=[], number=-1) if alternate == "." else allele
                counts = [count._replace(variant=0) for count in self._spare_counts(caller, fields, bare)]
                found.uncalled_sites[place_key(f"{record.CHROM}:{record.POS}")] += counts
            elif has_failed:
                found.leave_out(FAILED_FILTER, name)
                self._note_normal(name, caller, fields, allele, is_rejected=True)
                if counts := self._spare_counts(caller, fields, allele):
                    found.filtered[place_key(name)] += counts
            elif reason or not _BASES.fullmatch(alternate):
                found.leave_out(reason or "not an SNV or small indel", name)
                self._note_normal(name, caller, fields, allele, is_rejected=True)
            else:
                reads = {column: self._counts(caller, fields, column, allele, where) for column in (*tumours, *normals)}
                described = ";".join(record.ID), *self._annotator.read(cells[7], allele)
                snv = found.known_as(snv_at(record.CHROM, record.POS, allele.reference, alternate, *described))
                self._note_normal(snv.name, caller, fields, allele, is_rejected=False)
                if tumours and not any(reads[column] for column in tumours):
                    found.leave_out("no counts", name)
                    continue
                for column, sample in tumours.items():
                    orientation = orientation_of(fields[column], allele)
                    found.add(snv, sample, *(reads[column] or (0, 0)), Locus(), lambda: where(1), None, orientation)

    def _counts(self, caller: Caller, fields: list[Fields], column: int, allele: Allele, where: Where) -> Counts:
        try:
            return caller.read(fields[column], allele)
        except ValueError as error:
            self._found.faults.add(where(9 + column), str(error))
            return 0, 0

    def _spare_counts(self, caller: Caller, fields: list[Fields], allele: Allele) -> list[Count]:
        """Of a record that calls nothing. They matter only if another file does, and a fault in them never."""
        counts = []
        for column, sample in self._roles.tumours.items() if self._found.several_files or self._found.sought else ():
            with suppress(ValueError, IndexError):
                if (reads := caller.read(fields[column], allele)) and reads[0] <= reads[1]:
                    counts.append(Count(sample, *reads))
        return counts

    def _note_normal(self, name: str, caller: Caller, fields: list[Fields], allele: Allele, is_rejected: bool) -> None:
        """Of several files and normals, the one that shows the SNV most clearly in each kind of sample counts."""
        if not self._roles.normals:
            return
        with suppress(ValueError, IndexError):  # a fault is reported where the counts are read
            tumours, normals = (
                [reads for column in columns if (reads := caller.read(fields[column], allele)) and reads[1]]
                for columns in self._roles
            )
            fraction = max((reads[0] / reads[1] for reads in tumours), default=0)
            is_judged = caller.calls_germline and not is_rejected
            if earlier := self._found.in_normal.get(name):
                fraction, is_rejected = max(fraction, earlier.tumour_fraction), is_rejected and earlier.is_rejected
                is_judged, normals = is_judged or earlier.is_ours_to_judge, [*normals, (earlier.variant, earlier.total)]
            variant, total = max(normals, key=lambda reads: (reads[0] > 1, reads[0] / reads[1]))
            self._found.in_normal[name] = InNormal(fraction, min(variant, total), total, is_judged, is_rejected)
