"""Each folder holds what one format version stored. Add one for a new version, and never change an old one.

`v1-defaults` and `v2-positions` left the model to their format's defaults, on inputs for which today's choose another.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.model.constants import OF_FORMAT_2, Constants
from phylosub_jax.progress import Reporter
from phylosub_jax.settings import FIRST_MODEL, gather_options
from phylosub_jax.workflow.resumable_run import run_patient
from tests.helpers import lineage_sets, phylosub_here

HERE = Path(__file__).parent
each_format = pytest.mark.parametrize("stored", sorted(HERE.glob("v*")), ids=lambda path: path.name)


def resume(stored, folder, **options):
    """None if the run had finished."""
    for_reading, settings = gather_options(stored / "config.toml", jobs=1, **options)
    data = ps.read(stored / "counts.csv", **for_reading)
    return run_patient(data, settings, folder, Reporter(True), overwrite=False, resume=True, report=False)


@each_format
def test_a_result_opens_whole(stored):
    before, result = json.loads((stored / "result" / "summary.json").read_text()), ps.load(stored / "result")
    now = result.summary()
    for key in ("snvs", "samples", "purity", "diagnostics", "input_fingerprint", "versions", "notes"):
        assert now[key] == before[key]
    assert before["settings"].items() <= json.loads(json.dumps(now["settings"])).items()
    assert now["best_tree"]["outliers"] == before["best_tree"].get("outliers", [])
    for old, new in zip(before["best_tree"]["nodes"], now["best_tree"]["nodes"], strict=True):
        assert (new["parent"], new["snvs"]) == (old["parent"], old["snvs"])
        assert new["phi"] == pytest.approx(old["phi"], abs=1e-5)
    assert result.score_tree(stored / "result" / "summary.json").diff().abs().max(axis=None) < 1e-3


@each_format
def test_a_checkpoint_resumes_with_its_config(stored, tmp_path):
    shutil.copytree(stored / "checkpoint", tmp_path / ".checkpoint")
    options = "--config", stored / "config.toml", "--resume", "--no-report", "--jobs", 1
    run = phylosub_here("run", stored / "counts.csv", *options, "-o", tmp_path)
    assert run.returncode == 0 and "Resuming" in run.stderr, run.stderr
    resumed, unbroken = ps.load(tmp_path), ps.load(stored / "result")
    assert lineage_sets(resumed) == lineage_sets(unbroken)
    assert resumed.idata.posterior["log_density"][:, 0].equals(unbroken.idata.posterior["log_density"][:, 0])
    began = json.loads((stored / "checkpoint" / "run.json").read_text())["settings"]
    assert resumed.summary()["settings"] == FIRST_MODEL | began
    assert resumed._posterior.constants == unbroken._posterior.constants
    assert resume(stored, tmp_path) is None


@each_format
def test_a_finished_run_stays_finished_even_if_rebuilt(stored, tmp_path):
    shutil.copytree(stored / "result", tmp_path, dirs_exist_ok=True)
    run = phylosub_here("run", stored / "counts.csv", "--config", stored / "config.toml", "--resume", "-o", tmp_path)
    assert run.returncode == 0 and "already finished" in run.stdout, run.stderr
    ps.load(tmp_path).save(tmp_path, overwrite=True, report=False)
    assert resume(stored, tmp_path) is None


def test_a_checkpoint_of_format_1_refuses_another_model(tmp_path):
    shutil.copytree(HERE / "v1-defaults" / "checkpoint", tmp_path / ".checkpoint")
    with pytest.raises(ps.InputError, match="outliers was off and is now on"):
        resume(HERE / "v1-defaults", tmp_path, outliers="on")


def test_the_constants_of_format_2_never_change():
    """Its files do not hold them, so a default that changes must leave its old value in `OF_FORMAT_2`."""
    released = json.loads((HERE / "constants-of-format-2.json").read_text())
    assert Constants.from_record(released) == OF_FORMAT_2 == ps.load(HERE / "v2" / "result")._posterior.constants


def test_format_3_keeps_shared_errors():
    snvs = ps.load(HERE / "v3" / "result").snvs().set_index("snv")
    assert snvs.query("miscalled > 0.5").index.tolist() == ["17:1000:C>T", "17:2000:C>T", "17:3000:C>T"]
    assert snvs.query("biased > 0.5").index.tolist() == ["9:1000:CA>C"]


def test_a_checkpoint_refuses_other_positions(tmp_path):
    shutil.copytree(HERE / "v3", tmp_path, dirs_exist_ok=True)
    shutil.copytree(HERE / "v3" / "checkpoint", tmp_path / "out" / ".checkpoint")
    pd.read_csv(HERE / "v3" / "counts.csv").assign(chrom=1, pos=5).to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(ps.InputError, match="the input, or an option for reading it, has changed"):
        resume(tmp_path, tmp_path / "out")


def test_format_2_keeps_histories_outliers_and_copy_number():
    """A stored history is a number among its locus's, so this fails if they are ever listed in another order."""
    result = ps.load(HERE / "v2" / "result")
    snvs = result.snvs().set_index("snv")
    assert snvs.query("lost_in != ''")["lost_in"].to_dict() == {"lost1": "s2", "lost2": "s2"}
    assert snvs.query("multiplicity > 1").index.tolist() == ["gained1"]
    assert "germline" in snvs.loc["germline1", "outlier_reason"]
    assert result.data.copy_number.minor[result.data.snvs.index("lost1")].tolist() == [1, 0.4]
