import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
from matplotlib import pyplot

import phylosub_jax as ps
from phylosub_jax.inference import draws
from phylosub_jax.model import history_model
from phylosub_jax.model.histories import with_errors
from phylosub_jax.posterior.arviz_bridge import arviz, is_first_generation
from tests.helpers import fit, table_of, tables_in

HERE = Path(__file__).parent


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


def test_a_changed_model_changes_no_stored_result_but_the_scores(solid, tmp_path, monkeypatch):
    solid.save(tmp_path / "new", report=False)
    ps.load(HERE / "v3-solid" / "result").save(tmp_path / "old", report=False)
    scores = solid.score_tree(solid.best_tree)

    def otherwise(*arguments):
        plain, *others = with_errors(*arguments)
        return [one._replace(slope=1.01 * one.slope) for one in (plain, *reversed(others))]

    monkeypatch.setattr(history_model, "with_errors", otherwise)
    for stored, saved in ((tmp_path / "new", "new"), (HERE / "v3-solid" / "result", "old")):
        ps.load(stored).save(again := tmp_path / f"{saved} again", report=False)
        assert tables_in(again) == tables_in(tmp_path / saved)
        assert (again / "summary.json").read_text() == (tmp_path / saved / "summary.json").read_text()
    rescored = ps.load(tmp_path / "new").score_tree(solid.best_tree)
    assert not rescored.equals(scores) and "current model" in rescored.attrs["scored_by"]


def test_every_output_is_made_without_the_model(tmp_path):
    """In a process that cannot import it."""
    shutil.copytree(HERE / "v3-solid" / "result", tmp_path, dirs_exist_ok=True)
    program = "import sys; sys.modules['phylosub_jax.model'] = None; from phylosub_jax.cli import main; main()"
    run = subprocess.run([sys.executable, "-c", program, "report", tmp_path], capture_output=True, text=True)
    assert run.returncode == 0 and (tmp_path / "figures" / "genomes.svg").exists(), run.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["fork", "solid"])
def test_arviz_checks_the_model_and_summarises_the_best_tree(name, request, tmp_path):
    (result := request.getfixturevalue(name)).save(tmp_path, report=False)
    az, data = arviz(), result.data
    for stored in (result.idata, az.from_netcdf(str(tmp_path / "posterior.nc"))):
        loo = az.loo(stored, pointwise=True)
        per_snv = np.asarray(loo.loo_i if is_first_generation() else loo.elpd_i)
        assert per_snv.shape == (len(data.snvs),) and -8 < np.median(per_snv) / len(data.samples) < -1
        (az.plot_ppc if is_first_generation() else az.plot_ppc_dist)(stored)
        pyplot.close("all")
        summary = az.summary(stored, group="best_tree", var_names=["phi"], round_to=4)
        assert summary["mean"].iloc[len(data.samples)] == pytest.approx(result.best_tree.nodes[1]["phi"][0], abs=1e-3)
    new, seen = (result.idata[group]["allele_fraction"] for group in ("posterior_predictive", "observed_data"))
    in_tree = ~np.isin(new["count_snv"], result.best_tree.graph["outliers"])
    assert abs(new.median(("chain", "draw")) - seen)[in_tree].max() < 0.05 and 0 <= new.min() < new.max() <= 1
    assert ps.load(tmp_path).idata["posterior_predictive"]["allele_fraction"].equals(new)


def test_the_groups_for_model_checks_are_bounded(monkeypatch):
    for name, value in {"_MOST_TRACKED": 6, "_MOST_REPLICATED": 8, "_MOST_FULL_DRAWS": 8}.items():
        monkeypatch.setattr(draws, name, value)
    stored = fit(table_of({"A": (0.8, 0.8), "B": (0.1, 0.5)}, copies=5), chains=2, warmup=10, draws=30).idata
    assert stored["log_likelihood"]["variant_reads"].shape == (2, 8, 6)
    assert stored["posterior_predictive"]["allele_fraction"].shape == (2, 8, 8)
