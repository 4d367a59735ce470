import json

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from tests.helpers import phylosub_here


def table(simulation, column):
    return simulation.counts.pivot(index="snv", columns="sample", values=column)


def allele_fractions(simulation):
    return table(simulation, "variant_reads") / table(simulation, "total_reads")


def copies_per_cell(simulation):
    purity = table(simulation, "purity")
    return 2 * (1 - purity) + purity * (table(simulation, "major_cn") + table(simulation, "minor_cn"))


def true_phi(simulation):
    phi = {snv: node["phi"] for node in simulation.truth()["nodes"] for snv in node["snvs"]}
    return pd.DataFrame.from_dict(phi, orient="index", columns=simulation.truth()["samples"])


def test_clonal_copy_number_gives_the_textbook_fractions_and_depths():
    simulation = ps.simulate(solid=True, doubling=True, gains=0, deletions=0, artefacts=0, depth=1e7, seed=1)
    multiplicity, copies = pd.Series(simulation.truth()["multiplicity"]), copies_per_cell(simulation)
    expected = 0.001 + 0.998 * true_phi(simulation).mul(multiplicity, axis=0) / copies
    assert (allele_fractions(simulation) - expected).abs().max(axis=None) < 1e-3
    assert set(multiplicity.index[multiplicity > 1]) < set(simulation.tree.nodes[1]["snvs"]) and multiplicity.max() > 1
    per_copy = table(simulation, "total_reads") / copies
    assert (per_copy.std() / per_copy.mean()).max() < 1e-3 and simulation.truth()["lost"] == []


def test_an_snv_has_no_reads_where_all_cells_lost_it():
    # The first sample is all founder, the second all child, and the third half of each.
    phi = [[0.8, 0.8, 0.8], [0, 0.8, 0.4]]
    simulation = ps.simulate(phi, snvs=400, deletions=10, depth=1e6, error_rate=0, precision=1e6, seed=1)
    truth, trunk = simulation.truth(), simulation.tree.nodes[1]["snvs"]
    mutated = allele_fractions(simulation) * copies_per_cell(simulation)
    assert len(truth["lost"]) > 5 and set(truth["lost"]) == {snv for snv in trunk if mutated.loc[snv, "sample2"] == 0}
    assert truth["lost_in"] == {snv: ["sample2", "sample3"] for snv in truth["lost"]}
    assert (mutated.loc[truth["lost"]] - [0.8, 0, 0.4]).abs().max(axis=None) < 0.01
    assert ps.simulate([0.8, 0], snvs=400, deletions=10, seed=1).truth()["lost"] == []


def test_each_kind_of_artefact_has_its_pattern():
    options = {"lineages": 3, "samples": 6, "purity": 0.6, "depth": 1e7, "error_rate": 0, "seed": 1}
    simulation = ps.simulate(artefacts=30, artefact_cluster=20, **options)
    kinds, fractions = pd.Series(simulation.truth()["artefact_kinds"]), allele_fractions(simulation)
    assert list(kinds.index) == simulation.truth()["artefacts"]
    assert sorted([*kinds.index, *true_phi(simulation).index]) == list(fractions.index)
    of_kind = dict(list(fractions.loc[kinds.index].groupby(kinds)))
    assert [len(of_kind[kind]) for kind in ("germline", "mapping", "erratic", "cluster")] == [10, 10, 10, 20]
    assert (of_kind["germline"] - 0.5).abs().max(axis=None) < 1e-3
    assert of_kind["mapping"].std(axis=1).max() < 1e-3 < of_kind["mapping"].std().min()
    assert of_kind["cluster"].std().max() < 1e-3 < of_kind["cluster"].std(axis=1).min()
    assert min(of_kind["erratic"].std(axis=axis).min() for axis in (0, 1)) > 0.02


@pytest.mark.parametrize("errors", [{}, {"copy_error": 0.2, "fraction_error": 0.2}, {"purity": [0, 1, 0.5]}])
def test_segments_agree_with_the_counts(errors):
    simulation = ps.simulate(solid=True, seed=2, **errors)
    states = simulation.counts.merge(simulation.segments, on=["sample", "chromosome"], suffixes=("", "_state"))
    states = states.query("start <= position <= end").set_index(["snv", "sample"])
    assert states["fraction"].groupby(level=[0, 1]).sum().to_numpy() == pytest.approx(1, abs=1e-5)
    for column in ("major_cn", "minor_cn"):
        means = (states[f"{column}_state"] * states["fraction"]).groupby(level=[0, 1]).sum().unstack()
        assert means.to_numpy() == pytest.approx(table(simulation, column).to_numpy(), abs=1e-4)
    assert (states["fraction"] < 1).any()


@pytest.mark.parametrize("option", ["purity_error", "copy_error", "fraction_error"])
def test_caller_error_changes_the_calls_alone(option):
    exact, wrong = ps.simulate(solid=True, seed=1), ps.simulate(solid=True, seed=1, **{option: 0.1})
    changed = set(exact.counts.columns[(exact.counts != wrong.counts).any()])
    assert changed == ({"purity"} if option == "purity_error" else {"major_cn", "minor_cn"})
    assert exact.truth() == wrong.truth()


def test_the_preset_gives_way_to_a_tree():
    nodes = [{"id": 0, "parent": None}, {"id": 1, "parent": 0, "snvs": ["snv1", "TP53"], "phi": [0.7, 0.4]}]
    truth = ps.simulate(tree={"nodes": nodes}, solid=True, artefacts=1, seed=1).truth()
    assert truth["nodes"][1] == nodes[1] and truth["artefacts"] == ["snv2"] and truth["purity"] == [0.7, 0.4]


def test_the_command_writes_a_tumour_that_can_be_read(tmp_path):
    assert phylosub_here("simulate", "-o", tmp_path, "--solid", "--purity", "0.4,0.7,0.9", "--seed", 1).returncode == 0
    truth = json.loads((tmp_path / "truth.json").read_text())
    sizes = [len(node["snvs"]) for node in truth["nodes"]]
    assert (len(sizes), sum(sizes), len(truth["artefacts"])) == (8, 300, 12) and sizes[1] > 100 and truth["lost"]
    alone, with_segments = (
        ps.read(tmp_path / "counts.tsv", segments=path) for path in (None, tmp_path / "segments.tsv")
    )
    assert alone.purity.tolist() == [0.4, 0.7, 0.9] == pytest.approx(truth["nodes"][1]["phi"])
    assert np.array(alone.copy_number) == pytest.approx(np.array(with_segments.copy_number), abs=1e-4)
    ps.simulate(lineages=2).save(tmp_path, overwrite=True)
    assert not (tmp_path / "segments.tsv").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"purity": 60}, "purity = 60: give a fraction between 0 and 1"),
        ({"purity": "0.5,high"}, "purity = '0.5,high'"),
        ({"purity": [0.5, 0.6], "samples": 3}, "purity has 2 values, but samples = 3"),
        ({"purity": 0.5, "frequencies": [0.5]}, "purity follows from the given φ"),
        ({"purity": 0.5, "frequency_prior": "flat"}, "purity follows from the frequency prior"),
        ({"gains": -1}, "gains = -1"),
        ({"deletions": float("nan")}, "deletions = nan"),
        ({"trunk_share": 0.5}, "give a number of lineages"),
        ({"solid": True, "snvs": 3}, "too few for 7 lineages"),
        ({"solid": True, "snvs": 1_000_000}, "past the limit"),
        ({"doubled": True}, "unknown option 'doubled'.*doubling"),
    ],
)
def test_bad_options_are_explained(arguments, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.simulate(**arguments)
