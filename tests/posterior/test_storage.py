import json
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.model import history_model
from phylosub_jax.model.histories import with_errors
from phylosub_jax.posterior.arviz_bridge import arviz


@pytest.mark.parametrize("name", ["fork", "solid"])
def test_a_loaded_result_writes_the_same_files(name, request, tmp_path):
    result = request.getfixturevalue(name)
    result.save(tmp_path / "first", report=False)
    loaded = ps.load(tmp_path / "first")
    loaded.save(tmp_path / "second", report=False)
    for path in [*(tmp_path / "first").glob("*.tsv"), tmp_path / "first" / "summary.json"]:
        assert path.read_bytes() == (tmp_path / "second" / path.name).read_bytes()
    assert all(np.array_equal(*fields) for fields in zip(result.data.genotypes, loaded.data.genotypes, strict=True))
    assert np.array_equal(result.data.copy_number, loaded.data.copy_number)
    assert np.array_equal(result._posterior.draws.origins, loaded._posterior.draws.origins)


def test_arviz_opens_the_file(fork, tmp_path):
    fork.save(tmp_path, report=False)
    stored = arviz().from_netcdf(str(tmp_path / "posterior.nc"))
    assert float(stored.posterior["phi"].sel(snv="B1", sample="s1").mean()) == pytest.approx(0.6, abs=0.02)


def test_the_recorded_settings_replay_the_run(fork, tmp_path):
    first = ps.fit(fork.data, warmup=10, draws=10, jobs=1, quiet=True)
    first.save(tmp_path, report=False)
    settings = json.loads((tmp_path / "summary.json").read_text())["settings"]
    assert ps.fit(ps.load(tmp_path).data, quiet=True, **settings).snvs().equals(first.snvs())


def test_newer_and_damaged_files_are_refused(fork, tmp_path):
    fork.save(tmp_path, report=False)
    path = tmp_path / "posterior.nc"
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ps.InputError, match="upgrade"):
        ps.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ps.InputError, match="damaged"):
        ps.load(path)


def test_a_result_survives_another_order_of_histories(tmp_path, monkeypatch):
    def backwards(*arguments):
        plain, *others = with_errors(*arguments)
        return [plain, *reversed(others)]

    before = ps.load(Path(__file__).parents[1] / "stored" / "v3" / "result")  # it has miscalled and biased SNVs
    before.save(tmp_path, report=False)
    monkeypatch.setattr(history_model, "with_errors", backwards)
    loaded = ps.load(tmp_path)
    assert (loaded._posterior.draws.origins != before._posterior.draws.origins).any()
    pd.testing.assert_frame_equal(loaded.snvs(), before.snvs())
    monkeypatch.setattr(history_model, "with_errors", lambda *arguments: with_errors(*arguments)[:1])
    with pytest.raises(ps.InputError, match="holds a history"):
        ps.load(tmp_path)
