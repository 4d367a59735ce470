"""How often the screening finds each flaw at several strengths, and how often it speaks up on clean tumours.

    python -m benchmarks.screening [FOLDER ...] [--only PATTERN ...] [--seeds 20] [--first-seed 101] [--fit]

With folders, it lists what it finds in their cases. Otherwise it simulates. With --fit, it also runs short chains on a
subclone within a tail, which the screening alone does not judge.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import phylosub_jax as ps
from benchmarks.cases import find_cases, parser_of_cases
from phylosub_jax.data.screening import Screening, warnings_before_a_fit
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.settings import Settings

Test = Callable[[Screening], bool]

_TUMOUR = {"solid": True, "snvs": 200, "lineages": 5, "samples": 3, "depth": 150, "marks": True, "artefacts": 0}
_ONE_SAMPLE = {"samples": 1, "lineages": 2, "depth": 100}
_TAILS: list[dict[str, Any]] = [
    {"tail": 200},
    *({"tail": snvs, "tail_edge": 0.04, "call_threshold": 0.03} for snvs in (200, 500)),
]
_DIPLOID = {"trunk_gains": 0, "trunk_deletions": 0, "gains": 0, "deletions": 0}


def has_source(kind: str) -> Test:
    return lambda found: any(source.kind == kind for source in found.sources)


def doubts_ploidy(factor: float) -> Test:
    return lambda found: bool(found.ploidy and found.ploidy.is_told and found.ploidy.factor == factor)


def says_anything(found: Screening) -> bool:
    return bool(found.sources or found.threshold or found.unrelated or (found.ploidy and found.ploidy.is_told))


TRIALS: dict[str, tuple[dict[str, Any], Test]] = {
    "clean": ({}, says_anything),
    "clean, one sample": (_ONE_SAMPLE, says_anything),
    "clean, one sample, 5 lineages": (_ONE_SAMPLE | {"lineages": 5}, says_anything),
    "clean, doubled": ({"doubling": True}, says_anything),
    "clean, overdispersed": ({"precision": 100}, says_anything),
    "clean, APOBEC": ({"mutagen": "apobec"}, says_anything),
    "clean, temozolomide": ({"mutagen": "temozolomide"}, says_anything),
    **{f"{calls} formalin calls": ({"damage": calls}, has_source("deamination")) for calls in (10, 50, 500)},
    "50 oxidation calls": ({"oxidation": 50}, has_source("oxidation")),
    **{
        f"{share:.0%} foreign DNA, 40 calls": ({"foreign": 40, "foreign_share": share}, has_source("foreign DNA"))
        for share in (0.03, 0.1, 1.0)
    },
    **{f"{calls} germline variants": ({"germline": calls}, has_source("germline variants")) for calls in (10, 100)},
    **{
        f"tail of {snvs}": (_ONE_SAMPLE | {"lineages": 1, "tail": snvs}, has_source("tail")) for snvs in (50, 200, 1000)
    },
    "tail of 200, three samples": ({"tail": 200}, has_source("tail")),
    **{
        f"threshold of {fraction:.0%}": ({"call_threshold": fraction}, lambda found: found.threshold is not None)
        for fraction in (0.02, 0.05, 0.1)
    },
    "ploidy doubled by the caller": ({"ploidy_error": 2}, doubts_ploidy(0.5)),
    "ploidy halved by the caller": (_DIPLOID | {"doubling": True, "ploidy_error": 0.5}, doubts_ploidy(2)),
}


def screening_of(data: ps.ReadCounts) -> Screening:
    found = screened(data, Settings()).screening
    assert found is not None
    return found


def subclone_and_tail(seed: int, tail: dict[str, Any]) -> tuple[bool, bool]:
    """Whether each is found. A lineage must be near the subclone's cell fraction of 0.3, and 40% of it its 50 SNVs."""
    tree = nx.DiGraph([(0, 1), (1, 2)])
    for node, snvs, phi in (1, 100, 0.8), (2, 50, 0.24):
        tree.nodes[node].update(snvs=[f"snv{node}.{number}" for number in range(snvs)], phi=[phi])
    simulation = ps.simulate(tree=tree, depth=100, seed=seed, **tail)
    result = ps.fit(simulation.data, seed=seed, chains=1, draws=40, jobs=1, quiet=True)
    nodes = [node for number, node in result.best_tree.nodes(data=True) if number]
    has_subclone = any(
        abs(node["ccf"][0] - 0.3) < 0.06 and np.mean([snv.startswith("snv2.") for snv in node["snvs"]]) >= 0.4
        for node in nodes
    )
    return has_subclone, bool(result.best_tree.graph["tail"])


def main() -> None:
    configure_own_process()
    parser = parser_of_cases(__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    if arguments.folders:
        with tempfile.TemporaryDirectory() as scratch:
            for case in find_cases(arguments.folders, arguments.only, Path(scratch)):
                data = case.read()
                print(case.name, *warnings_before_a_fit(screening_of(data), data.samples), sep="\n    ", flush=True)
    elif arguments.fit:
        for tail in _TAILS:
            subclones, tails = np.sum([subclone_and_tail(seed, tail) for seed in seeds], axis=0)
            print(f"{tail}\tsubclone in {subclones} of {len(seeds)}\ttail in {tails}", flush=True)
    else:
        for name, (options, test) in TRIALS.items():
            hits = sum(test(screening_of(ps.simulate(**_TUMOUR | options, seed=seed).data)) for seed in seeds)
            print(f"{name}\t{hits} of {len(seeds)}", flush=True)


if __name__ == "__main__":
    main()
