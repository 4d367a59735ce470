import copy
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.posterior.checks.outliers import outlier_findings
from phylosub_jax.posterior.summaries import Summaries
from tests.helpers import QUICK, findings, fit, lineage_sets, named, table_of

pytestmark = pytest.mark.statistical

GROUP = named("stray", 5)
OUTLIERS = GROUP | {"germline1"}


def test_single_and_grouped_outliers_are_set_aside_with_reasons(solid):
    snvs, best = solid.snvs().set_index("snv"), solid.summary()["best_tree"]
    assert set(snvs.query("lineage == -1").index) == set(snvs.query("outlier > 0.5").index) == OUTLIERS
    assert set(best["outliers"]) == set(solid.best_tree.graph["outliers"]) == OUTLIERS
    assert set(findings(solid)["outliers"]["snvs"]) == set(snvs.query("outlier_reason != ''").index) == OUTLIERS
    assert list(map(set, best["outlier_groups"])) == [GROUP]
    assert not OUTLIERS & {snv for node in best["nodes"] for snv in node["snvs"]}
    assert "germline" in snvs.loc["germline1", "outlier_reason"] and "group 1" in snvs.loc["stray1", "outlier_reason"]
    assert snvs.loc["stray1", "phi:s2"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("chance, is_named", [(0.6, True), (0.99, False)])
def test_a_doubtful_outlier_is_called_perhaps_real(solid, chance, is_named):
    tree_fit = copy.copy(solid._summaries)
    tree_fit.outlier_probabilities = np.where(np.array(solid.data.snvs) == "germline1", chance, 1.0)
    [finding] = [finding for finding in outlier_findings(tree_fit) if finding.kind == "outliers"]
    assert finding.message.endswith("0.9: germline1.") == is_named == ("may be real" in finding.message)


def test_a_small_lineage_that_fits_stays(solid):
    assert named("twig", 2) in lineage_sets(solid) and len(lineage_sets(solid)) == 4
    assert solid.snvs().set_index("snv").loc[["twig1", "twig2"], "outlier"].max() < 0.05


def test_without_false_calls_a_lineage_of_one_snv_stays_though_it_is_at_one_level():
    table = pd.concat([table_of({"A": (0.9, 0.7)}, copies=14), table_of({"B": (0.06, 0.06)})])
    result = fit(table, **QUICK)
    assert lineage_sets(result) == {frozenset(named("A", 14)), frozenset("B")} and not findings(result)


def many_xenografts(**further):
    """A trunk of two SNVs in 40 samples, with three subclones that most of them lack."""
    subclones = {name: 0.5 * (np.arange(40) // 4 == place) for place, name in enumerate("BCD")}
    return pd.concat([table_of({"A": np.full(40, 0.9)}, copies=2), table_of(subclones | further, copies=4)])


def test_a_short_trunk_stays_in_the_tree_however_many_samples_hold_it():
    result = fit(many_xenografts(), **QUICK)
    assert lineage_sets(result) == {frozenset(named(name, 2 if name == "A" else 4)) for name in "ABCD"}
    assert result.best_tree.out_degree(0) == 1


def test_a_group_that_fits_nowhere_is_set_aside_in_many_samples_too():
    result = fit(many_xenografts(stray=np.where(np.arange(40) % 2, 0.7, 0.2)), **QUICK)
    assert set(result.best_tree.graph["outliers"]) == named("stray", 4)


def test_relations_sum_to_one_and_lack_pairs_that_are_never_in_the_tree(solid):
    relations, snvs = solid.relations(), solid.snvs()
    assert relations[["same", "ancestor", "descendant", "branched"]].sum(axis=1).to_numpy() == pytest.approx(1)
    never = set(snvs.query("outlier == 1")["snv"])
    assert never and {*relations["snv_a"], *relations["snv_b"]} == set(snvs["snv"]) - never


def test_outliers_can_be_among_the_chosen_snvs(solid):
    assert solid.trees(["trunk1", "stray1"]).iloc[0].tolist()[1:] == [1, "('trunk1');", "stray1"]
    assert solid.trees(["stray1"]).iloc[0].tolist()[1:] == [0, ";", "stray1"]
    assert solid.genotypes(["trunk1", "stray1"])["genotype"][0] == "trunk1"
    assert "(set aside)" in [text.get_text() for text in solid.plot_partial_order(["trunk1", "stray1"]).axes[0].texts]


def test_a_tree_without_its_founder_is_not_the_best_one(solid):
    draws = solid._posterior.draws
    assignments = draws.tracked_assignments.copy()
    assignments[0, :, solid._summaries.members[1]] = 0
    changed = replace(draws, tracked_assignments=assignments, full_assignments=assignments)
    (_, own), *rivals = Summaries(replace(solid._posterior, draws=changed)).alternatives
    assert own <= 0.5 and any(fates.host[1] == 0 for fates, _ in rivals)


def test_every_output_is_written_without_nan(solid, tmp_path):
    solid.save(tmp_path)
    for table in (solid.snvs(), solid.lineages(), solid.relations(), solid.trees(), solid.genotypes()):
        assert not table.isna().any(axis=None)
    assert all(np.isfinite(values).all() for values in solid.idata.posterior.values())
    for name in ("report.html", "figures/best_tree.svg"):
        assert "6 outliers set aside" in (tmp_path / name).read_text(encoding="utf-8")


def test_a_tree_with_outliers_is_scored(solid, tmp_path):
    assert solid.score_tree(solid.best_tree).diff().iloc[1].abs().max() < 1e-6
    kinds = dict.fromkeys(GROUP, "cluster") | {"germline1": "germline"}
    truth = {"nodes": solid.summary()["best_tree"]["nodes"], "artefacts": list(kinds), "artefact_kinds": kinds}
    (tmp_path / "truth.json").write_text(json.dumps(truth))
    assert solid.score_tree(tmp_path / "truth.json").diff().iloc[1].abs().max() < 1e-6
    kept = solid.best_tree
    kept.nodes[1]["snvs"] += kept.graph.pop("outliers")
    kept.graph.pop("outlier_groups")
    assert solid.score_tree(kept)["complete_log_likelihood"].diff().iloc[1] > 50


def test_a_simulated_tree_brings_its_artefacts():
    simulation = ps.simulate(solid=True, snvs=10, lineages=2, artefacts=1, artefact_cluster=3, seed=1)
    tree = ps.fixed_tree(simulation.data, simulation.tree, copy_model="history")
    assert len(tree.single_outliers) == len(tree.group_information) == 1


def test_outliers_that_cannot_be_scored_are_refused():
    result = fit(table_of({"A": (0.8,), "B": (0.3,)}), outliers="off", **QUICK)
    nodes = [{"id": 0, "parent": None}, {"id": 1, "parent": 0, "snvs": ["A"]}]
    for tree, cause in [
        ({"nodes": nodes, "outliers": ["B"]}, "outliers='on'"),
        ({"nodes": nodes, "outliers": "B"}, "must be a list"),
        ({"nodes": nodes[:1], "outliers": ["A", "B"]}, "no lineage"),
    ]:
        with pytest.raises(ps.InputError, match=cause):
            result.score_tree(tree)
