"""The tables that sequencing a tumour gives, and what is true of its SNVs."""

from collections.abc import Callable, Iterator
from itertools import compress, count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phylosub_jax.data.limits import check_limit
from phylosub_jax.model.simulator.artefacts import draw_artefacts
from phylosub_jax.model.simulator.calls import call_copy_number
from phylosub_jax.model.simulator.cells import Cells, mix
from phylosub_jax.model.simulator.genomes import SEGMENT_LENGTH, SEGMENTS_PER_CHROMOSOME, Branch, evolve
from phylosub_jax.model.simulator.lineages import Lineages
from phylosub_jax.model.simulator.options import SOLID_ARTEFACTS_PER_SNV, SimulationOptions
from phylosub_jax.model.simulator.sequencing import sequence
from phylosub_jax.model.tree import subtree_matrix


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
    _check_size(real + singles + options.artefact_cluster, len(samples))
    branches = evolve(rng, lineages, options)
    cells = mix(lineages.parents, lineages.sizes, [branch.genome for branch in branches], lineages.eta)
    artefacts = draw_artefacts(rng, cells, singles, options.artefact_cluster)
    segments = np.concatenate([cells.segments, artefacts.segments])
    chromosomes, positions = _draw_places(rng, segments)
    order = np.lexsort([positions, chromosomes])
    names = _names_along_genome(order, lineages.names or [])

    copies = cells.haplotypes_per_cell.sum(axis=1)
    fractions = np.vstack([cells.mutated / copies[cells.segments], artefacts.fractions]).clip(max=1)
    probability = options.error_rate + (1 - 2 * options.error_rate) * fractions
    depth = options.depth * (copies / copies.mean(axis=0))[segments]
    counts = sequence(rng, [names[snv] for snv in order], samples, probability[order], depth[order], options.precision)

    # Last, so that caller error leaves a seed's reads as they are.
    calls = call_copy_number(rng, cells, options)
    counts = counts.assign(
        chromosome=np.repeat(chromosomes[order], len(samples)),
        position=np.repeat(positions[order], len(samples)),
        major_cn=calls.major[segments[order]].ravel(),
        minor_cn=calls.minor[segments[order]].ravel(),
        purity=np.tile(calls.purity, len(order)),
    )
    kinds = dict(zip(names[real:], artefacts.kinds.tolist(), strict=True))
    truth = _truth(cells, names[:real], samples) | {"artefacts": list(kinds), "artefact_kinds": kinds}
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
