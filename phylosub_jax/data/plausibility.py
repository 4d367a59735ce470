"""Checks on a patient's counts as a whole: what cannot be fitted, and what looks suspicious."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import Genotypes, ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.errors import InputError

_LEAST_OVERLAP = 0.1
_FEWEST_FOR_A_PATTERN = 10
_SNVS_COMPARED, _FEWEST_REPEATED = 300, 5  # to find one sample under two names
_REFERENCE_BIAS = 0.02  # reads with a variant map a little less often
_TOTAL = re.compile(r"(grand )?(total|sum)s?", re.IGNORECASE)


def screen(data: ReadCounts, source: str) -> ReadCounts:
    """The data, with warnings added."""
    if data.total_reads.any() and not data.variant_reads.any():
        raise InputError(f"{source}: there are reads, but not one variant read. Are the columns swapped?")
    if _ends_in_totals(data):
        raise InputError(f"{source}: the row {data.snvs[-1]!r} is the sum of the others, not an SNV; remove it")
    names = *_respelled(data.samples, "sample"), *_respelled(data.snvs, "SNV")
    warnings = *names, *_repeated_samples(data), *_gaps(data), *_overlap(data), *_allele_fractions(data)
    return replace(data, input_warnings=(*data.input_warnings, *warnings))


def with_genotypes(data: ReadCounts, genotypes: Genotypes, note: str) -> ReadCounts:
    """What is suspicious depends on the genotypes, so those warnings are made afresh."""
    outdated, changed = (
        set(_allele_fractions(data)),
        replace(data, genotypes=genotypes, input_notes=(*data.input_notes, note)),
    )
    kept = [warning for warning in data.input_warnings if warning not in outdated]
    return replace(changed, input_warnings=(*kept, *_allele_fractions(changed)))


def _names(data: ReadCounts, chosen: np.ndarray) -> str:
    return listing([data.snvs[snv] for snv in np.flatnonzero(chosen)])


def _ends_in_totals(data: ReadCounts) -> bool:
    name = data.snvs[-1].partition(":")[0]  # where SNVs are named after their place, the positions were summed too
    return bool(_TOTAL.fullmatch(name) and data.total_reads[-1].sum() in (0, data.total_reads[:-1].sum()))


def _respelled(names: tuple[str, ...], noun: str) -> Iterator[str]:
    first_spellings, pairs = dict[str, str](), []
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (first := first_spellings.setdefault(plain, name)) != name:
            pairs.append(f"{first!a} and {name!a}")
    if pairs:
        yield f"{listing(pairs, 3)} are read as two {noun}s. If they are one, spell them alike."


def _repeated_samples(data: ReadCounts) -> Iterator[str]:
    """Counts without a variant read are left aside, since those can well be alike."""
    some = slice(None, None, -(-len(data.snvs) // _SNVS_COMPARED))
    variant, total, pairs = data.variant_reads[some], data.total_reads[some], []
    for sample in range(1, len(data.samples)):
        own, depth = variant[:, sample, None], total[:, sample, None]
        telling = (own + variant[:, :sample] > 0) & (depth > 0) & (total[:, :sample] > 0)
        same = (telling & (own == variant[:, :sample]) & (depth == total[:, :sample])).sum(axis=0)
        for first in np.flatnonzero(same >= np.maximum(0.9 * telling.sum(axis=0), _FEWEST_REPEATED))[:1]:
            pairs.append(f"{data.samples[sample]} has the counts of {data.samples[first]}")
    if pairs:
        yield f"{listing(pairs)}. A sample that is given twice counts twice; leave one out with --samples."


def _gaps(data: ReadCounts) -> Iterator[str]:
    known = data.total_reads > 0
    if gaps := int((~known).sum()):
        yield (
            f"{counted(gaps, 'gap')} among {known.size:,} counts: there the SNV is unknown, not absent, so that sample "
            "says nothing about its place in the tree, and branches can pass for chains. Counting reads at every SNV "
            "in every sample (force-calling) gives a firmer result."
        )
    if (blind := known.sum(axis=1) == 0).any():
        yield (
            f"{counted(int(blind.sum()), 'SNV')} with no reads in any sample, kept but uninformative: "
            f"{_names(data, blind)}."
        )
    if known.any() and (
        empty := [sample for sample, column in zip(data.samples, known.T, strict=True) if not column.any()]
    ):
        yield f"No reads at all in {listing(empty)}: frequencies there only repeat the prior."


def _overlap(data: ReadCounts) -> Iterator[str]:
    known = (data.total_reads > 0).astype(np.float32)
    shared = (known.T @ known).astype(int)
    sizes = np.diag(shared)
    smaller = np.minimum.outer(sizes, sizes)
    overlap = np.where(smaller > 0, shared / np.maximum(smaller, 1), 1)
    first, second = divmod(int(overlap.argmin()), len(sizes))
    if overlap[first, second] <= _LEAST_OVERLAP:
        yield (
            f"A run covers one patient, but samples {data.samples[first]} and {data.samples[second]} have only "
            f"{shared[first, second]:,} SNVs in common, of {sizes[first]:,} and {sizes[second]:,} (overlap "
            f"{overlap[first, second]:.0%}). If they are of different patients, choose with --samples."
        )


def _allele_fractions(data: ReadCounts) -> Iterator[str]:
    known, depth = data.total_reads > 0, np.maximum(data.total_reads, 1)
    fraction, noise = data.variant_reads / depth, 0.5 / np.sqrt(depth)
    too_high = known & (fraction > _highest_fraction(data) + 4 * noise + 0.1)
    half, whole = np.abs(fraction - 0.5) < 2.5 * noise + 0.01, fraction > 0.93
    measured = known.any(axis=1) & (np.median(data.total_reads, axis=1) >= 20)
    steady = measured & ((half | ~known).all(axis=1) | (whole | ~known).all(axis=1))

    if too_high.any() and (fraction[known] > 0.5).mean() > 0.6 and too_high.sum() > 0.4 * known.sum():
        yield (
            f"{too_high.sum():,} of {known.sum():,} allele fractions are higher than the SNV's genotype allows. "
            "Are the reference and variant columns swapped?"
        )
    elif (suspects := too_high.any(axis=1)).any():
        yield (
            f"{counted(int(suspects.sum()), 'SNV')} with a higher allele fraction than genotype and purity allow: "
            f"{_names(data, suspects)}. Check for germline variants, a wrong purity, or copy-number changes."
        )
    if (
        steady.sum() >= _FEWEST_FOR_A_PATTERN
        and steady.mean() > (0.9 if len(data.samples) < 3 else 0.5)
        and np.median(depth) >= 30
        and _centred_on_a_half(data, steady & (half | ~known).all(axis=1))
    ):
        yield (
            f"{steady.sum():,} of {len(steady):,} SNVs have allele fractions near 0.5 or 1 in every sample, "
            "which looks germline. That is fine if they are clonal and every sample is pure."
        )


def _centred_on_a_half(data: ReadCounts, chosen: np.ndarray) -> bool:
    """Clonal SNVs in a nearly pure sample can each pass for 0.5, while their pooled reads do not."""
    variant, total = data.variant_reads[chosen].sum(axis=0), data.total_reads[chosen].sum(axis=0)
    return bool((variant >= (0.5 - _REFERENCE_BIAS) * total - np.sqrt(total)).all())


def _highest_fraction(data: ReadCounts) -> np.ndarray:
    """The allele fraction when every tumour cell has the SNV, under the genotype that gives the most."""
    genotypes, purity = data.genotypes.compact(), 1.0 if data.purity is None else data.purity[:, None]
    normal, tumour = (1 - purity) * genotypes.copies_normal, purity * genotypes.copies_variant
    errors = normal * (1 - genotypes.mu_normal)
    highest = ((errors + tumour * (1 - genotypes.mu_variant)) / (normal + tumour)).max(axis=2)
    if data.copy_number is None:
        return highest
    # Genotypes are rounded, so the measured copies are used where there are any.
    total, major, _ = data.copy_number
    tumour_share = 1.0 if data.purity is None else data.purity
    mutated = errors[..., 0] + tumour_share * np.where(np.isnan(major), total, major)
    measured = mutated / np.maximum(normal[..., 0] + tumour_share * total, np.finfo(float).tiny)
    return np.where(total > 0, measured, highest)
