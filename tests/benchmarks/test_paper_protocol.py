import pytest

from benchmarks.paper.records import store
from benchmarks.paper.tables import measures, tables
from benchmarks.paper.trials import SETTINGS, Trial, trials


def test_trials_have_their_own_files_and_cover_each_hyperparameter():
    names = [trial.name for trial in trials(3)]
    assert len(set(names)) == len(names)
    assert [len(set(values)) for values in zip(*SETTINGS, strict=True)] == [6, 5, 3]


@pytest.mark.slow
def test_stored_runs_are_tabled_and_one_is_picked(tmp_path):
    source, short = {"frequencies": (1.0, 0.4), "seed": 1}, {"warmup": 20, "draws": 20, "mh_steps": 200}
    runs = [Trial("two", "1000", "paper", run, source, short) for run in (1, 2, 3)]
    for trial in runs[:2]:
        store(trial, tmp_path)
    table = tables(runs, tmp_path)["two"]
    assert table["run"].tolist() == [1, 2] and table["picked"].sum() == 1
    assert table["correlation"].min() > 0.9


def test_claims_about_genotypes_are_summed():
    record = {
        "diagnostics": {"converged": True},
        "lineage_count": {"2": 0.5, "3": 0.5},
        "log_likelihood": 0.0,
        "reference": [{"snvs": []}, {"snvs": ["TET2"]}, {"snvs": ["A", "ZMYM3"]}],
        "genotypes": {"TET2": 0.8, "A; TET2": 0.3, "A; TET2; ZMYM3": 0.1, "TET2; ZMYM3": 0.5},
    }
    found = [measures(record)[name] for name in ("mean_lineages", "first_cluster", "all_but_ZMYM3", "all_assayed")]
    assert found == pytest.approx([2.5, 0.8, 0.3, 0.1])
