import re

import numpy as np
import pandas as pd
import pytest

from tests.helpers import QUICK, findings, fit, lineage_sets, named, solid_table

pytestmark = pytest.mark.statistical

CLONES = {frozenset(named("trunk", 20)), frozenset(named("sub", 6))}


def tumour(purity):
    purity = np.array(purity)
    return solid_table([("trunk", 20, purity, 1, 1), ("sub", 6, purity * [0.5, 0.1, 0.3], 1, 1)], purity)


@pytest.mark.parametrize("stated", [0.9, 0.3], ids=["too high", "too low"])
def test_a_wrong_purity_is_named_with_the_one_that_fits(stated):
    table = tumour([0.6, 0.5, 0.7])
    table.loc[table["sample"] == "s1", "purity"] = stated
    result = fit(table, **QUICK)
    found = findings(result)
    assert lineage_sets(result) == CLONES and list(found) == ["purity"] and found["purity"]["samples"] == ["s1"]
    assert advised_purity(result, stated) == pytest.approx(0.6, abs=0.02)


def advised_purity(result, stated):
    return float(re.search(rf"s1 \({stated} stated, ([\d.]+) would fit\)", findings(result)["purity"]["message"])[1])


@pytest.mark.parametrize("stated", [0.9, 0.3], ids=["too high", "too low"])
def test_an_amplified_snv_does_not_spoil_the_advice_on_purity(stated):
    purity = np.array([0.6, 0.5, 0.7])
    table = pd.concat([tumour(purity), solid_table([("amplified", 1, 29 * purity, 29, 1)], purity, depth=3000)])
    table.loc[table["sample"] == "s1", "purity"] = stated
    assert advised_purity(fit(table, **QUICK), stated) == pytest.approx(0.6, abs=0.04)


def test_a_purity_that_fits_is_not_doubted(solid):
    assert list(findings(solid)) == ["outliers"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["near empty", "purity 0", "no reads"])
def test_a_weak_sample_is_named_and_creates_no_lineage(kind):
    table = tumour([0.6, 0.5, {"near empty": 0.002, "purity 0": 0, "no reads": 0.5}[kind]])
    plasma = table["sample"] == "s3"
    if kind == "no reads":
        table.loc[plasma, ["variant_reads", "total_reads"]] = 0
    else:
        table.loc[plasma, "variant_reads"] = np.random.default_rng(0).binomial(300, 0.0015, plasma.sum())
    result = fit(table.drop(columns="purity") if kind == "near empty" else table, **QUICK)
    found = findings(result)
    assert lineage_sets(result) == CLONES and list(found) == ["weak sample"]
    assert found["weak sample"]["samples"] == ["s3"]
    assert not result.snvs().isna().any(axis=None) and not result.lineages().isna().any(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(("purity", "expected"), [(0.02, ["weak sample"]), (0.05, [])], ids=["3 reads", "8 reads"])
def test_a_sample_is_weak_only_below_the_limit_of_detection(purity, expected):
    assert list(findings(fit(tumour([0.6, 0.5, purity]), **QUICK))) == expected
