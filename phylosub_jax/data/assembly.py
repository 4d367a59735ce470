"""From gathered observations and the user's options to validated read counts."""

from pathlib import Path

import numpy as np

from phylosub_jax.data.copy_number.segments import apply_segments
from phylosub_jax.data.copy_number.sex import apply_sex
from phylosub_jax.data.counts import CopyNumber, Genotypes, ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE, Locus, genotypes_of
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.screening import screen
from phylosub_jax.errors import InputError, SeveralPatientsError
from phylosub_jax.settings import ReadOptions


def assemble(found: Observations, options: ReadOptions, format_name: str, source: str) -> ReadCounts:
    _check_patient(found, options, source)
    found.faults.raise_if_any()
    samples = _chosen_samples(found, options, source)
    variant, total, locus_numbers, copies = _tables(found, samples, source)
    if options.segments is not None:
        apply_segments(Path(options.segments).expanduser(), found, samples, locus_numbers, copies)
    apply_sex(options.sex, found, locus_numbers)
    deleted = np.array([locus.major == 0 for locus in found.loci])[locus_numbers]
    if deleted.any():
        found.left_out["no copies of the locus are left in the tumour (major copy number 0)"] += int(
            np.count_nonzero(total[deleted])
        )
        variant[deleted] = total[deleted] = locus_numbers[deleted] = 0

    loci = [Locus() if locus.major == 0 else locus for locus in found.loci]
    used = [loci[number] for number in np.unique(locus_numbers[total > 0])]
    error_rate = DEFAULT_ERROR_RATE if options.error_rate is None else options.error_rate
    if any(locus.error_rate is None for locus in used):
        found.notes.append(f"The read error rate is taken as {error_rate:g}.")
    elif options.error_rate is not None:
        found.warnings.append("The error rate option was not used: the input gives its own for every SNV.")
    if any(locus.mixture is None and locus.major is None and locus.normal is None for locus in used):
        found.notes.append("SNVs without a copy number are taken as diploid and heterozygous.")
    copy_number = None if np.isnan(copies).all() else CopyNumber(*np.moveaxis(copies, 2, 0).copy())
    if copy_number is not None and (alone := np.count_nonzero(copy_number.total_alone())):
        found.notes.append(f"Only the total copy number is known for {alone:,} of {total.size:,} counts.")

    return screen(
        ReadCounts(
            snvs=tuple(snv.name for snv in found.snvs),
            labels=tuple(snv.label or snv.name for snv in found.snvs),
            samples=tuple(samples),
            variant_reads=variant,
            total_reads=total,
            genotypes=_genotypes(loci, locus_numbers, error_rate, source),
            purity=_purity(found, samples, options),
            format=format_name,
            notes=tuple(dict.fromkeys(found.notes + _left_out(found))),
            warnings=tuple(dict.fromkeys(found.warnings)),
            copy_number=copy_number,
        ),
        source,
    )


def _left_out(found: Observations) -> list[str]:
    return [f"Left out {counted(count, 'record')}: {reason}." for reason, count in found.left_out.items() if count]


def _check_patient(found: Observations, options: ReadOptions, source: str) -> None:
    patients = list(found.patients)
    if options.patient is None and len(patients) > 1 and not options.samples:
        raise SeveralPatientsError(
            f"{source}: a run covers one patient, but the input has {len(patients):,}: {listing(patients, 20)}. "
            "Choose one with --patient, or its samples with --samples."
        )
    if options.patient is not None and options.patient not in patients and not found.faults.count:
        known = (
            f"the patients are {listing(patients, 20)}"
            if patients
            else "the input names none, so choose with --samples"
        )
        raise InputError(f"{source}: no patient is named {options.patient!r}; {known}")


def _chosen_samples(found: Observations, options: ReadOptions, source: str) -> list[str]:
    present = listing([*found.samples, *found.samples_passed_over], 20)
    if unknown := [name for name in options.normal or () if name not in found.normals and name.lower() != "none"]:
        raise InputError(f"{source}: --normal names no sample: {listing(unknown)}; the samples are {present}")
    if unknown := [name for name in options.samples or () if name not in found.samples]:
        raise InputError(f"{source}: --samples names no tumour sample: {listing(unknown)}; the samples are {present}")
    # One file may call a sample the normal, while another does not say.
    return [name for name in dict.fromkeys(options.samples or found.samples) if name not in found.normals]


def _tables(found: Observations, samples: list[str], source: str) -> list[np.ndarray]:
    """Variant reads, total reads, locus numbers and copies. Takes germline variants out of `found`.

    The copies have a last axis for total, major and minor.
    """
    check_limit("SNVs × samples × genotypes", len(found.snvs) * len(found.samples), source)
    snv, sample, *values = np.frombuffer(found.cells, dtype=np.intc).reshape(-1, 5).T
    tables: list[np.ndarray] = [np.zeros((len(found.snvs), len(found.samples)), dtype=np.int64) for _ in values]
    tables[2][snv] = values[2][:, None]  # so that a gap has the SNV's own locus
    for table, column in zip(tables, values, strict=True):
        table[snv, sample] = column
    measured = np.frombuffer(found.copies).reshape(-1, 5)
    tables.append(np.full((*tables[0].shape, 3), np.nan))
    tables[3][tuple(measured[:, :2].T.astype(int))] = measured[:, 2:]
    kept = [number for number, snv in enumerate(found.snvs) if snv.name not in found.germline]
    found.left_out["germline"] += len(found.snvs) - len(kept)
    found.snvs = [found.snvs[number] for number in kept]
    if not kept or not samples:
        raise InputError(" ".join([f"{source}: no SNVs of a tumour sample were found.", *_left_out(found)]))
    return [table[np.ix_(kept, [found.samples[name] for name in samples])] for table in tables]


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


def _purity(found: Observations, samples: list[str], options: ReadOptions) -> np.ndarray | None:
    given = options.purity
    if given is not None and found.purity:
        found.notes.append("The purity option replaces the purity in the input.")
    if isinstance(given, tuple):
        if len(given) == 1 < len(samples):
            found.notes.append(f"The purity {given[0]:g} is used for every sample.")
            given *= len(samples)
        if len(given) != len(samples):
            raise InputError(
                f"purity has {counted(len(given), 'value')} for {counted(len(samples), 'sample')}; "
                f"give one each, in this order: {listing(samples, 20)}"
            )
        return np.array(given)
    by_name = found.purity | (given or {})
    if unknown := [name for name in given or {} if name not in found.samples | found.samples_passed_over]:
        raise InputError(
            f"purity names no sample of the input: {listing(unknown)}; the samples are {listing(samples, 20)}"
        )
    if by_name and (missing := [name for name in samples if name not in by_name]):
        raise InputError(f"purity is known for some samples, but not for {listing(missing)}; give it for all, or none")
    return np.array([by_name[name] for name in samples]) if by_name else None
