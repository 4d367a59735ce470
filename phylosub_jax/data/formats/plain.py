"""Tables with a row per SNV and sample: the plain one, PyClone-VI's, and MAF."""

import re
from collections.abc import Callable
from functools import partial

from phylosub_jax.data import columns
from phylosub_jax.data.copy_number.columns import CopyColumns, parse_normal_copies, past_limit
from phylosub_jax.data.copy_number.states import Copies
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE, Locus
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.text.numbers import MISSING, parse_count, parse_probability, required
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions

_NAMES = (*columns.SNV, "variant", *columns.GENE, *columns.POSITION)
_COUNTS = (
    (*columns.REFERENCE_READS, *columns.REFERENCE_ALLELE[2:]),
    (*columns.VARIANT_READS, *columns.VARIANT_ALLELE[2:]),
    columns.TOTAL_READS,
    columns.ALLELE_FRACTION,
)
_ALLELE = re.compile(r"[ACGTN]+|-", re.IGNORECASE)
_SHORT_OF_DEPTH = "Where reference and variant reads sum to less than the depth, their sum is used."
_TCGA_PATIENT = re.compile(r"TCGA-\w\w-\w{4}")


def is_plain(header: list[str]) -> bool:
    keys = set(map(column_key, header))
    return not keys.isdisjoint(_NAMES) and sum(not keys.isdisjoint(names) for names in _COUNTS) >= 2


def is_nearly_plain(header: list[str]) -> bool:
    """Near enough for `read_plain` to say what is missing."""
    keys = set(map(column_key, header))
    return sum(not keys.isdisjoint(names) for names in (_NAMES, columns.SAMPLE, *_COUNTS)) >= 2


def read_plain(sheet: Sheet, found: Observations, options: ReadOptions) -> None:
    counts, loci = _CountColumns(sheet, found), _LocusColumns(sheet, found)
    sample_column, patient = sheet.column(*columns.SAMPLE), sheet.column(*columns.PATIENT)
    name_column, name_snv = _snv_namer(sheet, counts.numbers)
    where = partial(sheet.where, name_column)
    for cells in sheet:
        sample = found.unnamed_sample("sample1") if sample_column is None else cells[sample_column]
        if found.wants(sample, "" if patient is None else cells[patient]) and (snv := name_snv(cells)):
            reads, (locus, copies) = counts.read(cells), loci.read(cells, sample)
            found.add(snv, sample, *reads, locus, where, copies)


def read_maf(sheet: Sheet, found: Observations, options: ReadOptions) -> None:
    counts, loci = _CountColumns(sheet, found), _LocusColumns(sheet, found)
    sample, chromosome, position, reference, second = map(
        sheet.require, ("tumorsamplebarcode", "chromosome", "startposition", "referenceallele", "tumorseqallele2")
    )
    optional = [
        sheet.column(*keys)
        for keys in (
            ["tumorseqallele1"],
            ["hugosymbol"],
            ["filter"],
            ["mutationstatus"],
            ["matchednormsamplebarcode"],
            columns.PATIENT,
        )
    ]
    for cells in sheet:
        first, gene, filters, status, normal, patient = (
            "" if column is None or cells[column].lower() in MISSING - {"-"} else cells[column] for column in optional
        )
        barcode = _TCGA_PATIENT.match(cells[sample])
        if not found.wants(cells[sample], patient or (barcode[0] if barcode else normal)):
            continue
        if cells[sample] == normal:
            found.left_out["of the normal sample"] += 1
        elif filters.upper() not in ("", "PASS"):
            found.leave_out("failed filter", cells[sample])
        elif status.lower() in ("germline", "loh", "wildtype"):
            found.leave_out("germline", cells[sample])
        elif None in (reads := counts.read(cells)):
            found.leave_out("no counts", cells[sample])
        elif (start := sheet.parse(cells, position, required(parse_count))) is not None:
            alternate = cells[second] if cells[second] not in ("", cells[reference]) else first
            snv = found.known_as(
                snv_at(cells[chromosome], start, cells[reference], alternate, "" if gene == "Unknown" else gene)
            )
            locus, copies = loci.read(cells, cells[sample])
            found.add(snv, cells[sample], *reads, locus, partial(sheet.where, position), copies)


def _snv_namer(sheet: Sheet, taken: list[int | None]) -> tuple[int, Callable[[list[str]], Snv | None]]:
    """By its id or, failing that, its place or its gene. Returns the column that faults in the name point to."""

    def free(keys: tuple[str, ...]) -> int | None:
        return sheet.column(*(key for key in keys if key in sheet.keys and sheet.keys.index(key) not in taken))

    chromosome, position, gene = free(columns.CHROMOSOME), free(columns.POSITION), free(columns.GENE)
    alleles, placed = (free(columns.REFERENCE_ALLELE), free(columns.VARIANT_ALLELE)), None not in (chromosome, position)
    name = free(columns.SNV if placed else (*columns.SNV, "variant", *columns.GENE))
    if name is None and not placed:
        sheet.require(*columns.SNV)

    def name_snv(cells: list[str]) -> Snv | None:
        contig, label, reference, alternate = (
            "" if column is None else cells[column] for column in (chromosome, gene, *alleles)
        )
        start = sheet.parse(cells, position, required(parse_count) if name is None else parse_count)
        label = "" if label.lower() in MISSING else label
        if name is not None:
            return Snv(cells[name], label, contig, start)
        return None if start is None else snv_at(contig, start, reference, alternate, label)

    return (position or 0) if name is None else name, name_snv


class _CountColumns:
    def __init__(self, sheet: Sheet, found: Observations) -> None:
        self._sheet, self._notes = sheet, found.notes
        first_row = sheet.peek()

        def holds_counts(key: str) -> bool:
            """Columns named ref, alt or variant may hold alleles or names instead."""
            if key not in sheet.keys or key not in (*columns.REFERENCE_ALLELE, *columns.VARIANT_ALLELE):
                return True
            text = first_row[sheet.keys.index(key)] if len(first_row) >= len(sheet.keys) else ""
            return not _ALLELE.fullmatch(text) and (text.lower() in MISSING or not re.search(r"[^\W\deE]", text))

        self.numbers = [sheet.column(*filter(holds_counts, keys)) for keys in _COUNTS]
        if self.numbers[:3].count(None) < 2:
            self.numbers[3] = None
        elif None in self.numbers[2:]:
            has = (
                "allele fractions but no depths"
                if self.numbers[3] is not None
                else f"only {', '.join(sheet.header[:30])}"
            )
            raise InputError(
                f"{sheet.where(None)}: the table has {has}, and the model needs counts: two of reference reads "
                "(ref_counts), variant reads (alt_counts) and total reads (depth)"
            )
        else:
            found.notes.append("Variant reads are the allele fraction times the depth, rounded.")
        self._parse = partial(parse_count, decimal_commas=sheet.decimal_commas)

    def read(self, cells: list[str]) -> tuple[int | None, int | None]:
        """Variant and total reads."""
        sheet, numbers = self._sheet, self.numbers
        reference, variant, total = [sheet.parse(cells, column, self._parse) for column in numbers[:3]]
        if total is not None and (reference or 0) + (variant or 0) > total:
            parts = " and ".join(
                f"{count} {name}"
                for count, name in ((reference, "reference"), (variant, "variant"))
                if count is not None
            )
            sheet.fault(
                numbers[1] if reference is None else numbers[0], f"{parts} reads exceed the {total} total reads"
            )
            return 0, 0
        if reference is not None and variant is not None:
            if total not in (None, reference + variant) and _SHORT_OF_DEPTH not in self._notes:
                self._notes.append(_SHORT_OF_DEPTH)
            return variant, reference + variant
        if total is not None and (fraction := sheet.parse(cells, numbers[3], parse_probability)) is not None:
            return round(fraction * total), total
        return (variant if reference is None or total is None else total - reference), total


class _LocusColumns:
    def __init__(self, sheet: Sheet, found: Observations) -> None:
        self._sheet, self._purity, self._copies = sheet, found.purity, CopyColumns(sheet)
        self._numbers = [
            sheet.column(*keys)
            for keys in (["errorrate"], ["varreadprob"], ["zygosity"], columns.PURITY, columns.NORMAL_COPIES)
        ]
        # Apart, because fractional copies can differ in every row while the rest repeats.
        self._locus = sheet.remembering(self._numbers, self._parse_locus)
        self._measured = sheet.remembering(self._copies.numbers, self._parse_copies)

    def read(self, cells: list[str], sample: str) -> tuple[Locus, Copies | None]:
        locus = self._locus(cells, sample)
        if not self._copies.numbers or (measured := self._measured(cells)) is None:
            return locus, None
        copies, major, minor = measured
        return Locus(locus.error_rate, None, major, minor, locus.normal), copies

    def _parse_copies(self, cells: list[str]) -> tuple[Copies, int, int] | None:
        if (copies := self._copies.read(cells, lone_allele_is_fault=True)) is None:
            return None
        major, minor = copies.whole()
        if reason := past_limit(major):
            self._sheet.fault(self._copies.largest, reason)
        return copies, major, minor

    def _parse_locus(self, cells: list[str], sample: str) -> Locus:
        sheet, numbers = self._sheet, self._numbers
        error_rate, share, purity = (sheet.parse(cells, numbers[index], parse_probability) for index in (0, 1, 3))
        if purity is not None and self._purity.setdefault(sample, purity) != purity:
            sheet.fault(numbers[3], f"sample {sample!r} had the purity {self._purity[sample]:g} before")
        if error_rate is not None and error_rate >= 0.25:
            sheet.fault(numbers[0], f"an error rate of {error_rate:g} is not below 0.25")
        if sheet.parse(cells, numbers[2], _is_on_every_copy) and share is None:
            share = 1 - (error_rate or DEFAULT_ERROR_RATE)
        mixture = None if share is None else ((1.0, 1 - share),)
        return Locus(error_rate, mixture, normal=sheet.parse(cells, numbers[4], parse_normal_copies))


def _is_on_every_copy(zygosity: str) -> bool:
    if zygosity.lower() not in MISSING and not zygosity.lower().startswith(("het", "hem", "hom")):
        raise ValueError(f"{zygosity!r} is not heterozygous, hemizygous or homozygous")
    return zygosity.lower().startswith(("hem", "hom"))
