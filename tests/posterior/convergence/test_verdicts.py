"""What is settled, and which rivals are shown, on draws that are written by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.draws import STATISTICS, Draws
from phylosub_jax.inference.model_choice import model_of
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.convergence.monte_carlo_error import error_of_mean
from phylosub_jax.posterior.convergence.stopping_rule import ConvergenceTest
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from phylosub_jax.workflow.recording import Recording
from tests.helpers import table_of

SHAPE = 4, 200
PARENTS, NODES = np.array([-1, 0, 1, 1]), np.repeat([1, 2, 3], [20, 8, 2])
ETA = np.array([0.1, 0.3, 0.5, 0.1])


def result_of(change, best=NODES, twig=0.1):
    """A trunk with a branch and a twig of two SNVs. `change` alters the parents and the nodes of the draws."""
    rng, phi = np.random.default_rng(0), np.array([1, 0.9, 0.5, twig])[NODES]
    data = ps.read(table_of({f"snv{snv}": (value,) for snv, value in enumerate(phi)}))
    settings, _ = decide_settings(data, Settings(seed=1, outliers="on", copy_model="pyclone"))
    parents, nodes = (np.tile(field, (*SHAPE, 1)) for field in (PARENTS, NODES))
    change(rng, parents, nodes)
    statistics = dict.fromkeys(STATISTICS, np.zeros(SHAPE)) | {
        "log_density": rng.normal(size=SHAPE),
        "complete_log_likelihood": rng.normal(size=SHAPE),
        "lineages": (parents >= 0).sum(axis=2),
        "kappa": np.ones(SHAPE),
        "precision": np.full(SHAPE, np.inf),
    }
    eta, origins = rng.dirichlet(2000 * ETA, SHAPE)[..., None], np.where(nodes > 0, 0, -2)[:, ::2]
    eta[parents[..., 3] < 0, 1] += eta[parents[..., 3] < 0, 3]  # the trunk has the cells of a twig that is gone
    draws = Draws(parents, eta, np.arange(len(NODES)), nodes, np.arange(SHAPE[1]), nodes, statistics, origins)
    tree, diagnostics = (
        CloneTree(PARENTS[: best.max() + 1], best),
        ConvergenceTest(data, settings).judge(draws, "budget"),
    )
    recording = Recording(data, settings, model_of(data, settings), draws)
    return ps.Result(recording.posterior(tree, eta[:, :, : best.max() + 1], diagnostics, ()))


def rivals(result):
    return {(one["kind"], one["lineage"], one["other"]): one for one in result.summary()["rivals"]}


def twig_merged_in_one_chain(rng, parents, nodes):
    parents[0, :, 3], nodes[0, :, -2:] = -1, 2


def twig_set_aside(rng, parents, nodes):
    parents[..., 3], nodes[..., -2:] = -1, 0


def test_a_twig_that_one_chain_lacks_leaves_the_trunk_settled(tmp_path):
    result = result_of(twig_merged_in_one_chain)
    table = result.lineages()
    assert not result.converged
    assert table["lineage_settled"].tolist() == table["edge_settled"].tolist() == [True, True, False]
    assert table["edge_mcse"].tolist() == pytest.approx([0, 0, 0.25])
    assert "lineage 3 (2 SNVs) yet. The chains agree on the rest of the tree (28 SNVs)" in result.summary()["verdict"]
    assert [(key, one["probability"], one["snv_count"]) for key, one in rivals(result).items()] == [
        (("merged", 3, 2), 0.25, 2)
    ]
    result.save(tmp_path, report=False)
    assert json.loads((tmp_path / "summary.json").read_text())["best_tree"]["nodes"][3]["edge_settled"] is False


def test_a_doubtful_edge_on_which_the_chains_agree_is_settled():
    def either_parent(rng, parents, nodes):
        parents[..., 3] += rng.random(SHAPE) < 0.4

    result = result_of(either_parent)
    assert result.lineages()["edge_settled"].all()
    assert rivals(result)["other parent", 3, 2]["probability"] == pytest.approx(0.4, abs=0.05)


def test_frequencies_that_differ_between_chains_unsettle_a_lineage():
    posterior = result_of(twig_merged_in_one_chain)._posterior
    eta = posterior.draws.eta.copy()
    eta[1, :, 1:3] += [[0.05], [-0.05]]
    table = ps.Result(replace(posterior, draws=replace(posterior.draws, eta=eta))).lineages()
    assert table["lineage_settled"].tolist()[:2] == [True, False] and table["edge_settled"][1]


def test_a_split_is_a_rival():
    def parted(rng, parents, nodes):
        nodes[:, ::2, -5:] = 3
        parents[:, 1::2, 3], nodes[:, 1::2, -2:] = -1, 2

    found = rivals(result_of(parted, best=np.minimum(NODES, 2)))["split", 2, None]
    assert (found["probability"], found["snv_count"]) == (0.5, 5)


@pytest.mark.parametrize(("twig", "is_shown"), [(0.1, True), (1.8, False)])
def test_outliers_that_no_chain_kept_are_scored_as_a_lineage(twig, is_shown):
    """With one founder whose reads leave no room above it, only the rarer group has a place."""
    result = result_of(twig_set_aside, best=NODES % 3, twig=twig)
    kept = [one for one in result.summary()["rivals"] if one["kind"] == "outliers kept"]
    assert [(one["probability"], one["snv_count"], one["score_gap"] > 0) for one in kept] == [(0, 2, True)] * is_shown


def test_the_error_is_that_of_independent_draws_when_they_are():
    draws = np.random.default_rng(0).random((800, 500)) < 0.3
    assert np.median(error_of_mean(draws, 4)) == pytest.approx((0.3 * 0.7 / 800) ** 0.5, rel=0.15)
    assert np.isnan(error_of_mean(draws[:7], 4)).all()


def test_a_lineage_without_a_tracked_snv_is_judged_on_the_draws_that_keep_every_snv():
    posterior = result_of(twig_merged_in_one_chain)._posterior
    draws, eta = posterior.draws, posterior.draws.eta.copy()
    eta[1, :, 1:3] += [[0.05], [-0.05]]
    only_trunk = {"tracked_snvs": np.arange(20), "tracked_assignments": draws.tracked_assignments[..., :20]}
    for frequencies, is_settled in ((draws.eta, True), (eta, False)):
        result = ps.Result(replace(posterior, draws=replace(draws, eta=frequencies, **only_trunk)))
        assert result.lineages()["lineage_settled"][1] == is_settled


def test_a_lineage_of_two_snvs_that_part_is_a_rival_and_lowers_the_best_trees_share():
    def parted(rng, parents, nodes):
        parents[..., 3], nodes[..., -10:-2], nodes[..., -2:] = 2, 1, 2
        parents[:, ::2, 3], nodes[:, 1::2, -1] = -1, 3

    result = result_of(parted, best=np.repeat([1, 2], [28, 2]))
    assert rivals(result)["split", 2, None]["probability"] == result.lineages()["edge_support"][1] == 0.5
    assert [chance for _, chance in result._summaries.alternatives] == [0.5, 0.5]
