import io

import pytest
from matplotlib.figure import Figure
from PIL import Image

import phylosub_jax as ps
from phylosub_jax.plots.style import render

PLOTS = [name for name in dir(ps.Result) if name.startswith("plot_")]
TUMOURS = {"plot_genomes": "with_events", "plot_spectra": "with_spectra", "plot_signatures": "with_spectra"}
ARGUMENTS = {"plot_driver_order": (["A1", "B1"],)}


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_into_the_given_axes_alone(name, request):
    figure = Figure(figsize=(8, 3))
    own, other = figure.subplots(1, 2)
    result, empty = request.getfixturevalue(TUMOURS.get(name, "metastatic")), len(other.get_children())
    assert getattr(result, name)(*ARGUMENTS.get(name, ()), ax=own) is figure
    assert len(own.get_children()) > empty == len(other.get_children()) and not figure.legends
    assert figure.axes == [own, other]


def test_a_drawing_shrinks_with_its_text(metastatic):
    axes = Figure(figsize=(2, 2)).subplots()
    metastatic.plot_tree(ax=axes)
    assert all(axes.bbox.padded(2).contains(*text.get_window_extent().max) for text in axes.texts)


def test_files_are_fit_for_print(metastatic):
    figure = metastatic.plot_seeding()
    assert Image.open(io.BytesIO(render(figure, "png"))).info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert b">liver</text>" in render(figure, "svg") and b"/FontFile2" in render(figure, "pdf")


def test_the_best_tree_is_in_idata_by_sample(metastatic):
    phi = metastatic.idata["best_tree"]["phi"].sel(lineage=1, sample="s2")
    assert float(phi.mean()) == pytest.approx(metastatic.best_tree.nodes[1]["phi"][1], abs=1e-5)
