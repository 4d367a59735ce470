"""Each lineage's copies of both haplotypes along the genome, in the order of the tree."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from phylosub_jax.errors import InputError
from phylosub_jax.plots.canvas import Canvas, text_width
from phylosub_jax.plots.colours import FAINT, GAIN, INK, LOSS, UNKNOWN, blend
from phylosub_jax.plots.style import of_lineage, shorten, styled
from phylosub_jax.posterior.events.genomes import Genomes
from phylosub_jax.posterior.summaries import Summaries

_MARGIN, _WIDTH, _ROW, _STRIPS, _PIXELS = 14, 660, 25, 16, 1320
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
    canvas = Canvas(left + _WIDTH + _MARGIN, bottom + 46, ax)

    starts, ends = _draw_chromosomes(canvas, genomes, left, top, bottom)
    pixels = left + _WIDTH * (np.arange(_PIXELS) + 0.5) / _PIXELS
    shown = np.maximum(starts.searchsorted(pixels) - 1, 0)
    palette = to_rgba_array([*_SHADES.values(), "white"])
    for node in summaries.lineages:
        shades = np.where(genomes.is_explained[shown], genomes.copies[shown, node].T.clip(max=5), len(_SHADES) - 1)
        image = (palette[np.where((starts[shown] <= pixels) & (pixels <= ends[shown]), shades, -1)] * 255).astype(
            np.uint8
        )
        extent = left, left + _WIDTH, rows[node] + _STRIPS / 2, rows[node] - _STRIPS / 2
        of_lineage(canvas.axes.imshow(image, extent=extent, aspect="auto", interpolation="none"), node)
        own = [event.place.segments for event in summaries.events if event.node == node and event.place]
        marks = [(starts[run[0]], extent[2] + 1, max(ends[run[-1]] - starts[run[0]], 0.8), 1.8) for run in own]
        canvas.rectangles(marks, node, fc=INK)
        if parent := parents[node]:
            canvas.line([xs[parent], xs[parent], xs[node]], [rows[parent], rows[node], rows[node]], color="#888888")
        canvas.badge(xs[node], rows[node], node)
        if genomes.doublings[node]:
            canvas.text(xs[node] + 9, rows[node], f"×{2 ** genomes.doublings[node]}", 8, node, weight="bold")
    _draw_key(canvas, genomes, left, bottom + 10)
    return canvas.finish()


def _draw_chromosomes(
    canvas: Canvas, genomes: Genomes, left: float, top: float, bottom: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns where each segment starts and ends. A run of SNVs reaches half way to its neighbours."""
    segments = genomes.segments
    chromosomes = [
        np.array(list(some)) for _, some in groupby(range(len(segments.end)), segments.chromosome.__getitem__)
    ]
    lengths = np.array([segments.end[own[-1]] + 1 for own in chromosomes])
    scale, (starts, ends) = _WIDTH / lengths.sum(), np.array([segments.start, segments.end + 1], dtype=float)
    written_to = -np.inf
    for own, length, offset in zip(chromosomes, lengths, lengths.cumsum() - lengths, strict=True):
        if genomes.fit.data.segments is None:
            ends[own[:-1]] = (ends[own[:-1]] + starts[own[1:]]) / 2
            starts[own] = np.r_[0, ends[own[:-1]]]
        starts[own], ends[own] = (left + scale * (offset + field[own]) for field in (starts, ends))
        name, middle = shorten(segments.chromosome[own[0]], 10), left + scale * (offset + length / 2)
        if middle - text_width(name, 7) / 2 > written_to:
            canvas.text(middle, top - 8, name, 7, ha="center")
            written_to = middle + text_width(name, 7) / 2
        canvas.line([left + scale * offset] * 2, [top - 3, bottom], color="white", lw=1, zorder=2)
    return starts, ends


def _draw_key(canvas: Canvas, genomes: Genomes, left: float, top: float) -> None:
    canvas.text(left, top + 4.5, title := "copies of a haplotype", 8)
    x = left + text_width(title, 8) + 8
    for name, shade in _SHADES.items():
        canvas.rectangles([(x, top, 12, 9)], fc=shade)
        canvas.text(x + 15, top + 4.5, name, 8)
        x += 25 + text_width(name, 8)
    canvas.rectangles([(x, top + 3.5, 12, 1.8)], fc=INK)
    canvas.text(x + 15, top + 4.5, "changed on this branch", 8)
    notes = (
        "Each lineage has a strip for each haplotype.",
        "Copy numbers are those of the nearest SNV." * (genomes.fit.data.segments is None),
        "Where only the total was called, its division is a guess." * (not genomes.has_alleles.all()),
    )
    canvas.text(left, top + 21, " ".join(filter(None, notes)), 7.5, color=FAINT)
