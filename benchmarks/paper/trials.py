"""The paper's experiments, and ours on the causes of differences, as fits that stand alone."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

SIX_CLUSTERS = (1.0, 0.85, 0.6, 0.35, 0.2, 0.08)
CHAIN = (0.9, 0.75, 0.55, 0.4, 0.25)
# Every eleventh of the paper's 90, which takes in each value of α₀, γ and λ.
SETTINGS = list(product([1, 2, 4, 10, 20, 50], [1, 2, 4, 6, 8], [0.25, 0.5, 1]))[::11]
_DEPTH_IN_THE_PROGRAM = 15  # the paper names no limit, but with λ = 1 its trees grow hundreds of empty nodes


class Trial(NamedTuple):
    experiment: str
    case: str
    sampler: str  # "default" or "paper"
    run: int
    source: dict[str, Any]  # the arguments of `simulate`, or with a name those of `datasets.load`
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.experiment}_{self.case}_{self.sampler}_{self.run}"


def trials(runs: int) -> Iterator[Trial]:
    """`runs` is the paper's "multiple times". The default sampler runs once, until it converges."""

    def both(experiment: str, case: str, source: dict, runs: int = runs, **options: Any) -> Iterator[Trial]:
        yield Trial(experiment, case, "default", 1, source, options)
        for run in range(1, runs + 1):
            yield Trial(experiment, case, "paper", run, source, options | {"max_depth": _DEPTH_IN_THE_PROGRAM})

    for patient, zygosity in product(["su070", "su048"], ["known", "uniform"]):
        yield from both(patient, zygosity, {"name": f"{patient}-full", "zygosity": zygosity})
    for patient in ("cll077", "cll003", "cll006"):
        yield from both("cll", patient, {"name": patient})
    for depth in (10_000, 1_000, 200):
        yield from both("six", str(depth), {"frequencies": SIX_CLUSTERS, "depth": depth, "seed": 1})
    for seed in range(10):
        yield from both("chain", str(seed), {"frequencies": CHAIN, "depth": 10_000, "seed": seed})
    for alpha0, gamma, decay in SETTINGS:
        source = {"frequencies": SIX_CLUSTERS, "depth": 10_000, "seed": 1}
        yield from both(
            "setting", f"{alpha0}-{gamma}-{decay}", source, 1, alpha0=alpha0, gamma=gamma, depth_decay=decay
        )
    yield from _causes()


def _causes() -> Iterator[Trial]:
    """Each changes one thing in an experiment above."""
    su048, su070 = {"name": "su048-full"}, {"name": "su070-full"}
    finer = {"max_depth": _DEPTH_IN_THE_PROGRAM, "sigma": 10_000.0}
    yield Trial("su048", "uniform-tree-prior", "default", 1, su048, {"tree_prior": "uniform"})
    yield Trial("su048", "tall-trees", "default", 1, su048, {"alpha0": 50.0, "gamma": 1.0, "depth_decay": 1.0})
    yield Trial("su048", "wide-trees", "default", 1, su048, {"alpha0": 50.0, "gamma": 8.0, "depth_decay": 1.0})
    yield Trial("su048", "assayed-only", "default", 1, {"name": "su048"}, {})
    yield Trial("su048", "fine-steps", "paper", 1, su048, finer)
    yield Trial("su070", "fine-steps", "paper", 1, su070, finer)
    yield Trial("su070", "uniform-tree-prior", "default", 1, su070, {"tree_prior": "uniform"})
    six = {"frequencies": SIX_CLUSTERS, "seed": 1}
    yield Trial("six", "fine-steps", "paper", 1, six | {"depth": 10_000}, finer)
    yield Trial("six", "200-uniform-tree-prior", "default", 1, six | {"depth": 200}, {"tree_prior": "uniform"})
    yield Trial("cll", "cll077-binomial", "default", 1, {"name": "cll077"}, {"noise": "binomial", "max_draws": 200})
    yield Trial("cll", "cll006-binomial", "default", 1, {"name": "cll006"}, {"noise": "binomial", "max_draws": 200})
