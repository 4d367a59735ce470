"""The legend of the lineages, for figures with ordinary axes."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from phylosub_jax.plots.colours import colour_of
from phylosub_jax.plots.style import add_legend, shorten
from phylosub_jax.posterior.key import Key


def lineage_legend(axes: Axes, key: Key, nodes: Iterable[int], owns_figure: bool) -> None:
    labels = {node: shorten(key.title(node), 22) if node else "none" for node in nodes}
    add_legend(
        axes, [Patch(color=colour_of(key, node), label=label) for node, label in labels.items()], owns_figure, "lineage"
    )
