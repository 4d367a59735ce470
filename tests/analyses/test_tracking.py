import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.analyses.tracking import sampler
from phylosub_jax.analyses.tracking.pooling import Pools
from phylosub_jax.maths.tree import subtree_matrix
from tests import tumour_with_events
from tests.helpers import lineage_of, phylosub_here, write

DEPTH = 20_000
SAMPLES = {  # φ of the clones that are present
    "blank": {},
    "trace": {"A": 0.002, "B": 0.002},
    "relapse": {"A": 0.4, "D": 0.3, "E": 0.1},
    "haematopoiesis": {"B1": 0.04},
    "impossible": {"A": 0.2, "D": 0.2, "E": 0.2},
    "split": {"A": 0.3, "D1": 0.3, "D2": 0.3, "D3": 0.3, "D4": 0.3},
}


def counts_of(result, samples, error=2e-4):
    rng = np.random.default_rng(1)
    errors = error * rng.lognormal(0, 0.4, len(result.data.snvs))
    rows = [
        (snv, name, rng.binomial(DEPTH, own + phi.get(snv, phi.get(snv[0], 0)) / 2), DEPTH)
        for snv, own in zip(result.data.snvs, errors, strict=True)
        for name, phi in samples.items()
    ]
    return pd.DataFrame(rows, columns=["snv", "sample", "variant_reads", "total_reads"])


@pytest.fixture(scope="module")
def tracking(metastatic):
    return metastatic.track(counts_of(metastatic, SAMPLES))


def row(tracking, sample, lineage="tumour"):
    return tracking.table.set_index(["sample", "lineage"]).loc[sample, str(lineage)]


def test_tumour_is_found_and_measured(tracking, metastatic):
    assert row(tracking, "blank")["present"] < 0.3 and 0 < row(tracking, "blank")["detection_limit"] < 0.002
    for sample in ("trace", "relapse"):
        for clone in "ABDE":
            found, phi = row(tracking, sample, lineage_of(metastatic, f"{clone}1")), SAMPLES[sample].get(clone, 0)
            assert found["phi"] == pytest.approx(phi, rel=0.15, abs=2e-4)
            assert (found["present"] > 0.95) == (phi > 0)
    assert row(tracking, "trace")["phi_low"] < 0.002 < row(tracking, "trace")["phi_high"]


def test_one_snv_does_not_make_a_sample_positive(tracking, metastatic):
    assert row(tracking, "haematopoiesis")["present"] < 0.3
    counts = counts_of(metastatic, {"plasma": {"A1": 0.04}})
    one_each = metastatic.track(counts[counts["snv"].str.endswith("1")], error_rate=2e-4)
    assert row(one_each, "plasma")["present"] < 0.9


def test_reads_that_contradict_the_tree_are_told(tracking, tmp_path):
    tracking.save(tmp_path)
    found = json.loads((tmp_path / "tracking.json").read_text())["contradictions"]
    kinds = {(one["sample"], one["kind"]) for one in found}
    assert kinds == {("haematopoiesis", "lone SNV"), ("impossible", "sum rule"), ("split", "split")}
    with pytest.raises(ps.InputError, match="already holds"):
        tracking.save(tmp_path)


def test_controls_tell_tumour_from_error_on_a_panel_of_the_trunk_alone(metastatic):
    counts = counts_of(metastatic, {"plasma": {"A": 0.001}, "c1": {}, "c2": {}}).query("snv.str.startswith('A')")
    alone, controlled = metastatic.track(counts, samples="plasma"), metastatic.track(counts, controls="c1,c2")
    assert row(alone, "plasma")["present"] < 0.9 and row(alone, "plasma")["detection_limit"] > 0.001
    assert row(controlled, "plasma")["present"] > 0.95 and set(controlled.table["sample"]) == {"plasma"}
    assert np.isnan(row(controlled, "plasma", lineage_of(metastatic, "B1"))["detection_limit"])


def test_without_reads_the_chains_keep_the_prior():
    parents, trees = np.array([-1, 0, 1, 1]), 150
    nothing = np.zeros((trees, 4, 1))
    of_trees = (np.array([field] * trees) for field in (subtree_matrix(parents), parents))
    pools = Pools(nothing, nothing, nothing, nothing, nothing > 0, nothing + 0.3, *of_trees)
    priors = sampler.Priors(np.array([0.01]), np.array([False]), None)
    with np.errstate(all="ignore"):
        eta = np.array(
            [draw.eta[..., 0] for draw in sampler.Chains(np.random.default_rng(0), pools, priors, 3e-4).draws()]
        )
    fractions, present = eta.sum(axis=2), (eta > 0).sum(axis=2)
    assert np.bincount(present.ravel()) / present.size == pytest.approx([0.7, 0.1, 0.1, 0.1], abs=0.025)
    assert np.log10(fractions[fractions > 0]).mean() == pytest.approx(-1, abs=0.08)


def test_the_command_reads_a_blank_sample_and_refuses_strangers(fork, tmp_path):
    fork.save(run := tmp_path / "run", report=False)
    blank = write(tmp_path, "snv,sample,variant_reads,total_reads\n" + "".join(f"A{n},<b>,0,5000\n" for n in "123"))
    done = phylosub_here("track", run, blank, "-o", tmp_path / "out")
    assert done.returncode == 0 and "<b>: no tumour found" in done.stdout
    assert "&lt;b&gt;" in (page := (tmp_path / "out" / "tracking.html").read_text()) and "<b>" not in page
    strangers = write(tmp_path, "snv,variant_reads,total_reads\nZ,1,50\n")
    assert "no SNV of the run" in phylosub_here("track", run, strangers, "-o", tmp_path / "other").stderr


def test_a_callers_filtered_records_count_at_the_runs_snvs(with_events, tmp_path):
    sites, count = with_events.data.sites, len(with_events.data.snvs)
    sites = sites._replace(reference_allele=("A",) * count, alternative_allele=("T",) * count)
    result = ps.Result(replace(with_events._posterior, data=replace(with_events.data, sites=sites)))
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tplasma\n"
    records = (f"chr{name}\t{at}\t.\tA\tT\t.\tweak\t.\tAD\t999,1\n" for name, at in zip(*sites[:2], strict=True))
    assert row(result.track(write(tmp_path, header + "".join(records))), "plasma")["snv_count"] > count / 3


def of_trunk(result, samples):
    return counts_of(result, samples).query("snv.str.startswith('A')")


@pytest.mark.parametrize("samples", ["a", "abc"])
def test_tumour_that_could_be_background_is_neither_found_nor_ruled_out(metastatic, samples):
    found = metastatic.track(of_trunk(metastatic, {name: {"A": 0.002} for name in samples}))
    tumour = row(found, "a")
    assert 0.15 < tumour["present"] < 0.9 and tumour["detection_limit"] > 0.002 and tumour["phi_high"] > 0.0015
    assert "cannot be told from a tumour" in repr(found) and "no tumour found" not in repr(found)


def test_a_column_of_error_rates_is_used_for_each_snv(metastatic):
    counts = of_trunk(metastatic, {"plasma": {"A": 0.002}})
    assert row(metastatic.track(counts.assign(error_rate=2e-4)), "plasma")["present"] > 0.99
    noisy = of_trunk(metastatic, {"plasma": dict.fromkeys(["A1", "A2", "A3", "A4", "A5"], 0.01)})
    rates = np.where(noisy["snv"] <= "A5", 0.0052, 2e-4)
    found = metastatic.track(noisy.assign(error_rate=rates))
    assert row(found, "plasma")["present"] < 0.3 and found.warnings == metastatic.track(counts).warnings


def test_a_control_that_holds_tumour_is_named_and_makes_no_blank_positive(metastatic):
    found = metastatic.track(counts_of(metastatic, {"blank": {}, "c": {"A": 0.02, "D": 0.01}}), controls="c")
    assert row(found, "blank")["present"] < 0.2 and any("control c seems to hold" in text for text in found.warnings)


def test_what_has_no_reads_is_blank(metastatic):
    counts = of_trunk(metastatic, {"plasma": {"A": 0.2}, "failed": {}})
    counts.loc[counts["sample"] == "failed", ["variant_reads", "total_reads"]] = 0
    found = metastatic.track(counts)
    has_number = found.table.set_index(["sample", "lineage"])[["phi", "phi_low", "present"]].notna().any(axis=1)
    assert has_number[has_number].index.tolist() == [("plasma", "tumour"), ("plasma", "1")]
    assert "Lineages: 1." in repr(found)


def test_another_patient_with_the_same_names_is_refused(with_events):
    counts = tumour_with_events.counts()
    stranger = counts.assign(pos=counts["pos"] + 77)
    with pytest.raises(ps.InputError, match="another patient"):
        with_events.track(stranger)
    other = replace(with_events._posterior, data=replace(with_events.data, sites=ps.read(stranger).sites))
    with pytest.raises(ps.InputError, match="another patient"):
        with_events.compare(ps.Result(other))
    assert row(with_events.track(counts.assign(chrom="chr" + counts["chrom"])), "s1")["present"] == 1
