"""Each sample as nested clones, whose areas are their cancer cell fractions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from phylosub_jax.plots.canvas import LINE_HEIGHT, Canvas, Caption, room_in, swatch, text_width
from phylosub_jax.plots.colours import NORMAL, colour_of, ink_on
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries

_MARGIN, _GAP, _SIDES, _LEAST_DRAWN = 8, 10, (62, 130), 0.005
_NOTE = "A clone lies inside its parent, and its area is its cancer cell fraction. Unlikely clones are left out."


@styled
def plot_clone_map(summaries: Summaries, samples: Sequence[int] | None = None, ax: Axes | None = None) -> Figure:
    samples, key = summaries.data.sample_order.tolist() if samples is None else samples, summaries.key
    room = room_in(ax) - 2 * _MARGIN
    columns = min(len(samples), max(int((room + _GAP) / (_SIDES[0] + _GAP)), 1))
    columns = -(-len(samples) // (rows := -(-len(samples) // columns)))
    side = min((room + _GAP) / columns - _GAP, _SIDES[1])
    fractions = summaries.lineage_frequencies["ccf"].mean * (summaries.presence["present"] > 0.5)
    caption = Caption(
        room, [swatch(shorten(key.title(node), 22), colour_of(key, node)) for node in summaries.lineages], [_NOTE]
    )
    bottom = _MARGIN + rows * (side + LINE_HEIGHT + _GAP)
    canvas = Canvas(max(columns * (side + _GAP) - _GAP, caption.width) + 2 * _MARGIN, bottom + caption.height, ax, key)
    for number, sample in enumerate(samples):
        row, column = divmod(number, columns)
        corner = np.array([_MARGIN + column * (side + _GAP), _MARGIN + LINE_HEIGHT + row * (side + LINE_HEIGHT + _GAP)])
        canvas.text(
            corner[0] + side / 2, corner[1] - 7, shorten(summaries.data.samples[sample], int(side / 5.4)), ha="center"
        )
        if summaries.weak_samples[sample]:
            canvas.rectangles([(corner[0], corner[1], side, side)], fc="none", ec=NORMAL, lw=0.8)
            canvas.text(corner[0] + side / 2, corner[1] + side / 2, "too little\ntumour", ha="center", va="center")
        else:
            _draw_clones(canvas, summaries.children, fractions[:, sample], 0, corner, np.array([side, side]))
    caption.draw(canvas, _MARGIN, bottom - 4)
    return canvas.figure


def _draw_clones(
    canvas: Canvas, children: list[list[int]], fractions: np.ndarray, node: int, corner: np.ndarray, size: np.ndarray
) -> None:
    """Its children fill a like shape towards its lower right corner, which is cut across its longer side."""
    shown = sorted(
        (child for child in children[node] if fractions[child] >= _LEAST_DRAWN), key=lambda child: -fractions[child]
    )
    inner = size * min(fractions[shown].sum() / (fractions[node] if node else 1), 1) ** 0.5
    if node:
        style = f"round,pad=0,rounding_size={min(size.min() / 4, 7):.2f}"
        canvas.add(
            FancyBboxPatch(tuple(corner), size[0], size[1], boxstyle=style, fc=canvas.colour(node), ec="white", lw=0.6),
            node,
        )
        label, rim = str(canvas.key.ids[node]), 0.8 * (size - inner)
        if (rim[0] > text_width(label) + 2 and size[1] > LINE_HEIGHT) or (
            rim[1] > LINE_HEIGHT and size[0] > text_width(label) + 4
        ):
            x, y = corner + np.minimum(np.maximum(rim, (text_width(label) + 6, LINE_HEIGHT + 2)), size) / 2
            canvas.text(x, y, label, node, ha="center", color=ink_on(canvas.colour(node)))
    corner = corner + 0.8 * (size - inner)
    for number, child in enumerate(shown):
        along = np.arange(2) == inner.argmax()
        part = np.where(along, inner * fractions[child] / fractions[shown[number:]].sum(), inner)
        _draw_clones(canvas, children, fractions, child, corner, part)
        corner, inner = corner + along * part, inner - along * part
