"""The tables that sequencing a tumour or a later plasma sample gives, and what is true of their SNVs."""

from collections.abc import Callable, Iterator
from itertools import compress, count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phylosub_jax.data.limits import check_limit
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.simulator.calls import Artefacts, call_copy_number, draw_artefacts
from phylosub_jax.simulator.flaws import as_called, as_miscalled, draw_flawed_calls, in_the_last_sample, with_marks
from phylosub_jax.simulator.genomes import SEGMENT_LENGTH, SEGMENTS_PER_CHROMOSOME, Branch, Cells, evolve, mix
from phylosub_jax.simulator.lineages import Lineages
from phylosub_jax.simulator.mixtures import mix_evenly
from phylosub_jax.simulator.options import SOLID_ARTEFACTS_PER_SNV, SimulationOptions

_MOST_LINEAGES = 3  # in one sample


class Tumour(NamedTuple):
    snvs: list[str]  # node by node, without the artefacts
    counts: pd.DataFrame
    segments: pd.DataFrame | None
    truth: dict[str, Any]  # what truth.json has besides the tree
    allele_fractions: Callable[[np.ndarray], np.ndarray]  # of `snvs`, before read errors, at any other η


def diploid_tumour(
    rng: np.random.Generator, lineages: Lineages, samples: list[str], options: SimulationOptions
) -> Tumour:
    _check_size(sum(lineages.sizes), len(samples))
    snvs = lineages.names or _new_names(sum(lineages.sizes), [])
    phi = np.repeat(lineages.phi, lineages.sizes, axis=0)
    probability = (1 - phi) * options.error_rate + phi / 2
    counts = sequence(rng, snvs, samples, probability, options.depth, options.precision)
    carriers = np.repeat(subtree_matrix(lineages.parents), lineages.sizes, axis=0)
    return Tumour(snvs, counts, None, {}, lambda eta: carriers @ eta / 2)


def solid_tumour(
    rng: np.random.Generator, lineages: Lineages, samples: list[str], options: SimulationOptions
) -> Tumour:
    real = sum(lineages.sizes)
    singles = round(SOLID_ARTEFACTS_PER_SNV * real * options.solid) if options.artefacts is None else options.artefacts
    _check_size(real + singles + options.artefact_cluster + options.flawed_calls, len(samples))
    branches = evolve(rng, lineages, options)
    cells = mix(lineages.parents, lineages.sizes, [branch.genome for branch in branches], lineages.eta)
    artefacts = draw_artefacts(rng, cells, singles, options.artefact_cluster)
    if options.flawed_calls:
        artefacts = Artefacts(*map(np.concatenate, zip(artefacts, draw_flawed_calls(rng, cells, options), strict=True)))
    in_last_lineage = np.arange(real) >= real - lineages.sizes[-1]
    origins = np.concatenate([np.where(in_last_lineage, options.mutagen or "", ""), artefacts.kinds])
    segments = np.concatenate([cells.segments, artefacts.segments])
    chromosomes, positions = _draw_places(rng, segments)
    order = np.lexsort([positions, chromosomes])
    names = _names_along_genome(order, lineages.names or [])

    copies = cells.haplotypes_per_cell.sum(axis=1)
    fractions = np.vstack([cells.mutated / copies[cells.segments], artefacts.fractions]).clip(max=1)
    probability = options.error_rate + (1 - 2 * options.error_rate) * in_the_last_sample(
        rng, fractions, origins, options
    )
    depth = options.depth * (copies / copies.mean(axis=0))[segments]
    counts = sequence(rng, [names[snv] for snv in order], samples, probability[order], depth[order], options.precision)

    # Last, so that caller error leaves a seed's reads as they are.
    calls = as_miscalled(call_copy_number(rng, cells, options), options)
    counts = counts.assign(
        chromosome=np.repeat(chromosomes[order], len(samples)),
        position=np.repeat(positions[order], len(samples)),
        major_cn=calls.major[segments[order]].ravel(),
        minor_cn=calls.minor[segments[order]].ravel(),
        purity=np.tile(calls.purity, len(order)),
    )
    kinds = dict(zip(names[real:], artefacts.kinds.tolist(), strict=True))
    tail, kinds = (
        [name for name in kinds if kinds[name] == "tail"],
        {name: kind for name, kind in kinds.items() if kind != "tail"},
    )
    truth = _truth(cells, names[:real], samples) | {"artefacts": list(kinds), "artefact_kinds": kinds}
    truth |= {"tail": tail} if tail else {}
    counts = with_marks(rng, counts, origins[order]) if options.has_marks else counts
    if options.call_threshold:
        counts = as_called(counts, options.call_threshold)
        truth["uncalled"] = sorted(set(names) - set(counts["snv"]))
    truth["events"] = list(_true_events(lineages.parents, branches, cells))

    def allele_fractions(eta: np.ndarray) -> np.ndarray:
        mixed = mix(lineages.parents, lineages.sizes, [branch.genome for branch in branches], eta)
        return mixed.mutated / mixed.haplotypes_per_cell.sum(axis=1)[mixed.segments]

    return Tumour(names[:real], counts, _segment_table(calls.states, samples), truth, allele_fractions)


def _check_size(snvs: int, samples: int) -> None:
    check_limit("SNVs", snvs, "the simulation")
    check_limit("SNVs × samples × genotypes", snvs * samples, "the simulation")


def _new_names(number: int, taken: list[str]) -> list[str]:
    used = set(taken)
    return list(islice((name for index in count(1) if (name := f"snv{index}") not in used), number))


def _names_along_genome(order: np.ndarray, given: list[str]) -> list[str]:
    """So that neither a name nor a row's place gives away a lineage or an artefact."""
    names = np.array(given + [""] * (len(order) - len(given)), dtype=object)
    names[order[order >= len(given)]] = _new_names(len(order) - len(given), given)
    return names.tolist()


def _starts(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chromosome and first position of each segment."""
    chromosomes, parts = np.divmod(segments, SEGMENTS_PER_CHROMOSOME)
    return chromosomes + 1, parts * SEGMENT_LENGTH + 1


def _draw_places(rng: np.random.Generator, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chromosomes, positions = _starts(segments)
    for segment, number in enumerate(np.bincount(segments)):
        positions[segments == segment] += rng.choice(SEGMENT_LENGTH, number, replace=False)
    return chromosomes, positions


def _segment_table(states: pd.DataFrame, samples: list[str]) -> pd.DataFrame:
    chromosomes, starts = _starts(states["segment"].to_numpy())
    table = states.assign(
        sample=np.array(samples)[states["sample"]],
        chromosome=chromosomes,
        start=starts,
        end=starts + SEGMENT_LENGTH - 1,
    )
    return table[["sample", "chromosome", "start", "end", "major_cn", "minor_cn", "fraction"]].reset_index(drop=True)


def _true_events(parents: list[int], branches: list[Branch], cells: Cells) -> Iterator[dict[str, Any]]:
    """Each haplotype's net change on each branch, beyond any doubling there. A lone gain has its time."""
    for node in range(1, len(parents)):
        times: dict[int | None, list[float]] = {}
        for segment, time in branches[node].copyings:
            times.setdefault(segment, []).append(round(time, 6))
        yield from ({"node": node, "kind": "doubling", "timing": time} for time in times.get(None, ()))
        changes = cells.haplotypes[node] - cells.haplotypes[parents[node]] * (1 + (None in times))
        segments, haplotypes = changes.nonzero()
        columns = segments, changes[segments, haplotypes], *_starts(segments)
        for own, copies, chromosome, start in np.column_stack(columns).tolist():
            place = {"chrom": str(chromosome), "start": start, "end": start + SEGMENT_LENGTH - 1}
            timing = {"timing": times[own][0]} if copies > 0 and len(times.get(own, ())) == 1 else {}
            yield {"node": node, "kind": "gain" if copies > 0 else "loss", **place, "copies": copies, **timing}


def _truth(cells: Cells, snvs: list[str], samples: list[str]) -> dict[str, Any]:
    lost_in = {snvs[snv]: list(compress(samples, cells.lost[snv])) for snv in np.flatnonzero(cells.lost.any(axis=1))}
    return {
        "purity": cells.purity.round(12).tolist(),
        "multiplicity": dict(zip(snvs, cells.multiplicity.tolist(), strict=True)),
        "lost": list(lost_in),
        "lost_in": lost_in,
    }


def sequence(
    rng: np.random.Generator,
    snvs: list[str],
    samples: list[str],
    probability: np.ndarray,
    depth: float | np.ndarray,
    precision: float | None,
) -> pd.DataFrame:
    """A row per SNV and sample. `probability` and the mean `depth` are (SNV, sample)."""
    if precision is not None:
        probability, varies = probability.copy(), (probability > 0) & (probability < 1)
        probability[varies] = rng.beta(precision * probability[varies], precision * (1 - probability[varies]))
    depths = rng.poisson(depth, probability.shape)
    index = pd.MultiIndex.from_product([snvs, samples], names=["snv", "sample"])
    return pd.DataFrame(
        {"variant_reads": rng.binomial(depths, probability).ravel(), "total_reads": depths.ravel()}, index
    ).reset_index()


def draw_plasma(
    rng: np.random.Generator, parents: list[int], tumour: Tumour, options: SimulationOptions
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The counts, and each sample's truth. Each SNV has its own error rate, which is the same in all these samples."""
    fractions, spread = np.array(options.plasma), options.plasma_error_spread
    samples = [f"plasma{number + 1}" for number in range(len(fractions))]
    ranks = rng.random((len(parents) - 1, len(samples))).argsort(axis=0)
    eta = mix_evenly(rng, ranks <= rng.integers(_MOST_LINEAGES, size=len(samples)), fractions)
    errors = options.plasma_error_rate * rng.lognormal(-(spread**2) / 2, spread, (len(tumour.snvs), 1)).clip(max=100)
    order = np.argsort(tumour.snvs)  # so that a row's place does not give away its lineage
    probability = (errors + (1 - 2 * errors) * tumour.allele_fractions(eta)).clip(0, 1)[order]
    counts = sequence(rng, [tumour.snvs[snv] for snv in order], samples, probability, options.plasma_depth, None)
    truth = zip(samples, fractions.tolist(), (subtree_matrix(parents) @ eta).T.tolist(), strict=True)
    return counts, [dict(zip(("sample", "tumour_fraction", "phi"), values, strict=True)) for values in truth]
