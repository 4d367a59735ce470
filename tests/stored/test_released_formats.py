"""Each folder holds what one release stored. Add some for a new format version, and never change an old one.

`v1-defaults` and `v2-positions` left the model to their format's defaults, on inputs for which today's choose another.
`v3` has the earliest layout of its format, and the other `v3-` folders the released one. `v3-added` was given a tree,
and then drivers and a primary site. A `checkpoint` is of an unfinished run, and a `kept-checkpoint` of an unconverged.
"""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.sampler import SplitMergeSampler
from tests.helpers import lineage_sets, phylosub_here, tables_in

HERE = Path(__file__).parent
# Summaries whose definition has been corrected since. The draws behind them are the same.
REDEFINED = {
    "snvs.tsv": "support|misfit.*|lost.*|ccf.*",
    "lineages.tsv": ".*_(support|mcse|settled)|other_parents|why_not_likeliest|(present|clonal):.*",
    "events.tsv": "timing(_low|_high)?|lost_snvs",
    "driver_order.tsv": "same|ancestor|descendant|branched",
    "given_tree_edges.tsv": "support_.",
}


def each(pattern):
    return pytest.mark.parametrize("stored", sorted(path.parent for path in HERE.glob(pattern)), ids=lambda at: at.name)


def resume(stored, folder, *options):
    arguments = "--config", stored / "config.toml", "--resume", "--no-report", "--jobs", 1
    return phylosub_here("run", stored / "counts.csv", *arguments, "-o", folder, *options)


@each("v*/result")
def test_a_result_opens_whole_with_its_numbers(stored, tmp_path):
    before, result = json.loads((stored / "result" / "summary.json").read_text()), ps.load(stored / "result")
    now = result.summary()
    for key in ("snvs", "samples", "purity", "input_fingerprint", "versions", "notes"):
        assert now[key] == before[key]
    for key in ("settings", "diagnostics"):
        assert before[key].items() <= json.loads(json.dumps(now[key])).items()
    assert now["best_tree"]["outliers"] == before["best_tree"].get("outliers", [])
    for old, new in zip(before["best_tree"]["nodes"], now["best_tree"]["nodes"], strict=True):
        assert (new["parent"], new["snvs"]) == (old["parent"], old["snvs"])
        assert new["phi"] == pytest.approx(old["phi"], abs=1e-5)
    assert result.score_tree(stored / "result" / "summary.json").diff().abs().max(axis=None) < 1e-3

    result.save(tmp_path / "once", report=False)
    for path in (stored / "result").glob("*.tsv"):
        old, new = (pd.read_csv(folder / path.name, sep="\t") for folder in (path.parent, tmp_path / "once"))
        old = old.replace("chr16:0–50 Mb", "16p", regex=True)  # heterochromatin no longer counts towards an arm
        same = [name for name in old if not re.fullmatch(REDEFINED.get(path.name, ""), name)]
        pd.testing.assert_frame_equal(new[same], old[same], atol=2e-4, check_dtype=False, obj=path.name)
    assert (now["seeding"] or {}).get("sites") == (before.get("seeding") or {}).get("sites")
    assert now["drivers"] == [driver | {"tail": False} for driver in before.get("drivers", [])]
    ps.load(tmp_path / "once").save(tmp_path / "twice", report=False)
    assert tables_in(tmp_path / "once") == tables_in(tmp_path / "twice")


def test_what_was_added_to_format_3_is_kept_and_can_be_replaced(tmp_path):
    shutil.copytree(HERE / "v3-added" / "result", tmp_path, dirs_exist_ok=True)
    assert phylosub_here("order", tmp_path, "--drivers", "snv1,snv35").returncode == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [driver["snv"] for driver in summary["drivers"]] == ["snv1", "snv35"]
    assert summary["seeding"]["primary"] == "colon" and any("unsampled" in text for text in summary["warnings"])
    assert (tmp_path / "given_tree_edges.tsv").exists()
    assert (tmp_path / "posterior.nc").read_bytes() == (HERE / "v3-added" / "result" / "posterior.nc").read_bytes()


@each("v*/checkpoint")
def test_a_checkpoint_starts_a_new_warm_up_from_its_trees(stored, tmp_path, monkeypatch):
    shutil.copytree(stored / "checkpoint", tmp_path / ".checkpoint")
    start, trees = SplitMergeSampler.start, []
    monkeypatch.setattr(SplitMergeSampler, "start", lambda *given: trees.append(given[2]) or start(*given))
    run = resume(stored, tmp_path)
    assert run.returncode == 0 and "new warm-up from the tree" in run.stderr, run.stderr
    resumed, unbroken = ps.load(tmp_path), ps.load(stored / "result")
    assert [len(tree.assignments) for tree in trees] == [len(resumed.data.snvs)] * 2
    assert any("new warm-up" in note for note in resumed.summary()["notes"])
    assert len(lineage_sets(resumed) & lineage_sets(unbroken)) >= len(lineage_sets(unbroken)) / 2
    assert "already finished" in resume(stored, tmp_path).stdout


@pytest.mark.statistical
@each("v*/kept-checkpoint")
def test_an_unconverged_result_goes_on_under_the_current_model(stored, tmp_path):
    shutil.copytree(stored / "result", tmp_path, dirs_exist_ok=True)
    shutil.copytree(stored / "kept-checkpoint", tmp_path / ".checkpoint")
    run = resume(stored, tmp_path, "--draws", 24)
    assert run.returncode == 0 and "new warm-up from the tree" in run.stderr, run.stderr
    resumed = ps.load(tmp_path)
    assert resumed.idata["log_likelihood"].sizes["draw"] == 24
    assert resumed.snvs()["driver"].equals(ps.load(stored / "result").snvs()["driver"])


@each("v*/result")
def test_a_finished_run_stays_finished_even_if_rebuilt(stored, tmp_path):
    shutil.copytree(stored / "result", tmp_path, dirs_exist_ok=True)
    run = resume(stored, tmp_path)
    assert run.returncode == 0 and "already finished" in run.stdout, run.stderr
    ps.load(tmp_path).save(tmp_path, overwrite=True, report=False)
    assert "already finished" in resume(stored, tmp_path).stdout


def test_a_checkpoint_refuses_another_model(tmp_path):
    shutil.copytree(HERE / "v2" / "checkpoint", tmp_path / ".checkpoint")
    assert "outliers was on and is now off" in resume(HERE / "v2", tmp_path, "--outliers", "off").stderr


def test_format_3_keeps_shared_errors():
    snvs = ps.load(HERE / "v3" / "result").snvs().set_index("snv")
    assert snvs.query("miscalled > 0.5").index.tolist() == ["17:1000:C>T", "17:2000:C>T", "17:3000:C>T"]
    assert snvs.query("biased > 0.5").index.tolist() == ["9:1000:CA>C"]


def test_a_checkpoint_refuses_other_positions(tmp_path):
    shutil.copytree(HERE / "v3", tmp_path, dirs_exist_ok=True)
    shutil.copytree(HERE / "v3" / "checkpoint", tmp_path / "out" / ".checkpoint")
    pd.read_csv(HERE / "v3" / "counts.csv").assign(chrom=1, pos=5).to_csv(tmp_path / "counts.csv", index=False)
    assert "the input, or an option for reading it, has changed" in resume(tmp_path, tmp_path / "out").stderr


def test_format_2_keeps_histories_outliers_and_copy_number():
    result = ps.load(HERE / "v2" / "result")
    snvs = result.snvs().set_index("snv")
    assert snvs.query("lost_in != ''")["lost_in"].to_dict() == {"lost1": "s2", "lost2": "s2"}
    assert snvs.query("multiplicity > 1").index.tolist() == ["gained1"]
    assert "germline" in snvs.loc["germline1", "outlier_reason"]
    assert result.data.copy_number.minor[result.data.snvs.index("lost1")].tolist() == [1, 0.4]


def test_a_format_2_result_is_exported_as_vcf_from_its_names_beside_other_exports(tmp_path):
    result = ps.load(HERE / "v2-positions" / "result")
    others = result.export("fishplot", tmp_path)
    records = [line.split("\t") for path in result.export("vcf", tmp_path) for line in path.read_text().splitlines()]
    assert ["1", "10000", "1:10000:C>T", "C", "T"] in [record[:5] for record in records] and others[0].exists()
