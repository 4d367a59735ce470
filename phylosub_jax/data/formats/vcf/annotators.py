"""What annotators wrote into a record's INFO: the gene and protein change, context and population frequency."""

import re
from functools import cache

from phylosub_jax.data.annotations import Annotation
from phylosub_jax.data.formats.mark_columns import population_frequency
from phylosub_jax.data.formats.vcf.counts import Allele
from phylosub_jax.data.observations import SnvMarks
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.data.text.vcf_header import Header

_SNPEFF_FIELDS = "Allele|Annotation|Impact|Gene_Name|Gene_ID|Feature_Type|Feature_ID|BioType|Rank|HGVS.c|HGVS.p"
_LIST_OF_FIELDS = re.compile(r"(?:Format|fields are|annotations): *'?([^\"']*\|[^\"']*)")
_DRIVER_FLAG = re.compile(r"(?:^|;)(?:DRIVER|REPORTED)(?:;|$)")  # the second is PURPLE's
_PLAIN_GENE = re.compile(r"(?:^|;)(?:GENE|Gene|Gene\.refGene)=([^;,]+)")
# PAVE writes the gene, its transcript, four other fields, and then the protein change.
_PAVE = re.compile(r"(?:^|;)IMPACT=([^;,]+),(?:ENS|N[MR]_)[^;,]*,(?:[^;,]*,){4}([^;,]*)")
_FIELD = re.compile(r"(?:^|;)([^;=]+)=([^;]*)")
_CONTEXT = "tnc", *columns.CONTEXT  # the first is SAGE's


class Annotator:
    def __init__(self, header: Header) -> None:
        described = header.descriptions("INFO")
        self._fields = {"ANN": _SNPEFF_FIELDS.lower().split("|")}
        for key in ("ANN", "FUNCOTATION", "vep", "CSQ"):
            if listed := _LIST_OF_FIELDS.search(described.get(key, "")):
                names = listed[1].lower().split("|")
                self._fields[key] = [re.sub(r"^gencode_\w+?_", "", name.strip()) for name in names]
        self._entry = re.compile(rf"(?:^|;)({'|'.join(self._fields)})=([^;]*)")

    def read(self, info: str, allele: Allele) -> tuple[Annotation, SnvMarks]:
        """Of the allele's transcripts: the one picked, or else one with a protein change, the canonical first."""
        if info == ".":
            return Annotation(), SnvMarks()
        candidates = [entry for key, text in self._entry.findall(info) for entry in self._entries(key, text, allele)]
        best = max(candidates, key=_merit, default={})
        if not best and (impact := _PAVE.search(info)):
            best = {"symbol": impact[1], "hgvsp": impact[2]}
        elif not best and (plain := _PLAIN_GENE.search(info)):
            best = {"symbol": plain[1]}
        annotation = Annotation.of(_gene(best), _protein(best), bool(_DRIVER_FLAG.search(info)))
        return annotation, _marks([*best.items(), *_FIELD.findall(info)], allele)

    def _entries(self, key: str, text: str, allele: Allele) -> list[dict[str, str]]:
        texts = text.split(",")
        if key == "FUNCOTATION":  # a part for each allele, with its transcripts joined by #
            texts = [part.strip("[]") for part in "".join(texts[allele.number : allele.number + 1]).split("#")]
        entries = [dict(zip(self._fields[key], part.split("|"), strict=False)) for part in texts]
        if key == "FUNCOTATION" or len(allele.alternates) == 1:
            return entries
        # VEP drops the first base where all the alleles share it.
        is_trimmed = all(other[:1] == allele.reference[:1] for other in allele.alternates)
        spellings = allele.alternate, (allele.alternate[1:] or "-") if is_trimmed and key != "ANN" else ""
        spelled = spellings[1] if any(entry.get("allele") == spellings[1] != "" for entry in entries) else spellings[0]
        return [
            entry
            for entry in entries
            if (
                entry["allele_num"] == str(allele.number + 1)
                if "allele_num" in entry
                else entry.get("allele") == spelled
            )
        ]


@cache
def _key_of_mark(name: str) -> str:
    """Empty for a field that is no mark. An early Mutect2's POP_AF is no logarithm, unlike POPAF."""
    key = "populationfrequency" if name == "POP_AF" else column_key(name)
    return key if key in (*_CONTEXT, *columns.POPULATION) else ""


def _marks(fields: list[tuple[str, str]], allele: Allele) -> SnvMarks:
    """A field has a value for each allele, or one for the record."""
    texts = {key: text.split(",") for name, text in fields if (key := _key_of_mark(name))}
    own = {key: parts[allele.number] for key, parts in texts.items() if len(parts) == len(allele.alternates)}
    frequencies = (population_frequency(own[key], key) for key in columns.POPULATION if key in own)
    context = next((texts[key][0] for key in _CONTEXT if key in texts), "")
    return SnvMarks(context, max((value for value in frequencies if value is not None), default=None))


def _gene(entry: dict[str, str]) -> str:
    return entry.get("symbol") or entry.get("gene_name") or entry.get("hugosymbol") or ""


def _protein(entry: dict[str, str]) -> str:
    if change := entry.get("hgvsp") or entry.get("hgvs.p") or entry.get("proteinchange"):
        return change.replace("_%3D_", "=")
    before, _, after = entry.get("amino_acids", "").partition("/")
    place = entry.get("protein_position", "").partition("/")[0]
    return f"p.{before}{place}{after}" if after and place else ""


def _merit(entry: dict[str, str]) -> tuple[bool, ...]:
    is_canonical = entry.get("canonical") == "YES" or bool(entry.get("mane_select"))
    return entry.get("pick") == "1", bool(_protein(entry)), bool(_gene(entry)), is_canonical
