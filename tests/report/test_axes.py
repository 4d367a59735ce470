import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import phylosub_jax as ps
from phylosub_jax.data.guidance import CellCalls
from phylosub_jax.plots.style import render
from phylosub_jax.workflow.guided import fit_cells

PLOTS = [name for name in dir(ps.Result) if name.startswith("plot_")]
TUMOURS = {"plot_genomes": "with_events", "plot_spectra": "with_spectra", "plot_signatures": "with_spectra"}
ARGUMENTS = {
    "plot_driver_order": (["A1", "B1"],),
    "plot_sample_pair": ("s1", "s4"),
    "plot_courses": (pd.DataFrame({"sample": ["s1", "s2"], "day": [0, 90], "treatment": ["ibrutinib", None]}),),
}


def draw(name, request, **options):
    result = request.getfixturevalue(TUMOURS.get(name, "metastatic"))
    if name == "plot_cells":
        calls = CellCalls(("a", "b"), np.arange(2), np.int8([[1, 0], [-1, 1]]))
        posterior = result._posterior
        found = fit_cells(np.random.default_rng(0), calls, posterior.best_tree)
        result = ps.Result(replace(posterior, data=replace(posterior.data, cells=calls), cell_fit=found))
    return getattr(result, name)(*ARGUMENTS.get(name, ()), **options)


def text_sizes(artist):
    return {text.get_fontsize() for text in artist.findobj(Text) if text.get_text() and text.get_visible()}


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_into_the_given_axes_alone_with_one_size_of_text(name, request):
    figure = Figure(figsize=(8, 3))
    own, other = figure.subplots(1, 2)
    empty = len(other.get_children())
    assert draw(name, request, ax=own) is figure
    assert len(own.get_children()) > empty == len(other.get_children()) and not figure.legends
    assert figure.axes == [own, other] and text_sizes(own) == {7}


@pytest.mark.parametrize("name", PLOTS)
def test_every_figure_fits_a_journals_page_with_legible_text(name, request):
    figure = draw(name, request)
    assert figure.get_figwidth() * 25.4 <= 183.1 and min(text_sizes(figure)) >= 6


def test_files_are_fit_for_print(metastatic):
    figure = metastatic.plot_seeding()
    assert Image.open(io.BytesIO(render(figure, "png"))).info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert b">liver</text>" in render(figure, "svg") and b"/FontFile2" in render(figure, "pdf")


def test_the_best_tree_is_in_idata_by_sample(metastatic):
    phi = metastatic.idata["best_tree"]["phi"].sel(lineage=1, sample="s2")
    assert float(phi.mean()) == pytest.approx(metastatic.best_tree.nodes[1]["phi"][1], abs=1e-5)


def test_a_tree_in_a_low_panel_has_no_text_on_other_text(metastatic):
    figure = Figure(figsize=(3.5, 2.3))
    metastatic.annotated(drivers=["A1", "B1", "C1"]).plot_tree(ax=figure.add_axes((0, 0, 1, 1)))
    boxes = [text.get_window_extent().padded(-1) for text in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
