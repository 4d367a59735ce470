"""Trees to simulate from."""

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.settings import Settings

_MOST_ATTEMPTS = 2_000_000
_MOST_SEARCH_STEPS = 100_000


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
