"""Inputs that the plain model would misread: each keeps its lineages, and a check names what is wrong."""

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from tests.helpers import QUICK, findings, fit, lineage_sets, named, solid_table, table_of

pytestmark = pytest.mark.statistical

PURITY = np.array([0.4, 0.3, 0.45])
SUBCLONE = "sub", 10, PURITY * [0.6, 0.1, 0], 1, 1


def placed(table, odd):
    """The SNVs whose names start with `odd` are neighbours on chromosome 17, and the others are spread out."""
    number, is_odd = pd.factorize(table["snv"])[0], table["snv"].str.startswith(odd)
    return table.assign(chrom=np.where(is_odd, 17, number % 12 + 1), pos=1000 * (number + 1))


def test_a_change_of_copy_number_that_was_not_given():
    table = solid_table([("trunk", 24, PURITY, 1, 1), ("loh", 6, 2 * PURITY, 2, 0), SUBCLONE], PURITY)
    result = fit(placed(table, "loh").drop(columns=["major_cn", "minor_cn", "purity"]), **QUICK)
    assert lineage_sets(result) == {frozenset(named("trunk", 24) | named("loh", 6)), frozenset(named("sub", 10))}
    assert list(found := findings(result)) == ["copy number"]
    assert set(found["copy number"]["snvs"]) == named("loh", 6) == set(result.snvs().query("miscalled > 0.9")["snv"])
    assert found["copy number"]["samples"] == ["s1", "s2", "s3"]
    assert "In 17:25000-30000," in found["copy number"]["message"] and "not given" in found["copy number"]["message"]


def test_a_copy_number_that_is_wrong_in_one_sample():
    major, loci = np.array([1, 1, 3]), [("trunk", 24, PURITY, 1, 1), SUBCLONE]
    loci += [("gained", 4, PURITY * major, major, 1), ("gained_beside", 4, PURITY, major, 1)]
    result = fit(placed(solid_table(loci, PURITY, depth=600), "gained").assign(major_cn=1), **QUICK)
    assert sorted(map(len, lineage_sets(result))) == [10, 32]
    found = findings(result)["copy number"]
    assert found["samples"] == ["s3"] and named("gained", 4) <= set(found["snvs"])
    assert found["message"].startswith("In 17:") and "contradict the given" in found["message"]


def test_indels_that_read_low_stay_in_the_trunk():
    trunk = np.array([0.8, 0.6, 0.7])
    indels = {f"del{number}": trunk * share for number, share in enumerate([0.62, 0.7, 0.7, 0.72, 0.75, 0.85])}
    table = pd.concat([table_of({"A": trunk, "B": (0.4, 0.1, 0)}, copies=15, depth=800), table_of(indels, depth=800)])
    alleles = {"reference_allele": "CA", "variant_allele": np.where(table["snv"].isin(indels), "C", "GT")}
    result = fit(table.assign(**alleles), **QUICK)
    assert lineage_sets(result) == {frozenset(named("A", 15) | set(indels)), frozenset(named("B", 15))}
    assert set(result.snvs().query("biased > 0.5")["snv"]) == set(indels)


def test_amplicons_with_their_own_biases_do_not_split_the_trunk():
    rng, table = np.random.default_rng(0), table_of({"A": (0.8, 0.7)}, copies=100, depth=3000)
    table = pd.concat([table, table_of({"B": (0.4, 0.1)}, copies=15, depth=3000)])
    biases = rng.normal(1, 0.05, 115).repeat(2)
    table["variant_reads"] = rng.binomial(3000, biases * table["variant_reads"] / 3000)
    assert max(map(len, lineage_sets(fit(table, **QUICK)))) >= 95


def test_two_founders_keep_their_lineages():
    table = table_of({"A": (0.7, 0.6, 0), "a": (0.3, 0, 0), "B": (0, 0, 0.6), "b": (0, 0, 0.2)}, copies=5)
    result = fit(table, **QUICK)
    assert lineage_sets(result) == {frozenset(named(name, 5)) for name in "AaBb"}
    assert set(found := findings(result)) == {"founders", "sample identity"}
    assert found["sample identity"]["samples"] == ["s3"] and result.summary()["several_founders"] > 0.95
    assert set(found["founders"]["snvs"]) == named("A", 5) | named("B", 5)
    assert fit(table, founders="one", **QUICK).best_tree.out_degree(0) == 1


def test_one_founder_is_kept_where_two_would_fit_as_well():
    result = fit(table_of({"A": (0.5, 0.4), "B": (0.2, 0.1)}, copies=5), **QUICK)
    assert result.summary()["several_founders"] < 0.05 and result.best_tree.out_degree(0) == 1


def test_a_wrong_purity_does_not_split_the_trunk_by_copy_number(tmp_path):
    purity = np.array([0.8, 0.6, 0.7])
    loci = [("trunk", 12, purity, 1, 1), ("deleted", 12, purity, 1, 0), ("gained", 12, purity, 3, 2)]
    table = solid_table([*loci, ("sub", 8, purity * [0.5, 0.1, 0], 1, 1)], purity, depth=1000)
    table.loc[table["sample"] == "s1", "purity"] = 0.3
    result = fit(table, **QUICK)
    assert sorted(map(len, lineage_sets(result))) == [8, 36] and list(findings(result)) == ["purity"]
    found = result.purity()
    assert found["stated"].tolist() == [0.3, 0.6, 0.7] and found["purity"].to_numpy() == pytest.approx(purity, abs=0.02)
    assert (found["purity_low"] < purity).all() and (purity < found["purity_high"]).all()
    assert result.best_tree.nodes[1]["phi"] == pytest.approx(purity, abs=0.02)
    assert float(result.idata.posterior["purity_of_dosages"].sel(sample="s1").mean()) == pytest.approx(0.8, abs=0.05)
    # The best tree's score is the sampler's own density, at its best: a few units above that of a typical draw.
    score, drawn = result.score_tree(result.best_tree).loc["best"], result.idata.posterior
    assert 0 < score["complete_log_likelihood"] - float(drawn["complete_log_likelihood"].median()) < 15
    result.save(tmp_path, report=False)
    assert ps.load(tmp_path).summary() == result.summary()
