"""The Dirichlet kernel on the lineages' summed curves, at a cost that does not grow with the SNVs."""

from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist

from phylosub_jax.inference.blocks.kernel import DirichletMH, draw_noise, run_kernel
from phylosub_jax.inference.blocks.pairings import Pairing, draw_pairings
from phylosub_jax.inference.blocks.runtime import pad, pad_square
from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.grid import Grid
from phylosub_jax.model.numpyro_model import FixedTree, frequency_sites
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide

# Which pairing each step uses. All samples share the order, so only a palindrome is reversible in each.
_ORDER = np.array([0, 1, 2, 3, 0, 1, 2, 1, 0, 3, 2, 1, 0])


class _Curves(NamedTuple):
    grid: Array
    values: Array  # (node, sample, point)


class _TabulatedReads(dist.Unit):
    def log_kernel(self, value: Array) -> Array:
        return self.log_factor


def _tabulated_model(tree: FixedTree) -> None:
    """`phylosub_model`, with a row of reads for each node."""
    fits = Grid(*tree.curves.grid).interpolate(tree.curves.values, frequency_sites(tree).T, JAX)
    numpyro.sample("reads", _TabulatedReads(fits, validate_args=False), obs=np.empty(0))


_KERNEL = DirichletMH(_tabulated_model)


def update_frequencies(
    rng: np.random.Generator, parents: tuple[int, ...], eta: np.ndarray, curves: np.ndarray, variances: np.ndarray,
    grid: Array, prior: FrequencyPrior,
) -> np.ndarray:  # fmt: skip
    """Reversible in each sample, for the posterior that the curves define. An η that is 0 stays so.

    `curves` is padded with nodes, and `grid` has the fields of a `Grid`.
    """
    capacity = len(curves)
    pairings = draw_pairings(rng, parents, capacity, _ORDER.max() + 1)
    repeated = Pairing(*(field[_ORDER] for field in pairings))
    noise = draw_noise(rng, _KERNEL, len(_ORDER), (capacity, eta.shape[1]), repeated)
    subtrees, information = pad_square(shape_of(parents).subtrees, capacity), 1 / np.maximum(variances, 1e-12)
    tabulated = _Curves(grid, curves)
    updated = _run(pad(eta, capacity), noise, subtrees, pad(information, capacity), tabulated, prior.kappa, prior.guide)
    return np.asarray(updated)[: len(eta)]


@jax.jit
def _run(
    eta: Array,
    noise: Any,
    subtrees: Array,
    information: Array,
    curves: _Curves,
    kappa: Array,
    guide: PurityGuide | None,
) -> Array:
    tree = FixedTree(subtrees, np.arange(len(eta)), None, None, curves, information, kappa, guide=guide)
    return run_kernel(_KERNEL, eta, noise, tree)
