"""What breaks a plain model of real call sets: damage, other people's DNA, tails, a caller's threshold and ploidy.

Whatever afflicts one sample afflicts the last.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from phylosub_jax.simulator.calls import Artefacts, Calls
from phylosub_jax.simulator.genomes import SEGMENTS, Cells
from phylosub_jax.simulator.options import SimulationOptions

_BASES, _PAIRED = np.array(list("ACGT")), dict(zip("ACGT", "TGCA", strict=True))
_USUAL_SPECTRUM = {"CA": 0.15, "CG": 0.1, "CT": 0.35, "TA": 0.1, "TC": 0.2, "TG": 0.1}
_SPECTRA = {
    "deamination": {"CT": 1.0},
    "oxidation": {"CA": 1.0},
    "apobec": {"CT": 0.55, "CG": 0.45},
    "temozolomide": {"CT": 1.0},
}
_HOMOZYGOUS, _COMMON, _ONE_SIDED = 0.25, 0.92, 0.98  # shares of germline variants; and of a damaged base's reads
_SPREAD_OF_DAMAGE = 0.4  # of its allele fraction's logarithm
_TOP_OF_A_TAIL = 0.5  # as a cancer cell fraction


def draw_flawed_calls(rng: np.random.Generator, cells: Cells, options: SimulationOptions) -> Artefacts:
    """The allele fractions are those before any other person's DNA dilutes the last sample."""
    sizes = {"deamination": options.damage, "oxidation": options.oxidation, "foreign": options.foreign}
    sizes |= {"unfiltered germline": options.germline, "tail": options.tail}
    kinds, samples = np.repeat(list(sizes), list(sizes.values())), len(cells.purity)
    segments = rng.integers(SEGMENTS, size=len(kinds))
    haplotypes, is_last = cells.haplotypes_per_cell[segments], np.arange(samples) == samples - 1
    copies, is_homozygous = haplotypes.sum(axis=1), rng.random((len(kinds), 1)) < _HOMOZYGOUS
    damage = options.damage_level * rng.lognormal(0, _SPREAD_OF_DAMAGE, (len(kinds), 1)) * is_last
    fractions = {
        "deamination": damage,
        "oxidation": damage,
        "unfiltered germline": np.where(
            is_homozygous, 1, haplotypes[np.arange(len(kinds)), rng.integers(2, size=len(kinds))] / copies
        ),
        "tail": is_last
        * cells.purity
        / copies
        / rng.uniform(1 / _TOP_OF_A_TAIL, 1 / options.tail_edge, (len(kinds), 1)),
    }
    return Artefacts(kinds, segments, np.select([kinds[:, None] == kind for kind in fractions], [*fractions.values()]))


def in_the_last_sample(
    rng: np.random.Generator, fractions: np.ndarray, kinds: np.ndarray, options: SimulationOptions
) -> np.ndarray:
    """The allele fractions with another person's DNA mixed in, and with any further scatter."""
    last = fractions[:, -1]
    if options.foreign:
        theirs = (kinds == "foreign") * np.where(rng.random(len(kinds)) < _HOMOZYGOUS, 1, 0.5)
        last = (1 - options.foreign_share) * last + options.foreign_share * theirs
    if (precision := options.scattered_sample) is not None:
        last = rng.beta(precision * last + 1e-9, precision * (1 - last) + 1e-9)
    return np.column_stack([fractions[:, :-1], last])


def as_miscalled(calls: Calls, options: SimulationOptions) -> Calls:
    """With twice or half the copies, at the purity that then fits as well."""
    purity, factor = calls.purity.copy(), options.ploidy_error
    purity[-1] *= 1 - options.foreign_share * bool(options.foreign)
    if factor == 1:
        return calls._replace(purity=purity)
    states = calls.states.assign(**{name: factor * calls.states[name] for name in ("major_cn", "minor_cn")})
    return Calls(
        states, factor * calls.major, factor * calls.minor, (purity / (purity + factor * (1 - purity))).round(6)
    )


def with_marks(rng: np.random.Generator, counts: pd.DataFrame, kinds: np.ndarray) -> pd.DataFrame:
    """Alleles, contexts, population frequencies and orientations. `kinds` has an entry for each SNV of the table."""
    changes, before, after = np.empty(len(kinds), dtype="U2"), *rng.choice(_BASES, (2, len(kinds)))
    for kind in np.unique(kinds):
        spectrum = _SPECTRA.get(kind, _USUAL_SPECTRUM)
        changes[kinds == kind] = rng.choice(list(spectrum), np.count_nonzero(kinds == kind), p=list(spectrum.values()))
    before[kinds == "apobec"], is_flipped = "T", rng.random(len(kinds)) < 0.5
    rows = [
        [_PAIRED[base] for base in (last, change[0], first, change[1])]
        if flips
        else [first, change[0], last, change[1]]
        for first, change, last, flips in zip(before, changes, after, is_flipped, strict=True)
    ]
    is_common = np.isin(kinds, ["foreign", "unfiltered germline"]) & (rng.random(len(kinds)) < _COMMON)
    of_snvs: dict[str, ArrayLike] = {
        "reference_allele": [row[1] for row in rows],
        "alternative_allele": [row[3] for row in rows],
        "context": ["".join(row[:3]) for row in rows],
        "population_frequency": (is_common * rng.uniform(0.02, 0.6, len(kinds))).round(4),
    }
    forward = np.where(
        np.isin(kinds, ["deamination", "oxidation"]), np.where(is_flipped, _ONE_SIDED, 1 - _ONE_SIDED), 0.5
    )
    samples = len(counts) // len(kinds)
    first = rng.binomial(counts["variant_reads"], np.repeat(forward, samples))
    columns = {name: np.repeat(values, samples) for name, values in of_snvs.items()}
    return counts.assign(**columns, alt_f1r2=first, alt_f2r1=counts["variant_reads"] - first)


def as_called(counts: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Counts under the threshold become 0, and an SNV that reaches it in no sample is left out."""
    is_called = counts["variant_reads"] >= np.maximum(threshold * counts["total_reads"], 1)
    filled = {name: counts[name] * is_called for name in ("variant_reads", "alt_f1r2", "alt_f2r1") if name in counts}
    return counts.assign(**filled)[is_called.groupby(counts["snv"]).transform("any")].reset_index(drop=True)
