"""What the report says, apart from how a browser shows it."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.plots.heat_map import lay_out, plot_heat_map
from phylosub_jax.plots.style import render
from phylosub_jax.posterior.views import observed_cell_fractions, whereabouts
from phylosub_jax.progress import Reporter
from phylosub_jax.report.answer import concerns_of
from phylosub_jax.report.cohort import Digest, Outcome, write_overview
from phylosub_jax.workflow.folder import with_options
from tests.helpers import phylosub, table_of


def with_marked(result, *drivers):
    return ps.Result(with_options(result._posterior, Reporter(True), drivers=drivers))


def lineage_of(result, snv):
    return result.snvs().set_index("snv")["lineage"][snv]


def test_which_clone_is_where(solid):
    states = whereabouts(solid._summaries, solid._summaries.weak_samples)
    assert states[lineage_of(solid, "trunk1")].tolist() == ["clonal"] * 3
    assert states[lineage_of(solid, "left1")].tolist() == ["clonal", "subclonal", "absent"]


def test_the_heat_map_shows_the_reads_in_tree_order(solid):
    fractions = dict(zip(solid.data.snvs, observed_cell_fractions(solid._summaries), strict=True))
    assert fractions["left1"] == pytest.approx([1, 0.4, 0], abs=0.06)
    assert fractions["lost1"] == pytest.approx([1, 1, 0], abs=0.06)
    lineages = solid.snvs()["lineage"].to_numpy()[lay_out(solid._summaries).lefts.argsort()]
    assert (np.diff(lineages[lineages > 0]) >= 0).all() and lineages[-1] == -1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_heat_map_is_drawn_cleanly_after_its_trip_to_a_worker(solid):
    figure = pickle.loads(pickle.dumps(plot_heat_map(solid._summaries)))
    assert render(figure, "pdf").startswith(b"%PDF")


def test_branches_are_as_long_as_their_snvs_and_carry_their_drivers(solid):
    (axes,) = with_marked(solid, "twig1").plot_tree().axes
    branches = [line for line in axes.lines if line.get_gid() and np.ptp(line.get_xdata()) > 0]
    lengths, sizes = [np.ptp(line.get_xdata()) for line in branches], solid.lineages()["snv_count"]
    assert np.corrcoef(lengths, sizes)[0, 1] > 0.9999
    (name,) = (text for text in axes.texts if "twig" in text.get_text() or "trunk" in text.get_text())
    branch = branches[lineage_of(solid, "twig1") - 1]
    assert name.get_text() == "twig1" and 0 < branch.get_ydata()[0] - name.get_position()[1] < 15


def test_the_most_serious_warning_comes_first(solid):
    unsettled = replace(solid._posterior.diagnostics, converged=False)
    result = ps.Result(replace(solid._posterior, diagnostics=unsettled))
    concerns = concerns_of(result._summaries)
    assert (concerns[0].title, concerns[-1].title) == ("The sampling", "SNVs set aside")
    assert sorted(text for concern in concerns for text in concern.messages) == sorted(result.summary()["warnings"])
    assert "did not pass" in result.methods() and "Do not rely" in result.summary()["verdict"]


def test_the_methods_tell_what_was_run(solid, fork):
    assert all(
        words in solid.methods() for words in (ps.__version__, "one history", "6 of 37 were", "2 chains of 60", "15:35")
    )
    assert "as binomial" in fork.methods() and "purity" not in fork.methods()


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [(["Diagnosis", "relapse 2"], {}, True), (["R1", "R2"], {}, False), (["R1", "R2"], {"times": True}, True)],
)
def test_samples_are_times_by_their_names_or_the_option(names, options, expected):
    table = table_of({"A": (0.5, 0.5)}).assign(sample=names)
    assert ps.read(table, **options).are_times == expected
    assert ps.read(table.rename(columns={"sample": "timepoint"})).are_times


def test_a_cohort_shows_which_drivers_are_truncal(solid, tmp_path):
    marked = {"p1": ("trunk1", "twig1"), "<p2>": ("germline1",)}
    digests = {name: Digest.of(with_marked(solid, *snvs).summary()) for name, snvs in marked.items()}
    write_overview(tmp_path, [*(Outcome(name, "finished") for name in marked), Outcome("p3", "failed")], digests)
    table = pd.read_csv(tmp_path / "drivers.tsv", sep="\t")
    assert table["timing"].tolist() == ["truncal", "subclonal", "outlier"]
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.count("<circle") == 2 * len(solid.lineages()) and "<p2>" not in page
    assert page.count('title="truncal"') == 1


@pytest.mark.slow
def test_the_solid_example_says_what_it_is_and_gives_its_true_tree(tmp_path):
    run = phylosub("run", "--example", "solid", "-o", tmp_path, "--draws", 40, "--chains", 2, "--seed", 1)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "is simulated" in run.stderr and len(summary["best_tree"]["nodes"]) == 6
    assert {driver["gene"] for driver in summary["drivers"] if driver["truncal"] > 0.9} == {"TP53", "KRAS"}
    assert set(summary["best_tree"]["outliers"]) <= set(ps.datasets.reference_tree("solid").graph["outliers"])
    lost = ps.load(tmp_path).snvs().query("lost > 0.9")
    assert len(lost) == 3 and set(lost["lost_in"]) == {"R3; R4"} and set(lost["lineage"]) == {1}
    page = (tmp_path / "report.html").read_text()
    assert "removes MUC16, TTN" in page and "removes ZFHX4" not in page  # a branch explains ZFHX4 without a loss
