import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.model.priors.trees import Partition, TreePrior
from phylosub_jax.settings import Settings, gather_options
from tests.helpers import QUICK, fit, lineage_sets, relation, table_of

CHAIN_OR_FORK = {"A": (0.9,), "B": (0.4,), "C": (0.2,)}


def test_crossing_frequencies_are_siblings(fork):
    assert fork.converged
    assert nx.is_arborescence(fork.best_tree) and list(fork.best_tree.successors(1)) == [2, 3]
    assert relation(fork, "B1", "C1")["branched"] > 0.99


@pytest.mark.statistical
def test_one_sample_leaves_chain_and_fork_open():
    shares = relation(fit(table_of(CHAIN_OR_FORK), frequency_prior="sparse", chains=2, warmup=20), "B", "C")
    assert shares["ancestor"] > 0.05 and shares["branched"] > 0.05


@pytest.mark.slow
def test_under_flat_frequencies_the_tree_prior_alone_weighs_chain_against_fork():
    rng = np.random.default_rng(0)
    priors = [TreePrior.draw(rng, Settings()) for _ in range(10_000)]
    chain, fork = (
        np.exp([prior.log_density(Partition.of(parents, [0, 1, 1, 1])) for prior in priors]).sum()
        for parents in [(-1, 0, 1, 2), (-1, 0, 1, 1)]
    )
    shares = relation(fit(table_of(CHAIN_OR_FORK), frequency_prior="flat", warmup=20, draws=600), "B", "C")
    assert shares[["ancestor", "branched"]].tolist() == pytest.approx(
        np.array([chain, fork]) / (chain + fork), abs=0.03
    )


@pytest.mark.parametrize("copies", [1, 6])
@pytest.mark.statistical
def test_snvs_alike_are_one_lineage(copies):
    assert len(lineage_sets(fit(table_of({"A": (0.6,)}, copies), chains=2, warmup=20, draws=100))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 11))
def test_an_uncertain_parent_is_shown(seed):
    frequencies = {"A": (1, 1), "B": (0.5, 1), "C": (0.5, 0), "D": (0, 1), "E": (0, 0.5)}
    result = fit(table_of(frequencies, copies=2), seed=seed)
    assert lineage_sets(result) == {frozenset({f"{name}1", f"{name}2"}) for name in frequencies}
    node = result.snvs().set_index("snv")["lineage"]
    assert nx.shortest_path(result.best_tree, 0, node["E1"])[1:] == node[["A1", "B1", "D1", "E1"]].tolist()
    row = result.lineages().set_index("lineage").loc[node["C1"]]
    assert row["edge_support"] < 0.95
    assert {row["parent"], int(row["other_parents"].split()[0])} == {node["A1"], node["B1"]}


def test_an_snv_without_reads_is_kept_and_flagged():
    table = table_of({"A": (0.8, 0.8), "B": (0.3, 0.5), "C": (0, 0)})
    table.loc[table["snv"] == "C", "total_reads"] = 0
    result = fit(table, noise="binomial", warmup=10, draws=20)
    assert result.snvs()["uninformative"].tolist() == [False, False, True]
    assert not result.snvs().isna().any(axis=None) and not result.lineages().isna().any(axis=None)
    assert "NaN" not in json.dumps(result.summary())


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"draws": 20}, "--draws"),
        ({"draws": 1}, "--draws"),
        ({"max_draws": 20}, "--max-draws"),
        ({"max_time": 0.01}, "--max-time"),
        ({"chains": 1, "draws": 30}, "--chains"),
    ],
)
def test_a_short_run_says_what_to_raise(options, advice, capsys):
    result = fit(ps.datasets.load("su070"), warmup=5, **options)
    assert not result.converged
    assert f"Raise {advice}" in capsys.readouterr().err
    assert result.idata.posterior.sizes["draw"] == options.get("draws", options.get("max_draws", 1))


@pytest.mark.parametrize(
    ("depth", "samples", "noise", "prior"),
    [(5000, 2, "beta-binomial", "flat"), (499, 2, "beta-binomial", "spike"), (1000, 1, "binomial", "flat")],
)
def test_noise_and_prior_are_chosen_with_their_reasons(depth, samples, noise, prior):
    summary = fit(table_of({"A": (0.5,) * samples}, depth=depth), draws=2, warmup=2).summary()
    assert (summary["settings"]["noise"], summary["settings"]["frequency_prior"]) == (noise, prior)
    for start in (f"Noise: {noise}, because", f"Frequency prior: {prior}, because"):
        assert any(note.startswith(start) for note in summary["notes"])
    simulated = ps.simulate(lineages=2, samples=samples, depth=depth, seed=1)
    assert (simulated.truth()["kappa"] == 1) == (prior == "flat")


def test_a_purity_turns_phi_into_cancer_cell_fractions():
    result = fit(table_of({"A": (0.6,), "B": (0.3,)}), purity=0.6, **QUICK)
    for table in (result.snvs(), result.lineages()):
        assert table["phi:s1"].tolist() == pytest.approx([0.6, 0.3], abs=0.03)
        assert table["ccf:s1"].tolist() == pytest.approx([1, 0.5], abs=0.05) and table["ccf_high:s1"].max() <= 1


def test_hyperparameters_can_be_fixed_or_re_ranged():
    posterior = fit(ps.datasets.load("su048"), alpha0=7, gamma=[2, 3], draws=30, warmup=5).idata.posterior
    assert np.unique(posterior["alpha0"]).tolist() == [7]
    assert 2 <= posterior["gamma"].min() < posterior["gamma"].max() <= 3


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "configs").glob("*.toml")), ids=lambda path: path.name
)
def test_shipped_configs_are_valid_and_flags_win(path):
    assert gather_options(path, chains=7)[1].chains == 7


def test_importing_and_fitting_leave_jax_settings_alone():
    script = (
        "import jax, phylosub_jax as ps; ps.fit(ps.datasets.load('su048'), jobs=1, draws=2, warmup=0); "
        "print(jax.numpy.zeros(1).dtype)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "float32"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_papers_tumours(reference_data, seed):
    from benchmarks.scoring import pair_error

    for name, most in {"CLL077": 0, "CLL003": 0, "CLL006": 0.07}.items():
        result = fit(reference_data / "paper" / f"{name}.txt", seed=seed)
        truth = json.loads((reference_data / "paper" / f"{name}.truth.json").read_text())
        assert result.converged and pair_error(result.summary()["best_tree"]["nodes"], truth["nodes"]) <= most
    result = fit(reference_data / "paper" / "SU070.txt", seed=seed)
    for above, below in [("TET2-T1884A", "CXorf36"), ("CXorf66", "DOCK9"), ("DOCK9", "SCN4B")]:
        assert relation(result, above, below)["ancestor"] > 0.9
