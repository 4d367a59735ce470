"""The routes between sites."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.seeding.routes import Seeding
from phylosub_jax.plots.colours import FAINT, INK, colour_of
from phylosub_jax.plots.graphs import Arrow, Box, Drawing, side_by_side
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.thresholds import SETTLED

_WIDTH_OF_CERTAINTY = 3.0


@styled
def plot_seeding(seeding: Seeding, ax: Axes | None = None) -> Figure:
    anatomy = seeding.anatomy
    boxes = [
        Box([shorten(anatomy.primary), "primary" + ", unsampled" * (anatomy.primary not in anatomy.sites)], INK, True)
    ]
    boxes += [
        Box([shorten(name), _clonality(seeding, site)], FAINT, True) for site, name in enumerate(anatomy.names) if site
    ]
    routes = [(source, site) for site in range(len(boxes)) for source in seeding.sources_of(site)]
    arrows = [
        Arrow(
            *route,
            0.5 + _WIDTH_OF_CERTAINTY * (chance := float(seeding.routes[route])),
            f"{chance:.2f}: lineage {seeding.travellers_in_words(*route, 2)}",
            chance < SETTLED,
            [colour_of(seeding.key, node) for node in seeding.likely_travellers(*route)],
        )
        for route in sorted(routes, key=lambda route: -seeding.routes[route])
    ]
    title = "Routes with a probability of 0.1 or more, in the colours of the lineages that took them; dashed under 0.9"
    return side_by_side([Drawing(boxes, arrows, title)], seeding.key, ax)


def _clonality(seeding: Seeding, site: int) -> str:
    if seeding.seeded[site] < 0.5:
        return "no tumour seen" if seeding.has_reads[site] else "no reads"
    return "{} ({:.2f})".format(*seeding.clonality(site))
