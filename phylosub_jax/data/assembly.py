"""From gathered observations and the user's options to validated read counts."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from phylosub_jax.data.additions import Additions, Dates
from phylosub_jax.data.annotations import Annotation, Annotations
from phylosub_jax.data.copy_number.segments import apply_segments
from phylosub_jax.data.copy_number.sex import apply_sex
from phylosub_jax.data.counts import CopyNumber, Genotypes, Marks, ReadCounts, Sites
from phylosub_jax.data.doublets import join_doublets
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.formats.uncalled import add_uncalled_counts
from phylosub_jax.data.given.anatomy import check_anatomy, read_sites
from phylosub_jax.data.given.clusters import assign_clusters
from phylosub_jax.data.given.dates import dates_of, read_dates
from phylosub_jax.data.given.drivers import read_drivers
from phylosub_jax.data.given.guiding import with_guidance
from phylosub_jax.data.given.looks import read_sample_order
from phylosub_jax.data.given.signatures import read_signatures
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE, Locus, genotypes_of
from phylosub_jax.data.normal_sample import germline_snvs
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.plausibility import screen
from phylosub_jax.data.positions import is_mitochondrial, sites_of
from phylosub_jax.data.samples.purity import all_purities, offer_purity, purities_in_files
from phylosub_jax.data.substitutions import trinucleotide
from phylosub_jax.data.text.leftovers import code_page_warnings
from phylosub_jax.errors import InputError, SeveralPatientsError
from phylosub_jax.read_options import ReadOptions

_NO_COPIES = "no copies of the locus are left in the tumour (major copy number 0)"
_FEWEST_READS_OF_A_COPY, _LEAST_FRACTION_OF_A_COPY = 3, 0.02  # fewer could be errors
_MITOCHONDRIAL = "mitochondrial, so the allele fraction is not a share of the cells"


def assemble(found: Observations, format_name: str, source: str) -> ReadCounts:
    options = found.options
    _check_patient(found, source)
    add_uncalled_counts(found)
    found.faults.raise_if_any()
    samples = _chosen_samples(found, source)
    kept = join_doublets(found, _somatic_snvs(found))
    if not kept or not samples:
        raise InputError(" ".join([f"{source}: no SNVs of a tumour sample were found.", *_left_out(found)]))
    clusters = None
    if options.clusters is not None:
        kept, clusters = assign_clusters(options.clusters.expanduser(), found, kept)
    variant, total, locus_numbers, copies, orientation = _tables(found, kept, samples, source)
    found.snvs = [found.snvs[number] for number in kept]

    for sample, share in purities_in_files(found.purity_files, found, samples).items():
        offer_purity(found, sample, share, "The purity file")
    spans, segments = None, None
    if options.segments is not None:
        spans, segments = apply_segments(options.segments, found, samples, locus_numbers, copies)
    purity = all_purities(found, samples)
    if found.sought is None:  # or the first samples have settled the normal copies
        apply_sex(found.sex, found, locus_numbers, segments.chromosome if segments else ())
    _reconcile_deletions(found, samples, variant, total, locus_numbers, copies)

    loci = [Locus() if locus.major == 0 else locus for locus in found.loci]
    error_rate = DEFAULT_ERROR_RATE if options.error_rate is None else options.error_rate
    _tell_assumptions(found, used := [loci[number] for number in np.unique(locus_numbers[total > 0])], error_rate)
    copy_number = None if np.isnan(copies).all() else CopyNumber(*np.moveaxis(copies, 2, 0).copy())
    if copy_number is not None and (alone := np.count_nonzero(copy_number.total_alone())):
        found.notes.append(f"Only the total copy number is known for {alone:,} of {total.size:,} counts.")
    _tell_encodings(found, samples)
    sites = sites_of(found.snvs, spans)
    marks = _marks(found, sites, orientation)

    data = ReadCounts(
        snvs=tuple(snv.name for snv in found.snvs),
        labels=tuple(snv.annotation.label(snv.label or snv.name) for snv in found.snvs),
        samples=tuple(samples),
        variant_reads=variant,
        total_reads=total,
        genotypes=_genotypes(loci, locus_numbers, error_rate, source),
        purity=purity,
        format=format_name,
        states_error_rates=options.error_rate is not None or all(locus.error_rate is not None for locus in used),
        input_notes=tuple(dict.fromkeys(found.notes + _left_out(found))),
        input_warnings=tuple(dict.fromkeys(found.warnings)),
        copy_number=copy_number,
        annotations=_annotations(found),
        clusters=clusters,
        input_times=found.times,
        input_sites=_sites_in_input(found, samples),
        sites=sites,
        segments=segments,
        marks=marks,
    )
    data = screen(data, source) if found.sought is None else data  # what is odd in a tumour is usual in plasma
    data = replace(data, input_warnings=(*data.input_warnings, *_unasked_omissions(found)))
    data = with_additions(data, _dates_in_input(found, data))
    if options.samples and data.dates:  # then the user's order outranks that of time
        data = with_additions(data, read_sample_order(data, data.samples))
    patient = [name for names in found.patients.values() if options.patient in (None, *names) for name in names]
    return with_guidance(with_additions(data, read_additions(data, options, patient)), options)


def _dates_in_input(found: Observations, data: ReadCounts) -> Additions:
    """A column that merely has such a name should not stop a fit."""
    try:
        return dates_of(data, found.visits) if found.visits else Additions()
    except ValueError as error:
        warning = f"The input's column of dates is not used: {error}."
        return Additions.of("dates", Dates(days=(None,) * len(data.samples)), warnings=[warning])


def read_additions(data: ReadCounts, options: ReadOptions, patient: Collection[str] = ()) -> Additions:
    """Those that the options give. `patient` holds the names that the input has for the patient."""
    additions = Additions(times=options.times, primary=options.primary or None)
    if options.sites is not None:
        additions |= read_sites(data, options.sites)
    if options.tree is not None:
        from phylosub_jax.data.given.tree_files import read_tree  # networkx is slow to import

        additions |= read_tree(data, options.tree.expanduser())
    if options.dates is not None:
        additions |= read_dates(data, options.dates)
    if options.signatures is not None:
        additions |= read_signatures(data, options.signatures.expanduser())
    if options.drivers is not None:
        additions |= read_drivers(data, options.drivers, {*patient, *filter(None, [options.patient])})
    return additions


def with_additions(data: ReadCounts, additions: Additions) -> ReadCounts:
    """What is not given stays as it was."""
    data = replace(data, additions=data.additions | additions)
    if additions.sites is None and additions.primary is None:
        return data
    return replace(data, additions=data.additions | check_anatomy(data))


def _reconcile_deletions(
    found: Observations, samples: list[str], variant: np.ndarray, total: np.ndarray, locus_numbers: np.ndarray,
    copies: np.ndarray,
) -> None:  # fmt: skip
    """Where the caller left no copies, a count says nothing, unless its variant reads show that the caller erred."""
    deleted = np.array([locus.major == 0 for locus in found.loci])[locus_numbers]
    refuted = deleted & (variant >= np.maximum(_FEWEST_READS_OF_A_COPY, _LEAST_FRACTION_OF_A_COPY * total))
    for snv, sample in np.argwhere(deleted & ~refuted & (total > 0)):
        found.leave_out(_NO_COPIES, f"{found.snvs[snv].name} in {samples[sample]}")
    variant[deleted & ~refuted] = total[deleted & ~refuted] = 0
    unknown = [found.locus_number(locus._replace(major=None, minor=None)) for locus in list(found.loci)]
    locus_numbers[deleted], copies[refuted] = np.take(unknown, locus_numbers[deleted]), np.nan
    if places := [f"{found.snvs[snv].name} in {samples[sample]}" for snv, sample in np.argwhere(refuted)]:
        found.warnings.append(
            f"The copy number leaves the tumour no copies at {counted(len(places), 'count')} with clear variant reads: "
            f"{listing(places, 3)}. The reads are kept, and the copy number there is taken as normal. Check the "
            "caller's segments, and the sex that it was given."
        )


def _marks(found: Observations, sites: Sites | None, orientation: np.ndarray) -> Marks:
    references = sites.reference_allele if sites else ("",) * len(found.snvs)
    contexts = tuple(
        snv.marks.context and trinucleotide(snv.marks.context, reference)
        for snv, reference in zip(found.snvs, references, strict=True)
    )
    if (reference := found.options.reference) is not None:
        from phylosub_jax.data.given.reference import read_contexts  # pyfaidx is slow to import

        contexts = read_contexts(reference.expanduser(), sites, found.warnings)
    population = np.array([snv.marks.population for snv in found.snvs], dtype=float)
    return Marks(
        contexts if any(contexts) else None,
        None if np.isnan(population).all() else np.nan_to_num(population),
        orientation if orientation.any() else None,
    )


def _sites_in_input(found: Observations, samples: list[str]) -> tuple[str, ...] | None:
    return tuple(found.anatomical_sites.get(name, name) for name in samples) if found.anatomical_sites else None


def _tell_assumptions(found: Observations, used: list[Locus], error_rate: float) -> None:
    if any(locus.error_rate is None for locus in used):
        found.notes.append(f"The read error rate is taken as {error_rate:g}.")
    elif found.options.error_rate is not None:
        found.warnings.append("The error rate option was not used: the input gives its own for every SNV.")
    if any(locus.mixture is None and locus.major is None and locus.normal is None for locus in used):
        found.notes.append("SNVs without a copy number are taken as diploid and heterozygous.")


def _tell_encodings(found: Observations, samples: list[str]) -> None:
    for file, code_page in found.code_pages.items():
        of_snvs = (text for snv in found.snvs for text in (snv.name, snv.label, snv.annotation.gene))
        names = chain(samples, found.patients, found.samples_passed_over, of_snvs)
        found.warnings += code_page_warnings(file, code_page, names)


def _left_out(found: Observations) -> list[str]:
    return [f"Left out {counted(count, 'record')}: {reason}." for reason, count in found.left_out.items() if count]


def _unasked_omissions(found: Observations) -> Iterator[str]:
    for reason, places in found.left_out_at.items():
        if count := found.left_out[reason]:
            first = list(dict.fromkeys(places))[:3]
            yield f"Left out {counted(count, 'record')}, such as {', '.join(first)}: {reason}."


def _check_patient(found: Observations, source: str) -> None:
    options, patients = found.options, list(found.patients)
    if options.patient is None and len(patients) > 1 and not options.samples:
        raise SeveralPatientsError(
            f"{source}: a run covers one patient, but the input has {len(patients):,}: {listing(patients, 20)}. "
            "Choose one with --patient, or its samples with --samples."
        )
    is_known = any(options.patient in names for names in found.patients.values())
    is_for_drivers = not patients and isinstance(options.drivers, Path)
    if options.patient is not None and not (is_known or is_for_drivers or found.faults.count):
        known = (
            f"the patients are {listing(patients, 20)}"
            if patients
            else "the input names none, so choose with --samples"
        )
        raise InputError(f"{source}: no patient is named {options.patient!r}; {known}")


def _chosen_samples(found: Observations, source: str) -> list[str]:
    options, present = found.options, listing([*found.samples, *found.samples_passed_over], 20)
    if unknown := [name for name in options.normal or () if name not in found.normals and name.lower() != "none"]:
        raise InputError(f"{source}: --normal names no sample: {listing(unknown)}; the samples are {present}")
    if unknown := [name for name in options.samples or () if name not in found.samples]:
        raise InputError(f"{source}: --samples names no tumour sample: {listing(unknown)}; the samples are {present}")
    # One file may call a sample the normal, while another does not say.
    return [name for name in dict.fromkeys(options.samples or found.samples) if name not in found.normals]


def _somatic_snvs(found: Observations) -> list[int]:
    germline, kept = germline_snvs(found.in_normal, found.warnings), []
    for number, snv in enumerate(found.snvs):
        if snv.name in germline or is_mitochondrial(snv):
            found.leave_out("germline" if snv.name in germline else _MITOCHONDRIAL, snv.name)
        else:
            kept.append(number)
    return kept


def _tables(found: Observations, kept: list[int], samples: list[str], source: str) -> list[np.ndarray]:
    """Variant reads, total reads, locus numbers, copies and orientations.

    The copies have a last axis for total, major and minor, and the orientations one for F1R2 and F2R1.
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
    oriented = np.frombuffer(found.orientations, dtype=np.intc).reshape(-1, 4)
    tables.append(np.zeros((*tables[0].shape, 2), dtype=np.int32))
    tables[4][tuple(oriented[:, :2].T)] = oriented[:, 2:]
    return [table[np.ix_(kept, [found.samples[name] for name in samples])] for table in tables]


def _annotations(found: Observations) -> Annotations | None:
    if all(snv.annotation == Annotation() for snv in found.snvs):
        return None
    return Annotations._make(zip(*((*snv.annotation, snv.label or snv.name) for snv in found.snvs), strict=True))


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
