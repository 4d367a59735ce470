"""Each folder holds what one format version stored. Add one for a new version, and never change an old one."""

import json
import shutil
from pathlib import Path

import pytest

import phylosub_jax as ps
from tests.helpers import lineage_sets, phylosub

pytestmark = pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name)


def test_a_result_opens_whole(stored):
    before, result = json.loads((stored / "result" / "summary.json").read_text()), ps.load(stored / "result")
    now = result.summary()
    for key in ("snvs", "samples", "purity", "diagnostics", "input_fingerprint", "versions", "notes"):
        assert now[key] == before[key]
    assert before["settings"].items() <= json.loads(json.dumps(now["settings"])).items()
    for old, new in zip(before["best_tree"]["nodes"], now["best_tree"]["nodes"], strict=True):
        assert (new["parent"], new["snvs"]) == (old["parent"], old["snvs"])
        assert new["phi"] == pytest.approx(old["phi"], abs=1e-5)
    assert result.score_tree(stored / "result" / "summary.json").diff().abs().max(axis=None) < 1e-3


def test_a_checkpoint_resumes_with_its_config(stored, tmp_path):
    shutil.copytree(stored / "checkpoint", tmp_path / ".checkpoint")
    options = "--config", stored / "config.toml", "--resume", "--no-report", "--jobs", 1
    run = phylosub("run", stored / "counts.csv", *options, "-o", tmp_path)
    assert run.returncode == 0 and "Resuming" in run.stderr, run.stderr
    resumed, unbroken = ps.load(tmp_path), ps.load(stored / "result")
    assert lineage_sets(resumed) == lineage_sets(unbroken)
    assert resumed.idata.posterior["log_density"][:, 0].equals(unbroken.idata.posterior["log_density"][:, 0])
