"""Mutation Annotation Format, as GDC, cBioPortal, vcf2maf, Funcotator and PhylogicNDT write it."""

import re
from functools import partial

from phylosub_jax.data.formats.count_columns import CountColumns
from phylosub_jax.data.formats.date_columns import DateColumns
from phylosub_jax.data.formats.locus_columns import LocusColumns
from phylosub_jax.data.formats.mark_columns import MarkColumns, OrientationColumns
from phylosub_jax.data.formats.snv_columns import AnnotationColumns
from phylosub_jax.data.observations import FAILED_FILTER, Count, Observations, place_key
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.samples.names import is_placeholder
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_count, required
from phylosub_jax.data.text.sheet import Sheet

_PATIENT_IN_BARCODE = re.compile(r"TCGA-\w\w-\w{4}|TARGET-\d\d-\w{6}|\bP-\d{7}(?=-[TN]\d)")
_NO_VALUE = (MISSING - {"-"}) | {"__unknown__"}
_OPTIONAL = (
    ("tumorsamplebarcode", *columns.SAMPLE),
    ("tumorseqallele1",),
    ("hugosymbol",),
    ("filter",),
    ("mutationstatus",),
    ("matchednormsamplebarcode",),
    columns.PATIENT,
)


def read_maf(sheet: Sheet, found: Observations) -> None:
    counts, loci = CountColumns(sheet, found), LocusColumns(sheet, found)
    chromosome, position, reference, second = map(
        sheet.require, ("chromosome", "startposition", "referenceallele", "tumorseqallele2")
    )
    optional = [sheet.column(*keys) for keys in _OPTIONAL]
    annotations, where = AnnotationColumns(sheet, optional[2]), partial(sheet.where, position)
    marks, orientations, dates = MarkColumns(sheet), OrientationColumns(sheet), DateColumns(sheet, found)
    for cells in sheet:
        barcode, first, gene, filters, status, normal, patient = (
            "" if column is None or cells[column].lower() in _NO_VALUE else cells[column] for column in optional
        )
        found.lacks_sample_column = not barcode or is_placeholder(barcode)
        sample = found.unnamed_sample(barcode or "sample1") if found.lacks_sample_column else barcode
        if not found.wants(sample, *_patient_names(patient, barcode, normal)):
            continue
        if barcode and barcode == normal:
            found.left_out["of the normal sample"] += 1
            continue
        if (start := sheet.parse(cells, position, required(parse_count))) is None:
            continue
        found.sample_number(sample, where())
        dates.read(cells, sample)
        alternate = cells[second] if cells[second] not in ("", cells[reference]) else first
        label, (variant, total) = "" if gene == "Unknown" else gene, counts.read(cells)
        snv = snv_at(
            cells[chromosome], start, cells[reference], alternate, label, annotations.read(cells), marks.read(cells)
        )
        if filters.upper() not in ("", "PASS"):
            found.leave_out(FAILED_FILTER, snv.name)
            if variant is not None and total is not None:
                found.filtered[place_key(snv.name)].append(Count(sample, variant, total, *loci.read(cells, sample)))
        elif status.lower() in ("germline", "loh", "wildtype"):
            found.leave_out("germline", snv.name)
        elif variant is None or total is None:
            found.leave_out("no counts", snv.name)
        else:
            locus, copies = loci.read(cells, sample)
            found.add(found.known_as(snv), sample, variant, total, locus, where, copies, orientations.read(cells))


def _patient_names(patient: str, barcode: str, normal: str) -> list[str]:
    """The first is the one to show. The matched normal is the last resort, since a patient can have several."""
    match = _PATIENT_IN_BARCODE.search(barcode)
    names = [match[0] if match else "", patient]
    return names if any(names) or normal.upper() == "NORMAL" else [normal]
