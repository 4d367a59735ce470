"""A result's figures, as files and as parts of a page."""

import re
from collections.abc import Callable
from functools import partial

from markupsafe import Markup
from matplotlib.figure import Figure

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.plots import (
    agreement,
    cells,
    chains,
    clone_map,
    composition,
    diversity,
    driver_order,
    genomes,
    heat_map,
    overview,
    partial_order,
    reads,
    seeding,
    sites,
    spectra,
    time_course,
    trees,
)

_PLOTS: dict[str, Callable[[Answers], Figure]] = {
    "best_tree": overview.plot_overview,
    "heat_map": heat_map.plot_heat_map,
    "genomes": genomes.plot_genomes,
    "alternative_trees": trees.plot_alternatives,
    "partial_order": partial_order.plot_partial_order,
    "composition": composition.plot_composition,
    "clone_map": clone_map.plot_clone_map,
    "tree_by_site": sites.plot_tree_by_site,
    "fish": time_course.plot_fish,
    "courses": time_course.plot_courses,
    "cells": cells.plot_cells,
    "allele_frequencies": reads.plot_allele_frequencies,
    "fit": reads.plot_fit,
    "traces": chains.plot_traces,
    "autocorrelation": chains.plot_autocorrelation,
    "diversity": diversity.plot_diversity,
}


def plots_for(answers: Answers) -> dict[str, Callable[[], Figure]]:
    data = answers.data
    applies = {
        "fish": data.are_times,
        "courses": answers.growth is not None,
        "genomes": answers.genomes is not None,
        "cells": data.cells is not None,
        "tree_by_site": bool(data.anatomy or data.input_sites),
    }
    plots = {name: partial(plot, answers) for name, plot in _PLOTS.items() if applies.get(name, True)}
    if pairs := reads.telling_pairs(answers):
        plots["sample_pairs"] = partial(reads.plot_sample_pairs, answers, pairs)
    if answers.seeding:
        plots["seeding"] = partial(seeding.plot_seeding, answers.seeding)
    if answers.driver_order.has_pairs:
        plots["driver_order"] = partial(driver_order.plot_driver_order, answers.driver_order)
    if answers.spectra:
        plots["spectra"] = partial(spectra.plot_spectra, answers.spectra)
    if answers.exposures:
        plots["signatures"] = partial(spectra.plot_signatures, answers.exposures)
    if answers.agreement:
        plots["given_tree"] = partial(agreement.plot_agreement, answers.agreement)
    return dict(plots)


def inline_svg(svg: bytes, name: str) -> Markup:
    """Matplotlib has escaped all text, so the tags that are changed here can only be its own."""
    text = re.sub(r"(?s)<metadata>.*?</metadata>|<!--.*?-->", "", svg.decode()[svg.index(b"<svg") :])
    text = re.sub(r'(<(?:g|image)\b[^<>]*?) id="lineage-(\d+)-\d+"', r'\1 data-lineage="\2"', text)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    text = re.sub(
        r'width="([\d.]+)pt" height="[\d.]+pt"', r'style="--width: \1pt"', text, count=1
    )  # the page enlarges it
    # Ids are shared by the whole page, in which a closed figure must not hold another's clip path.
    text = re.sub(r"<[^<>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{name}-", tag[0]), text)
    return Markup(re.sub(r">\s+<", "><", text))
