"""The name, place and annotation of the SNV in a row of a table."""

from phylosub_jax.data.annotations import Annotation, says_driver
from phylosub_jax.data.formats.mark_columns import MarkColumns
from phylosub_jax.data.observations import Snv
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_count, required
from phylosub_jax.data.text.sheet import Sheet

NAMES = (*columns.SNV, "variant", *columns.GENE, *columns.POSITION)


class AnnotationColumns:
    def __init__(self, sheet: Sheet, gene: int | None) -> None:
        self._numbers = gene, sheet.column(*columns.PROTEIN), sheet.column(*columns.DRIVER)
        self.read = sheet.remembering(self._numbers, self._parse)

    def _parse(self, cells: list[str]) -> Annotation:
        gene, protein, driver = ("" if column is None else cells[column] for column in self._numbers)
        return Annotation.of(gene, protein, says_driver(driver))


class SnvColumns:
    """Names an SNV by its id or, failing that, its place or its gene."""

    def __init__(self, sheet: Sheet, taken: list[int | None]) -> None:
        def free(keys: tuple[str, ...]) -> int | None:
            return sheet.column(*(key for key in keys if key in sheet.keys and sheet.keys.index(key) not in taken))

        # DPClust's start counts from 0.
        self._position = free(("end",) if {"wtcount", "end"} <= set(sheet.keys) else columns.POSITION)
        chromosome, gene = free(columns.CHROMOSOME), free(columns.GENE)
        is_placed = None not in (chromosome, self._position)
        self._texts = (
            chromosome,
            gene,
            free(columns.REFERENCE_ALLELE),
            free((*columns.VARIANT_ALLELE, "tumorseqallele2")),
        )
        self._name = free(columns.SNV if is_placed else (*columns.SNV, "variant", *columns.GENE))
        if self._name is None and not is_placed:
            sheet.require(*columns.SNV)
        self._sheet, self._annotations, self._marks = sheet, AnnotationColumns(sheet, gene), MarkColumns(sheet)
        self._parse_position = required(parse_count) if self._name is None else parse_count
        self.column = (self._position or 0) if self._name is None else self._name  # where a fault in the name points

    def read(self, cells: list[str]) -> Snv | None:
        contig, label, reference, alternate = ("" if column is None else cells[column] for column in self._texts)
        contig = contig[:-2] if contig.endswith(".0") and contig[:-2].isdigit() else contig  # saved as a float
        start = self._sheet.parse(cells, self._position, self._parse_position)
        label, annotation = "" if label.lower() in MISSING else label, self._annotations.read(cells)
        marks = self._marks.read(cells)
        if self._name is not None:
            return Snv(cells[self._name], label, contig, start, annotation, (reference, alternate), marks)
        return None if start is None else snv_at(contig, start, reference, alternate, label, annotation, marks)
