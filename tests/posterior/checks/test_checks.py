import pytest

import phylosub_jax as ps
from tests.helpers import QUICK, findings, fit, lineage_sets, named, table_of

pytestmark = pytest.mark.statistical

NO_TREE_FITS = table_of({"A": (0.8, 0.8), "B": (0.6, 0.3), "C": (0.3, 0.6)}, copies=5)
each_noise = pytest.mark.parametrize("noise", ["binomial", "beta-binomial"])


def first_model(noise):
    return {"noise": noise, "frequency_prior": "sparse" if noise == "binomial" else "flat", "outliers": "off"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [first_model("binomial"), first_model("beta-binomial"), {}], ids=["binomial", "beta-binomial", "default"]
)
@pytest.mark.parametrize("copies", [1, 5])
def test_unrelated_clones_ask_for_many_founders(options, copies, capsys):
    table = table_of({"A": (0.7, 0), "B": (0, 0.6)}, copies)
    found = findings(fit(table, founders="one", **options, **QUICK))
    assert "founders" in found and (options or "weak sample" not in found)
    assert "--founders many" in capsys.readouterr().err
    many = fit(table, founders="many", **options, **QUICK)
    assert many.best_tree.out_degree(0) == 2 and not findings(many)


@each_noise
def test_frequencies_that_no_tree_fits_are_named(noise):
    result = fit(NO_TREE_FITS, **first_model(noise), **QUICK)
    assert len(lineage_sets(result)) == 3
    found = findings(result)
    assert "founders" not in found
    assert {"B1", "C5"} <= set(found["sum rule"]["snvs"]) and found["sum rule"]["samples"] == ["s1", "s2"]
    assert result.snvs().set_index("snv").loc["B1", ["misfit", "misfit_samples"]].tolist() == [True, "s1; s2"]


def test_by_default_frequencies_that_no_tree_fits_are_named_or_set_aside():
    result = fit(NO_TREE_FITS, **QUICK)
    found, clones = findings(result), [named(name, 5) for name in "ABC"]
    told = {snv for kind in ("sum rule", "outliers") if kind in found for snv in found[kind]["snvs"]}
    assert "founders" not in found and (clones[1] <= told or clones[2] <= told)
    assert all(lineage in clones for lineage in lineage_sets(result))


@pytest.mark.slow
def test_an_impossible_snv_is_named_alone():
    table = table_of({"A": (1, 1), "B": (0.4, 0.3)}, copies=10, depth=200)
    table.loc[(table["snv"] == "A3") & (table["sample"] == "s2"), "variant_reads"] = 180
    result = fit(table, **first_model("binomial"), **QUICK)
    assert (findings(result)["snvs"]["snvs"], findings(result)["snvs"]["samples"]) == (["A3"], ["s2"])
    assert result.snvs().query("misfit")["snv"].tolist() == ["A3"]
    by_default = fit(table, **QUICK)
    assert by_default.best_tree.graph["outliers"] == findings(by_default)["outliers"]["snvs"] == ["A3"]


@pytest.mark.slow
def test_a_noisy_sample_is_named():
    clean, noisy = (ps.simulate([[1.0] * 6], snvs=40, depth=300, precision=s, seed=1).counts for s in (None, 60))
    table = clean.where(clean["sample"] != "sample4", noisy)
    found = findings(fit(table, **first_model("binomial"), **QUICK))["samples"]
    assert found["samples"] == ["sample4"] and "--noise beta-binomial" in found["message"]
    found = findings(fit(table, **QUICK))["samples"]
    assert found["samples"] == ["sample4"] and "--noise" not in found["message"]


@pytest.mark.slow
@each_noise
@pytest.mark.parametrize("depth", [1000, 50_000])
def test_reads_without_errors_are_no_misfit(noise, depth):
    result = fit(table_of({"A": (0.9, 0.9), "B": (0.6, 0), "C": (0, 0.6)}, 10, depth), noise=noise, **QUICK)
    assert not findings(result) and not result.snvs()["misfit"].any()


@pytest.mark.slow
def test_data_from_the_model_rarely_raise_a_warning():
    warned = 0
    for seed in range(200):
        depth, precision = [(50, None), (200, None), (2000, None), (2000, 500)][seed % 4]
        samples = 2 + seed % 3 if precision else 1 + seed % 3
        simulation = ps.simulate(snvs=15, samples=samples, depth=depth, precision=precision, seed=seed)
        if simulation.counts["variant_reads"].any():  # the prior can give almost no tumour, and that input is refused
            warned += bool(findings(fit(simulation.data, seed=seed, **QUICK)) or simulation.data.warnings)
    print(f"{warned} of 200 runs warned")
    assert warned <= 9
