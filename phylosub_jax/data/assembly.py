"""From gathered observations and the user's options to validated read counts."""

import numpy as np

from phylosub_jax.data.counts import Genotypes, ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE, Locus, genotypes_of
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.screening import screen
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions


def assemble(found: Observations, options: ReadOptions, format_name: str, source: str) -> ReadCounts:
    found.faults.raise_if_any()
    left_out = [f"Left out {counted(count, 'record')}: {reason}." for reason, count in found.left_out.items()]
    if not found.snvs:
        raise InputError(" ".join([f"{source}: no SNVs were found.", *left_out]))
    shape = len(found.snvs), len(found.samples)
    check_limit("SNVs × samples × genotypes", shape[0] * shape[1], source)

    snv, sample, *values = np.frombuffer(found.cells, dtype=np.intc).reshape(-1, 5).T
    variant, total, locus_numbers = (np.zeros(shape, dtype=np.int64) for _ in values)
    locus_numbers[snv] = values[2][:, None]  # so that a gap has the SNV's own locus
    variant[snv, sample], total[snv, sample], locus_numbers[snv, sample] = values

    loci = list(found.loci)
    used = [loci[number] for number in np.unique(locus_numbers)]
    error_rate = DEFAULT_ERROR_RATE if options.error_rate is None else options.error_rate
    if any(locus.error_rate is None for locus in used):
        found.notes.append(f"The read error rate is taken as {error_rate:g}.")
    elif options.error_rate is not None:
        found.warnings.append("The error rate option was not used: the input gives its own for every SNV.")
    if any(locus.mixture is None and locus.major is None and locus.normal is None for locus in used):
        found.notes.append("SNVs without a copy number are taken as diploid and heterozygous.")

    return screen(
        ReadCounts(
            snvs=tuple(snv.name for snv in found.snvs),
            labels=tuple(snv.label or snv.name for snv in found.snvs),
            samples=tuple(found.samples),
            variant_reads=variant,
            total_reads=total,
            genotypes=_genotypes(loci, locus_numbers, error_rate, source),
            purity=_purity(found, options),
            format=format_name,
            notes=tuple(dict.fromkeys(found.notes + left_out)),
            warnings=tuple(dict.fromkeys(found.warnings)),
        ),
        source,
    )


def _genotypes(loci: list[Locus], numbers: np.ndarray, error_rate: float, source: str) -> Genotypes:
    rows = [genotypes_of(locus, error_rate) for locus in loci]
    most = max(len(rows[number]) for number in np.unique(numbers))
    check_limit("genotypes of one SNV", most, source)
    check_limit("SNVs × samples × genotypes", numbers.size * most, source)
    table = np.array([(row + [(0, *row[0][1:])] * most)[:most] for row in rows], dtype=float)
    shape = (*numbers.shape, most)
    if (numbers == numbers[:1]).all():
        numbers = numbers[:1]
    if (numbers == numbers[:, :1]).all():
        numbers = numbers[:, :1]
    return Genotypes(*(np.broadcast_to(field[numbers], shape) for field in np.moveaxis(table, 2, 0)))


def _purity(found: Observations, options: ReadOptions) -> np.ndarray | None:
    samples, given = list(found.samples), options.purity
    if given is not None and found.purity:
        found.notes.append("The purity option replaces the purity in the input.")
    if isinstance(given, tuple):
        if len(given) != len(samples):
            raise InputError(
                f"purity has {counted(len(given), 'value')} for {counted(len(samples), 'sample')}; "
                f"give one each, in this order: {listing(samples, 20)}"
            )
        return np.array(given)
    by_name = found.purity | (given or {})
    if unknown := [name for name in given or {} if name not in found.samples]:
        raise InputError(
            f"purity names no sample of the input: {listing(unknown)}; the samples are {listing(samples, 20)}"
        )
    if by_name and (missing := [name for name in samples if name not in by_name]):
        raise InputError(f"purity is known for some samples, but not for {listing(missing)}; give it for all, or none")
    return np.array([by_name[name] for name in samples]) if by_name else None
