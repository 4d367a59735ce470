"""Fits of flawed call sets, whose true lineages are known."""

import numpy as np
import pytest

import phylosub_jax as ps
from tests.helpers import QUICK, fit

FORK = [[0.7, 0.7, 0.6], [0.55, 0.1, 0.2], [0.1, 0.5, 0.3]]


def fitted(frequencies=FORK, **options):
    simulation = ps.simulate(frequencies, **{"snvs": 90, "depth": 200, "seed": 1} | options)
    return simulation.truth(), fit(simulation.data, **QUICK)


def checks(result):
    return {check["kind"]: check for check in result.summary()["checks"]}


def has_the_true_lineages(result, truth):
    found, true = (
        np.sort([len(set(node["snvs"]) & set(result.data.snvs)) for node in nodes[1:]])
        for nodes in (result.summary()["best_tree"]["nodes"], truth["nodes"])
    )
    return len(found) == len(true) and np.abs(found - true).max() <= 4


def test_a_tail_is_in_no_lineage_and_is_no_outlier_even_after_storing(tmp_path):
    truth, result = fitted([0.8], snvs=60, tail=100)
    result.save(tmp_path, report=False)
    summary, snvs = ps.load(tmp_path).summary(), result.snvs().set_index("snv")
    assert summary == result.summary() and len(summary["best_tree"]["nodes"][1]["snvs"]) == pytest.approx(60, abs=2)
    assert (
        len(set(summary["best_tree"]["tail"]) ^ set(truth["tail"])) <= 4 and len(summary["best_tree"]["outliers"]) <= 2
    )
    assert snvs.loc[truth["tail"], "tail"].mean() > 0.9 and snvs.loc[truth["tail"], "outlier"].mean() < 0.1
    assert f"neutral tail of {len(summary['best_tree']['tail'])} SNVs" in checks(result)["neutral tail"]["message"]
    assert "neutral tail in sample1" in result.methods()
    assert result.score_tree(tmp_path / "summary.json").diff().iloc[1].abs().max() < 1e-6


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"damage": 60}, "artefact", "formalin damage"),
        ({"germline": 50}, "artefact", "germline variants"),
        ({"foreign": 50, "foreign_share": 0.15}, "sample identity", "of sample3 seems to be another person's DNA"),
    ],
)
def test_false_calls_are_set_aside_and_named(options, kind, words):
    truth, result = fitted(**options)
    assert has_the_true_lineages(result, truth)
    assert len(set(result.best_tree.graph["outliers"]) ^ set(truth["artefacts"])) <= 3
    assert words in checks(result)[kind]["message"] and "purity" not in checks(result)


@pytest.mark.statistical
def test_filled_zeros_do_not_cut_a_lineage_in_two():
    truth, result = fitted(call_threshold=0.05)
    assert has_the_true_lineages(result, truth) and not checks(result)
    assert result.lineages()[["phi:sample1", "phi:sample2"]].min().tolist() == pytest.approx([0.1, 0.1], abs=0.015)


@pytest.mark.statistical
def test_a_scattered_sample_is_named_and_cuts_nothing():
    truth, result = fitted(scattered_sample=5)
    assert has_the_true_lineages(result, truth)
    assert checks(result)["samples"]["samples"] == ["sample3"] and "purity" not in checks(result)


@pytest.mark.statistical
def test_a_false_doubling_is_undone_and_one_in_doubt_is_not_sure():
    truth, result = fitted(ploidy_error=2)
    assert has_the_true_lineages(result, truth) and "The fit uses this solution" in checks(result)["ploidy"]["message"]
    assert result.purity()["purity"].tolist() == pytest.approx(FORK[0], abs=0.03) and not len(result.events)
    _, result = fitted([0.7], ploidy_error=2)
    assert "The fit uses the caller's" in checks(result)["ploidy"]["message"]
    assert result.summary()["founder_doubled"] < 0.5
