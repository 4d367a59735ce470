"""The gene and protein change that VEP, SnpEff or Funcotator wrote into a record's INFO."""

import re

from phylosub_jax.data.annotations import Annotation
from phylosub_jax.data.formats.vcf.counts import Allele
from phylosub_jax.data.formats.vcf.header import Header

_SNPEFF_FIELDS = "Allele|Annotation|Impact|Gene_Name|Gene_ID|Feature_Type|Feature_ID|BioType|Rank|HGVS.c|HGVS.p"
_LIST_OF_FIELDS = re.compile(r"(?:Format|fields are|annotations): *'?([^\"']*\|[^\"']*)")
_DRIVER_FLAG = re.compile(r"(?:^|;)(?:DRIVER|REPORTED)(?:;|$)")  # the second is PURPLE's
_PLAIN_GENE = re.compile(r"(?:^|;)(?:GENE|Gene|Gene\.refGene)=([^;,]+)")


class Annotator:
    def __init__(self, header: Header) -> None:
        described = header.descriptions("INFO")
        self._fields = {"ANN": _SNPEFF_FIELDS.lower().split("|")}
        for key in ("ANN", "FUNCOTATION", "vep", "CSQ"):
            if listed := _LIST_OF_FIELDS.search(described.get(key, "")):
                names = listed[1].lower().split("|")
                self._fields[key] = [re.sub(r"^gencode_\w+?_", "", name.strip()) for name in names]
        self._entry = re.compile(rf"(?:^|;)({'|'.join(self._fields)})=([^;]*)")

    def read(self, info: str, allele: Allele) -> Annotation:
        """Of the allele's transcripts: the one picked, or else one with a protein change, the canonical first."""
        if info == ".":
            return Annotation()
        candidates = [entry for key, text in self._entry.findall(info) for entry in self._entries(key, text, allele)]
        best = max(candidates, key=_merit, default={})
        plain = None if best else _PLAIN_GENE.search(info)
        return Annotation.of(plain[1] if plain else _gene(best), _protein(best), bool(_DRIVER_FLAG.search(info)))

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
