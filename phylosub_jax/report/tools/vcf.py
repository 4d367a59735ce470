"""A VCF for each lineage, for tools that fit mutational signatures."""

import re
from urllib.parse import quote

from phylosub_jax.data.counts import Sites
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.observations import Snv
from phylosub_jax.data.positions import chromosome_rank, plain_chromosome, sites_of
from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.tools.text import Files

_CONTIG = re.compile(r"\w[\w.|*+-]*", re.ASCII)
# Not the dash of a MAF's indel: a VCF needs the base before it, which only the reference genome knows.
_BASES = re.compile(r"[ACGTN]+", re.IGNORECASE)
_NEEDS = "a chromosome, a position, and bases for both alleles"
_HEADER = (
    '##INFO=<ID=SUPPORT,Number=1,Type=Float,Description="Posterior support for the variant being in this lineage">',
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO",
)


def vcf(summaries: Summaries) -> Files:
    """A lineage without a record gets no file."""
    sites, files = _sites(summaries), {}
    for node in summaries.lineages:
        if sites and (snvs := [snv for snv in summaries.members[node].tolist() if _is_complete(sites, snv)]):
            files[f"lineage_{summaries.key.ids[node]}.vcf"] = _text(summaries, sites, snvs)
    if not files:
        raise InputError(f"a VCF needs {_NEEDS}, and the input gives them for no SNV in the tree")
    return files


def vcf_omissions(summaries: Summaries) -> list[str]:
    sites, in_tree = _sites(summaries), summaries.tree.assignments > 0
    names = [
        name
        for snv, name in enumerate(summaries.data.snvs)
        if in_tree[snv] and not (sites and _is_complete(sites, snv))
    ]
    return [f"The VCFs lack {counted(len(names), 'SNV')}, as a record needs {_NEEDS}: {listing(names)}."] * bool(names)


def _sites(summaries: Summaries) -> Sites | None:
    """Results of formats 1 and 2 store none, but their names may hold them."""
    data = summaries.data
    return data.sites or sites_of([Snv(*names) for names in zip(data.snvs, data.labels, strict=True)], None)


def _is_complete(sites: Sites, snv: int) -> bool:
    alleles = sites.reference_allele[snv], sites.alternative_allele[snv]
    is_placed = sites.position[snv] > 0 and _CONTIG.fullmatch(sites.chromosome[snv])
    return bool(is_placed) and all(map(_BASES.fullmatch, alleles))


def _text(summaries: Summaries, sites: Sites, snvs: list[int]) -> str:
    def place(snv: int) -> tuple[tuple[float, str], str, int]:
        return chromosome_rank(plain_chromosome(sites.chromosome[snv])), sites.chromosome[snv], sites.position[snv]

    snvs = sorted(snvs, key=place)
    contigs = [f"##contig=<ID={name}>" for name in dict.fromkeys(sites.chromosome[snv] for snv in snvs)]
    records = [
        f"{sites.chromosome[snv]}\t{sites.position[snv]}\t{quote(summaries.data.snvs[snv], safe=':>')}\t"
        f"{sites.reference_allele[snv].upper()}\t{sites.alternative_allele[snv].upper()}\t"
        f".\tPASS\tSUPPORT={summaries.support.snvs[snv]:.3f}"
        for snv in snvs
    ]
    return "\n".join(["##fileformat=VCFv4.2", "##source=phylosub-jax", *contigs, *_HEADER, *records, ""])
