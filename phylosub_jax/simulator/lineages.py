"""The true tree with its frequencies and SNV counts: what the user gave, and the rest drawn."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from phylosub_jax.data.given.trees import as_frequencies, as_graph, top_down_nodes
from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.priors.trees import TreePrior
from phylosub_jax.settings import Settings
from phylosub_jax.simulator.mixtures import (
    LINEAGES_PER_SITE,
    Spread,
    draw_from_frequency_prior,
    draw_regions,
    draw_spread,
)
from phylosub_jax.simulator.options import (
    SOLID_LINEAGES,
    SOLID_SAMPLES,
    SOLID_SNVS,
    SOLID_TRUNK_SHARE,
    SimulationOptions,
)

_SNVS_PER_LINEAGE, _SNVS_FROM_PRIOR = 9, 30
_ROUNDING = 1e-4  # how far the children of a given tree may sum past their parent


_MOST_ATTEMPTS = 2_000_000
_MOST_SEARCH_STEPS = 100_000


class Lineages(NamedTuple):
    parents: list[int]
    phi: np.ndarray  # (node, sample)
    sizes: list[int]
    names: list[str] | None  # of the SNVs, node by node, if the given tree has them
    hyperparameters: dict[str, float]
    spread: Spread | None = None

    @property
    def eta(self) -> np.ndarray:
        eta = self.phi - shape_of(tuple(self.parents)).child_matrix @ self.phi
        eta[eta < 1e-12] = 0  # what subtraction leaves of an absent lineage
        return eta / eta.sum(axis=0)


def draw_lineages(
    rng: np.random.Generator, frequencies: Any, tree: Any, options: SimulationOptions, settings: Settings
) -> Lineages:
    if sum(source is not None for source in (frequencies, tree, options.lineages)) > 1:
        raise InputError("give only one of frequencies, tree and lineages")
    given = phi = names = sizes = None
    if frequencies is not None:
        phi = _with_normal_cells(frequencies)
        given = tree_that_fits(phi, settings.founders == "many")
    elif tree is not None:
        given, phi, names = _from_graph(as_graph(tree))
    if options.purity is not None and (phi is not None or settings.frequency_prior != "auto"):
        source = "frequency prior" if phi is None else "given φ, which is a share of all cells"
        raise InputError(f"purity follows from the {source}; leave out one of the two")
    if options.trunk_share is not None and names:
        raise InputError("trunk_share cannot be used with a tree that lists its SNVs")

    if options.sites and (phi is not None or settings.frequency_prior != "auto"):
        raise InputError("with sites, the frequencies follow from the migrations; give no φ and no frequency prior")

    hyperparameters: dict[str, float] = {}
    parents, spread = given or [], None
    while phi is None:
        if given is None:
            parents, sizes, hyperparameters = _draw_tree(rng, options, settings)
        if options.sites:
            eta, spread = draw_spread(rng, parents, options.sites, _count_samples(options), options.purity)
        if drawn := (eta, {}) if options.sites else _draw_eta(rng, parents, options, settings.frequency_prior):
            phi = np.minimum(shape_of(tuple(parents)).subtrees @ drawn[0], 1)
            phi[0] = 1
            hyperparameters |= drawn[1]
    sizes = [len(group) for group in names] if names else sizes or _draw_sizes(rng, parents, options)
    for name, count in {"samples": phi.shape[1], "snvs": sum(sizes)}.items():
        if getattr(options, name) not in (None, count):
            raise InputError(f"{name} = {getattr(options, name)}, but the given frequencies or tree have {count}")
    snvs = [snv for group in names for snv in group] if names else None
    return Lineages(parents, phi, sizes, snvs, hyperparameters, spread)


def _draw_tree(
    rng: np.random.Generator, options: SimulationOptions, settings: Settings
) -> tuple[list[int], list[int] | None, dict[str, float]]:
    if lineages := options.lineages or max(SOLID_LINEAGES * options.solid, LINEAGES_PER_SITE * (options.sites or 0)):
        return draw_uniform_tree(rng, lineages, settings.founders == "many"), None, {}
    if options.trunk_share is not None:
        raise InputError("the prior decides the size of the trunk; with trunk_share, give a number of lineages")
    parents, sizes, prior = draw_from_prior(rng, options.snvs or _SNVS_FROM_PRIOR, settings)
    return parents, sizes, {name: getattr(prior, name) for name in ("alpha0", "gamma", "depth_decay")}


def _count_samples(options: SimulationOptions) -> int:
    purities, usual = len(options.purity or ()), SOLID_SAMPLES if options.solid else 1
    samples = options.samples or (purities if purities > 1 else options.sites + 1 if options.sites else usual)
    if purities not in (0, 1, samples):
        raise InputError(f"purity has {purities} values, but samples = {samples}; give one value, or one each")
    return samples


def _draw_eta(
    rng: np.random.Generator, parents: list[int], options: SimulationOptions, prior: str
) -> tuple[np.ndarray, dict[str, float]] | None:
    samples = _count_samples(options)
    if options.by_mechanism and prior == "auto":
        return draw_regions(rng, len(parents) - 1, samples, options.purity), {}
    return draw_from_frequency_prior(rng, parents, samples, prior, options.depth)


def _draw_sizes(rng: np.random.Generator, parents: list[int], options: SimulationOptions) -> list[int]:
    lineages, founders = len(parents) - 1, np.equal(parents[1:], 0)
    snvs = options.snvs or max(_SNVS_PER_LINEAGE * lineages, SOLID_SNVS * options.solid)
    if snvs < lineages:
        raise InputError(f"snvs = {snvs} is too few for {lineages} lineages")
    trunk = SOLID_TRUNK_SHARE if options.solid and options.trunk_share is None else options.trunk_share
    shares = np.full(lineages, 1 / lineages)
    if trunk is not None and not founders.all():
        shares = np.where(founders, trunk / founders.sum(), (1 - trunk) / (~founders).sum())
    return [0, *(1 + rng.multinomial(snvs - lineages, shares)).tolist()]


def _with_normal_cells(frequencies: Any) -> np.ndarray:
    phi = as_frequencies(frequencies, "frequencies must be numbers, with as many samples in every lineage")
    if not phi.size or not ((phi >= 0) & (phi <= 1)).all():
        raise InputError("frequencies must be between 0 and 1, with a row per lineage and a column per sample")
    phi = phi.reshape(len(phi), -1)
    return np.vstack([np.ones_like(phi[:1]), phi])


def _from_graph(graph: nx.DiGraph) -> tuple[list[int], np.ndarray | None, list[list[str]] | None]:
    nodes, parents = top_down_nodes(graph)
    fields = [graph.nodes[node] for node in nodes[1:]]
    names = [[str(snv) for snv in field.get("snvs", ())] for field in fields]
    if not fields or any(names) != all(names) or len({"phi" in field for field in fields}) > 1:
        raise InputError("the tree needs at least one lineage, and `snvs` and `phi` each on all lineages or on none")
    if len({snv for group in names for snv in group}) < sum(map(len, names)):
        raise InputError("the tree has an SNV more than once")
    phi = _with_normal_cells([field["phi"] for field in fields]) if "phi" in fields[0] else None
    if phi is not None and (short := shape_of(tuple(parents.tolist())).child_matrix @ phi > phi + _ROUNDING).any():
        node, sample = np.argwhere(short)[0]
        raise InputError(f"the children of node {nodes[node]} sum to more than its φ in sample {sample + 1}")
    return parents.tolist(), phi, [[], *names] if all(names) else None


def draw_from_prior(rng: np.random.Generator, snvs: int, settings: Settings) -> tuple[list[int], list[int], TreePrior]:
    """Parents, sizes and hyperparameters. A tree with an empty lineage is rejected with its hyperparameters."""
    for _ in range(_MOST_ATTEMPTS):
        prior = TreePrior.draw(rng, settings)
        if tree := _break_sticks(rng, snvs, prior):
            return *tree, prior
    raise InputError(
        f"the prior almost never gives {snvs:,} SNVs a tree without empty lineages; give a number of lineages"
    )


def _break_sticks(rng: np.random.Generator, snvs: int, prior: TreePrior) -> tuple[list[int], list[int]] | None:
    parents, sizes = [-1], [0]
    waiting = [(0, -1, snvs)]  # a node, its depth, and the SNVs that pass it
    while waiting:
        parent, depth, left = waiting.pop()
        while left:
            here = rng.binomial(left, rng.beta(1, prior.gamma)) if parent or prior.many_founders else left
            if not here:
                continue
            own = rng.binomial(here, rng.beta(1, prior.alpha0 * prior.depth_decay ** (depth + 1)))
            if not own:
                return None
            waiting.append((len(parents), depth + 1, here - own))
            parents.append(parent)
            sizes.append(own)
            left -= here
    return parents, sizes


def draw_uniform_tree(rng: np.random.Generator, lineages: int, many_founders: bool) -> list[int]:
    """Each lineage hangs from an earlier one, chosen uniformly."""
    return [-1, 0, *(int(rng.integers(0 if many_founders else 1, node)) for node in range(2, lineages + 1))]


def tree_that_fits(phi: np.ndarray, many_founders: bool) -> list[int]:
    """A tree in which these rows of φ, node 0's first, obey the sum rule. Chains are preferred to forks."""
    order = [0, *(1 + np.argsort(-phi[1:].sum(axis=1), kind="stable")).tolist()]
    parents, room = [-1] * len(phi), phi.copy()
    steps = iter(range(_MOST_SEARCH_STEPS))

    def place(count: int) -> bool:
        if count == len(order):
            return True
        node = order[count]
        for parent in reversed(order[0 if many_founders or count == 1 else 1 : count]):
            if (room[parent] >= phi[node] - 1e-9).all() and next(steps, None) is not None:
                parents[node] = parent
                room[parent] -= phi[node]
                if place(count + 1):
                    return True
                room[parent] += phi[node]
        return False

    if not place(1):
        hint = "" if many_founders else "; allowing many founders may help"
        raise InputError(f"no tree was found in which these frequencies obey the sum rule{hint}")
    return parents
