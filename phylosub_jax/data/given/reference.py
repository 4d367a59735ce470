"""Looks up each SNV's neighbouring bases in a reference genome."""

import tempfile
from pathlib import Path

import numpy as np
import pyfaidx

from phylosub_jax.data.counts import Sites
from phylosub_jax.data.faults import counted
from phylosub_jax.data.positions import plain_chromosome
from phylosub_jax.data.substitutions import classes_of, trinucleotide
from phylosub_jax.errors import InputError

_MOST_MISMATCHED = 0.1  # of the SNVs; under another build, three in four are


def read_contexts(path: Path, sites: Sites | None, warnings: list[str]) -> tuple[str, ...]:
    """An index beside the file is used. Without one, it is built in a temporary folder."""
    snvs = [] if sites is None else _substitutions_with_a_place(sites)
    if sites is None or not snvs:
        raise InputError("--reference needs SNVs with a chromosome, a position and both alleles; the input has none")
    contexts = [""] * len(sites.position)
    with tempfile.TemporaryDirectory() as scratch, _open(path, Path(scratch)) as genome:
        records = {plain_chromosome(record.name): record for record in genome}
        for snv in snvs:
            record, position = records.get(plain_chromosome(sites.chromosome[snv])), int(sites.position[snv])
            bases = record[position - 2 : position + 1] if record and 1 < position < len(record) else ""
            if bases[1:2].upper() == sites.reference_allele[snv].upper():
                contexts[snv] = trinucleotide(bases, bases[1])
    if mismatched := [snv for snv in snvs if not contexts[snv]]:
        first = f"{sites.chromosome[mismatched[0]]}:{sites.position[mismatched[0]]}"
        told = f"{path} does not have the reference allele of {counted(len(mismatched), 'SNV')}, such as {first}"
        if len(mismatched) > max(1, _MOST_MISMATCHED * len(snvs)):
            raise InputError(f"{told}, among {len(snvs):,}. Is it the genome build that the SNVs were called on?")
        warnings.append(f"{told}. No context is given there.")
    return tuple(contexts)


def _open(path: Path, scratch: Path) -> pyfaidx.Fasta:
    indices = (Path(f"{path}.{kind}") for kind in ("fai", "gzi"))
    fai, gzi = (index if index.exists() else scratch / index.name for index in indices)
    try:
        return pyfaidx.Fasta(path, indexname=fai, gzi_indexname=gzi, as_raw=True, rebuild=False)
    except (OSError, ValueError, pyfaidx.FastaIndexingError) as error:
        raise InputError(f"{path}: cannot read this as a FASTA file, plain or packed by bgzip ({error})") from None


def _substitutions_with_a_place(sites: Sites) -> list[int]:
    is_substitution = classes_of(sites.reference_allele, sites.alternative_allele) >= 0
    return np.flatnonzero(sites.is_placed() & is_substitution).tolist()
