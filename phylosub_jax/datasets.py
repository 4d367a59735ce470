"""A simulated solid tumour, and the tumours of the PhyloSub paper, by name."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.examples import built_in as _examples
from phylosub_jax.data.examples import published as _published
from phylosub_jax.data.reading import read as _read
from phylosub_jax.errors import InputError
from phylosub_jax.settings import make_read_options as _make_read_options

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["folder_of", "load", "names", "reference_tree"]


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return (*_examples.EXAMPLES, *_published.SOURCES, "solid")


def load(
    name: str, folder: str | Path | None = None, *, zygosity: Literal["known", "uniform"] = "known", **options: Any
) -> ReadCounts:
    """A tumour's read counts. The other options are those of `read`.

    `solid`, which is simulated, `su070` and `su048` are built in. The rest are read from `folder` or
    $PHYLOSUB_DATA_DIR if either is given, and are otherwise downloaded once and cached. `zygosity="uniform"` makes
    every SNV as likely homozygous as heterozygous.
    """
    if zygosity not in ("known", "uniform"):
        raise InputError(f"zygosity = {zygosity!r}: choose 'known' or 'uniform'")
    if source := _published.SOURCES.get(_known(name)):
        data = _published.complete(_read(_published.locate(source, folder), **options), source)
    elif _known(name) == "solid":
        data = _examples.load_solid(options)
    else:
        data = _examples.load_example(_known(name), _make_read_options(**options))
    return data if zygosity == "known" else _published.with_uniform_zygosity(data)


def folder_of(name: str) -> Path:
    """Where the callers' files of `solid` are, to read as you would your own."""
    if _known(name) != "solid":
        raise InputError("only the example 'solid' comes as files")
    return _examples.SOLID


def reference_tree(name: str) -> "nx.DiGraph":
    """The true tree of `solid`, or that of Jan et al. or Schuh et al., derived as docs/api.md says."""
    import networkx as nx

    if _known(name) == "solid":
        from phylosub_jax.data.given.trees import as_graph

        return as_graph(_examples.SOLID / "truth.json")
    graph = nx.DiGraph()
    graph.add_node(0, snvs=[])
    for node, (parent, snvs) in enumerate(_published.REFERENCE_TREES[_known(name)], start=1):
        graph.add_node(node, snvs=snvs.split())
        graph.add_edge(parent, node)
    return graph


def _known(name: str) -> str:
    if name.lower() not in names():
        raise InputError(f"no example is named {name!r}; choose from {', '.join(names())}")
    return name.lower()
