"""The best tree, coloured by the sites in which each lineage is found."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.plots.branches import MARGIN, Branches
from phylosub_jax.plots.canvas import Canvas, Caption, fitting_names, room_in, swatch, text_width
from phylosub_jax.plots.colours import site_colour
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED

_EVERYWHERE, _NOWHERE, _THICKNESS = "#555555", "#dddddd", 9
_NOTE = f"A branch has a stripe for each site whose samples hold its SNVs, with a probability of {SETTLED} or more."


@styled
def plot_tree_by_site(summaries: Summaries, ax: Axes | None = None) -> Figure:
    of_samples, room = np.array(summaries.data.sites_of_samples), room_in(ax) - MARGIN
    sites = list(dict.fromkeys(of_samples[summaries.data.sample_order].tolist()))
    is_found = (summaries.presence["present"] >= SETTLED) @ (of_samples[:, None] == sites)
    tree = Branches(summaries, 0.7 * room, with_events=False)
    rows = MARGIN + 12 + tree.row_height * np.arange(len(summaries.children))
    names = [
        "all sites"
        if own.all()
        else fitting_names([shorten(sites[site], 18) for site in own.nonzero()[0]], room - tree.right - 10)
        for own in is_found
    ]
    entries = [
        swatch("all sites", _EVERYWHERE),
        *(swatch(shorten(name, 18), site_colour(site)) for site, name in enumerate(sites)),
    ]
    caption, bottom = Caption(room - MARGIN, [*entries, tree.key()[-1]], [_NOTE]), rows[-1] + tree.row_height / 2
    width = max(tree.right + 10 + max(map(text_width, names[1:])), MARGIN + caption.width) + MARGIN
    canvas = Canvas(width, bottom + 10 + caption.height, ax, summaries.key)

    def draw_branch(node: int, start: float, end: float) -> None:
        shades = (
            [_EVERYWHERE] if is_found[node].all() else [*map(site_colour, is_found[node].nonzero()[0])] or [_NOWHERE]
        )
        height = min(_THICKNESS / len(shades), 5)
        tops = rows[node] + height * (np.arange(len(shades)) - len(shades) / 2)
        canvas.rectangles([(start, top, end - start, height) for top in tops], node, fc=shades)
        canvas.text(tree.right + 10, rows[node], names[node] or "no site for sure", node)

    tree.draw(canvas, rows, draw_branch)
    caption.draw(canvas, MARGIN, bottom + 6)
    return canvas.figure
