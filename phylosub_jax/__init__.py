"""The posterior over a tumour's lineage trees, from bulk read counts.

The names in `__all__` are the public API. Every submodule but `datasets` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phylosub_jax import datasets
    from phylosub_jax.data.counts import ReadCounts
    from phylosub_jax.data.reading import read
    from phylosub_jax.errors import InputError
    from phylosub_jax.inference.blocks.kernel import DirichletMH
    from phylosub_jax.model.fixing import fixed_tree
    from phylosub_jax.model.numpyro_model import phylosub_model
    from phylosub_jax.posterior.trees.clustering import correlation_clustering
    from phylosub_jax.posterior.trees.rules import crossing_rule, sum_rule
    from phylosub_jax.workflow.fitting import fit
    from phylosub_jax.workflow.result import Result, load
    from phylosub_jax.workflow.simulation import simulate

__all__ = [
    "DirichletMH",
    "InputError",
    "ReadCounts",
    "Result",
    "correlation_clustering",
    "crossing_rule",
    "datasets",
    "fit",
    "fixed_tree",
    "load",
    "phylosub_model",
    "read",
    "simulate",
    "sum_rule",
]

# Imported on first use: a worker needs no ArviZ, and checking an input needs no JAX.
_HOMES = {
    "DirichletMH": "inference.blocks.kernel",
    "InputError": "errors",
    "ReadCounts": "data.counts",
    "Result": "workflow.result",
    "correlation_clustering": "posterior.trees.clustering",
    "crossing_rule": "posterior.trees.rules",
    "fit": "workflow.fitting",
    "fixed_tree": "model.fixing",
    "load": "workflow.result",
    "phylosub_model": "model.numpyro_model",
    "read": "data.reading",
    "simulate": "workflow.simulation",
    "sum_rule": "posterior.trees.rules",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("phylosub-jax")
    if name == "datasets":
        return import_module(f"{__name__}.datasets")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
