"""How each variant caller writes read counts and somatic status into a VCF record."""

from collections.abc import Callable
from typing import NamedTuple

from phylosub_jax.data.formats.vcf import counts
from phylosub_jax.data.formats.vcf.counts import Counter, Fields

Status = Callable[[Fields, list[Fields]], str | None]  # from INFO and the tumours' fields: why a call is not somatic


class Caller(NamedTuple):
    name: str
    keys: str  # of FORMAT, that give it away
    read: Counter
    header: str = ""  # a pattern that the meta lines must have too
    normal_column: int | None = None  # in a file of two samples, where the caller has a fixed order
    status: Status | None = None
    calls_germline: bool = False  # and does not say so; the normal's reads must tell
    had_a_normal: bool = False  # although the file has no column for it
    names_in_header: bool = False  # its columns are always NORMAL and TUMOUR


def _text(fields: Fields, key: str) -> str | None:
    value = fields.get(key)
    return None if value is None else str(value[0] if isinstance(value, list) and value else value)


def _by_code(status: str | None) -> str | None:
    return None if status in (None, "2") else "germline" if status in ("1", "3") else f"not somatic (SS={status})"


def _by_word(info: Fields, tumours: list[Fields]) -> str | None:
    if (status := _text(info, "STATUS")) in (None, "StrongSomatic", "LikelySomatic"):
        return None
    return (
        "germline" if status in ("Germline", "StrongLOH", "LikelyLOH", "AFDiff") else f"not somatic (STATUS={status})"
    )


def _by_code_of_tumours(info: Fields, tumours: list[Fields]) -> str | None:
    reasons = [_by_code(_text(fields, "SS")) for fields in tumours]
    return reasons[0] if reasons and all(reasons) else None


def _by_flag(info: Fields, tumours: list[Fields]) -> str | None:
    return None if "SOMATIC" in info else "germline"


def _by_germline_tag(info: Fields, tumours: list[Fields]) -> str | None:
    return "germline" if (_text(info, "GermlineStatus") or "").lower().startswith("germline") else None


_BASE_COUNTS = "AU CU GU TU"

CALLERS = (  # the first that fits is taken; several also write an AD or a DP4, so those come last
    Caller("ClairS", f"{_BASE_COUNTS} AD NAD", counts.by_bases_or_depths, had_a_normal=True),
    Caller("ClairS", f"{_BASE_COUNTS} AD", counts.by_bases_or_depths, header="clairs"),
    Caller("Strelka2", _BASE_COUNTS, counts.by_tiers, normal_column=0),
    Caller("Strelka2", "TAR TIR", counts.by_tiers, normal_column=0),
    Caller("CaVEMan", "FAZ RTZ", counts.by_base_and_strand, normal_column=0, names_in_header=True),
    Caller(
        "cgpPindel", "PP NP PR NR", counts.by_sums(("PP", "NP"), ("PR", "NR")), normal_column=0, names_in_header=True
    ),
    Caller("VarDict", "VD DP", counts.by_variant_depth, "id=status,", normal_column=1, status=_by_word),
    Caller("VarDict", "VD DP", counts.by_variant_depth, status=_by_word),
    Caller("FreeBayes", "RO AO", counts.by_pair("RO", "AO"), calls_germline=True),
    *(
        Caller(
            "VarScan2", "RD AD", counts.by_pair("RD", "AD"), header, normal, lambda info, _: _by_code(_text(info, "SS"))
        )
        for header, normal in (("id=ss,", 0), ("", None))
    ),
    Caller("SomaticSniper", "BCOUNT DP4", counts.by_base_list, normal_column=0, status=_by_code_of_tumours),
    Caller("SomaticSeq", "DP4", counts.by_strands, "somaticseq", normal_column=0),
    Caller("Octopus", "AD", counts.by_allelic_depths, r"^(?=.*\boctopus=)(?=.*(cancer|id=somatic,))", status=_by_flag),
    Caller("SAGE", "AD DP", counts.by_share_of_depth, "sageversion=", normal_column=0),
    Caller("DRAGEN", "AD SQ", counts.by_allelic_depths, normal_column=0, status=_by_germline_tag),
    Caller("DRAGEN", "AD", counts.by_allelic_depths, "id=germlinestatus,", status=_by_germline_tag),
    Caller("Mutect2", "AD", counts.by_allelic_depths, r"mutect|\btumor_sample="),
    Caller("bcftools", "AD", counts.by_allelic_depths, r"bcftools(_call)?version", calls_germline=True),
    Caller("", "AD", counts.by_allelic_depths, calls_germline=True),
    Caller("", "LAD", counts.by_local_alleles, calls_germline=True),
    Caller("", "DP4", counts.by_strands, calls_germline=True),
)

# For a file of one sample, whose counts are in INFO.
INFO_CALLERS = (
    Caller("LoFreq", "DP4", counts.by_strands, "lofreq"),
    Caller("", "DP4", counts.by_strands),
    Caller("", "AD", counts.by_allelic_depths),
)
