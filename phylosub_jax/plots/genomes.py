"""Each lineage's copies of both haplotypes along the genome, in the order of the tree."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from phylosub_jax.errors import InputError
from phylosub_jax.plots.canvas import Canvas, Caption, Entry, room_in, swatch, text_width
from phylosub_jax.plots.colours import GAIN, INK, LOSS, UNKNOWN, blend
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.events.genomes import Genomes
from phylosub_jax.posterior.summaries import Summaries

_MARGIN, _ROW, _STRIPS, _PIXELS = 10, 25, 16, 1320
_SHADES = {  # of one haplotype's copies
    "0": LOSS,
    "1": "#ececec",
    "2": blend(GAIN, "white", 0.7),
    "3": blend(GAIN, "white", 0.35),
    "4": GAIN,
    "5 or more": blend(GAIN, "black", 0.5),
    "unplaced": UNKNOWN,
}


@styled
def plot_genomes(summaries: Summaries, ax: Axes | None = None) -> Figure:
    if (genomes := summaries.genomes) is None:
        raise InputError("there are no genomes to draw: the input has no copy numbers at known positions")
    parents, depths = summaries.tree.parents, np.zeros(len(summaries.children))
    for node in summaries.lineages:
        depths[node] = depths[parents[node]] + 1
    xs = _MARGIN + 8 + (depths - 1) * min(12, 110 / depths.max())
    left, top = xs.max() + 30, _MARGIN + 14
    rows = top + _ROW * (np.arange(len(parents)) - 1) + _STRIPS / 2
    bottom = rows[-1] + _ROW / 2
    width, caption = room_in(ax) - left - _MARGIN, _caption(genomes, room_in(ax) - 2 * _MARGIN)
    canvas = Canvas(left + width + _MARGIN, bottom + 8 + caption.height, ax, summaries.key)

    starts, ends = _draw_chromosomes(canvas, genomes, left, width, top, bottom)
    pixels = left + width * (np.arange(_PIXELS) + 0.5) / _PIXELS
    shown = np.maximum(starts.searchsorted(pixels) - 1, 0)
    palette = to_rgba_array([*_SHADES.values(), "white"])
    for node in summaries.lineages:
        shades = np.where(genomes.is_explained[shown], genomes.copies[shown, node].T.clip(max=5), len(_SHADES) - 1)
        image = (palette[np.where((starts[shown] <= pixels) & (pixels <= ends[shown]), shades, -1)] * 255).astype(
            np.uint8
        )
        canvas.image(image, (left, rows[node] - _STRIPS / 2, width, _STRIPS), node)
        own = [event.place.segments for event in summaries.events if event.node == node and event.place]
        marks = [
            (starts[run[0]], rows[node] + _STRIPS / 2 + 1, max(ends[run[-1]] - starts[run[0]], 0.8), 1.8) for run in own
        ]
        canvas.rectangles(marks, node, fc=INK)
        if parent := parents[node]:
            canvas.line([xs[parent], xs[parent], xs[node]], [rows[parent], rows[node], rows[node]], color="#888888")
        canvas.badge(xs[node], rows[node], node)
        if genomes.doublings[node]:
            canvas.text(xs[node] + 9, rows[node], f"×{2 ** genomes.doublings[node]}", node, weight="bold")
    caption.draw(canvas, _MARGIN, bottom + 4)
    return canvas.figure


def _draw_chromosomes(
    canvas: Canvas, genomes: Genomes, left: float, width: float, top: float, bottom: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns where each segment starts and ends. A run of SNVs reaches half way to its neighbours."""
    segments = genomes.segments
    chromosomes = [
        np.array(list(some)) for _, some in groupby(range(len(segments.end)), segments.chromosome.__getitem__)
    ]
    lengths = np.array([segments.end[own[-1]] + 1 for own in chromosomes])
    scale, (starts, ends) = width / lengths.sum(), np.array([segments.start, segments.end + 1], dtype=float)
    written_to = -np.inf
    for own, length, offset in zip(chromosomes, lengths, lengths.cumsum() - lengths, strict=True):
        if genomes.fit.data.segments is None:
            ends[own[:-1]] = (ends[own[:-1]] + starts[own[1:]]) / 2
            starts[own] = np.r_[0, ends[own[:-1]]]
        starts[own], ends[own] = (left + scale * (offset + field[own]) for field in (starts, ends))
        name, middle = shorten(segments.chromosome[own[0]], 10), left + scale * (offset + length / 2)
        if middle - text_width(name) / 2 > written_to:
            canvas.text(middle, top - 8, name, ha="center")
            written_to = middle + text_width(name) / 2
        canvas.line([left + scale * offset] * 2, [top - 3, bottom], color="white", lw=1, zorder=2)
    return starts, ends


def _caption(genomes: Genomes, room: float) -> Caption:
    shades = [swatch(name, shade) for name, shade in _SHADES.items()]
    notes = (
        "Each lineage has a strip for each haplotype.",
        "Copy numbers are those of the nearest SNV." * (genomes.fit.data.segments is None),
        "Where only the total was called, its division is a guess." * (not genomes.has_alleles.all()),
    )
    return Caption(room, [Entry("copies of a haplotype"), *shades, swatch("changed on this branch", INK, 1.8)], notes)
