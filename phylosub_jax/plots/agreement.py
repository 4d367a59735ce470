"""Two trees face to face, with a band for the SNVs that each pair of lineages shares."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.agreement import Agreement, Side
from phylosub_jax.data.faults import counted
from phylosub_jax.maths.tree import children_of, subtree_matrix
from phylosub_jax.plots.canvas import Canvas, Caption
from phylosub_jax.plots.colours import DOUBT, FAINT
from phylosub_jax.plots.style import shorten, styled

_MARGIN, _TOP, _ROW, _TREE, _NOTES, _BANDS = 14, 58, 24, 110, 116, 126
_WIDTH = 2 * (_MARGIN + _TREE + _NOTES) + _BANDS
_NOTES_BELOW = (
    "Beside each lineage is the support for the edge above it, in its own answer and in the other.",
    "An edge is dashed where the other answer gives it under 0.5.",
)


@styled
def plot_agreement(agreement: Agreement, ax: Axes | None = None) -> Figure:
    first, second, overlaps = agreement.first, agreement.second, agreement.overlaps
    left = _rows(first, np.arange(len(overlaps)))
    facing = subtree_matrix(second.tree.parents) @ overlaps.T
    right = _rows(
        second,
        facing[:, 1:]
        @ np.array([left.get(node, 0) for node in range(1, len(overlaps))])
        / (facing[:, 1:].sum(axis=1) + 1e-9),
    )
    bottom = max(*left.values(), *right.values(), _TOP)
    caption = Caption(_WIDTH - 2 * _MARGIN, notes=_NOTES_BELOW)
    canvas = Canvas(_WIDTH, bottom + 20 + caption.height, ax, first.key)
    steps = np.linspace(0, 1, 30)
    for node, other in np.argwhere(overlaps).tolist():
        ys = left[node] + (right[other] - left[node]) * steps**2 * (3 - 2 * steps)
        width, shade = 0.8 + 14 * (overlaps[node, other] / overlaps.max()) ** 0.7, canvas.colour(node)
        xs = _MARGIN + _TREE + _NOTES + _BANDS * steps
        canvas.line(xs.tolist(), ys.tolist(), node or None, color=shade, lw=width, alpha=0.65)
    _draw_side(canvas, first, left, is_first=True)
    _draw_side(canvas, second, right, is_first=False)
    caption.draw(canvas, _MARGIN, bottom + 16)
    return canvas.figure


def _rows(side: Side, keys: np.ndarray) -> dict[int, float]:
    """Depth first, with siblings in the order of their keys; and last any outliers."""
    children, order, stack = children_of(side.tree.parents), [], [0]
    while stack:
        order.append(stack.pop())
        stack += sorted(children[order[-1]], key=lambda child: -keys[child])
    shown = [node for node in (*order[1:], 0) if side.sizes[node]]
    return {node: float(_TOP + _ROW * row) for row, node in enumerate(shown)}


def _draw_side(canvas: Canvas, side: Side, rows: dict[int, float], is_first: bool) -> None:
    def at(x: float) -> float:
        return x if is_first else _WIDTH - x

    depths, edge = subtree_matrix(side.tree.parents).sum(axis=0) - 1, "left" if is_first else "right"
    xs = _MARGIN + depths * min(22, (_TREE - 12) / depths.max())
    canvas.text(at(_MARGIN - 3), _MARGIN, shorten(side.name, 40), ha=edge, weight="bold")
    canvas.text(at(_MARGIN - 3), _TOP - _ROW - 2, "normal", ha=edge, color=FAINT)
    for node, row in rows.items():
        marked, size = node if is_first and node else None, counted(int(side.sizes[node]), "SNV" if node else "outlier")
        canvas.text(
            at(_MARGIN + _TREE + _NOTES - 4), row, size, marked, ha="right" if is_first else "left", color=FAINT
        )
        if not node:
            continue
        parent, is_contested = side.tree.parents[node], side.is_contested(node)
        above, style = (
            rows[parent] if parent else _TOP - _ROW + 4,
            {"color": DOUBT, "dashes": (2, 1.5)} if is_contested else {},
        )
        canvas.line([at(xs[parent])] * 2, [above, row], color="#888888", lw=1)
        canvas.line([at(xs[parent]), at(xs[node])], [row, row], marked, lw=1.6, **style)
        twin = node if is_first else int(side.matches[node])
        canvas.badge(at(xs[node]), row, twin, label=str(side.key.ids[node]))
        supports = f"{side.support[node]:.2f} / {side.other_support[node]:.2f}"
        canvas.text(at(_MARGIN + _TREE), row, supports, marked, ha=edge, color=DOUBT if is_contested else FAINT)
