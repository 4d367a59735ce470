"""The approximate scores decide no draw, but a chain never finds a tree that they misjudge by far."""

import numpy as np
import pytest
from scipy.special import logsumexp

import phylosub_jax as ps
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.model_choice import model_of
from phylosub_jax.inference.moves.free_nodes import draw_frequencies, repropose
from phylosub_jax.inference.moves.proposal import Options, Setting
from phylosub_jax.inference.start.warmup import state_without_tree
from phylosub_jax.maths.places import Place
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from tests.helpers import table_of


def options_for_the_last(frequencies, parents, device):
    """The last lineage starts outside the tree."""
    data, rng = ps.read(table_of(frequencies, copies=4, depth=300)), np.random.default_rng(0)
    settings, _ = decide_settings(data, Settings(noise="binomial", copy_model="pyclone"))
    tables = CurveTables(model_of(data, settings), device)
    target = state_without_tree(rng, tables, settings).target(tables)
    nodes = np.array([1 + list(frequencies).index(snv[0]) for snv in data.snvs])
    tree = target.sums.tree((*parents, OUTSIDE), nodes, np.arange(len(nodes)))
    return Options(tree.without(len(parents)), tree.lineages[-1], Setting(target, 1.0)), tree, target


def test_places_score_as_their_sampled_marginal_likelihoods_do(sampling):
    frequencies = {"A": (0.9, 0.8), "B": (0.5, 0.2), "C": (0.3, 0.15)}
    (options, tree, target), rng = options_for_the_last(frequencies, (-1, 0, 1), sampling), np.random.default_rng(1)
    places = [Place(1, ()), Place(2, ())]
    fork, chain = (tree.without(3).with_node(3, tree.lineages[3], place) for place in places)
    eta, ratios = draw_frequencies(rng, fork, target), []
    for _ in range(200):
        eta = repropose(rng, fork, eta, None, {1, 2, 3}, target).draw_eta(rng, eta, 4)
        ratios.append(repropose(rng, fork, eta, chain, {1, 2, 3}, target).log_ratio)
    gains = [options.gains[options.places.row_of[place]] for place in places]
    assert gains[1] - gains[0] == pytest.approx(logsumexp(ratios) - np.log(len(ratios)), abs=1)


def test_a_trunk_whose_reads_peak_past_one_belongs_above_the_founder(sampling):
    frequencies = {"B": (0.98,) * 59 + (0.4,), "A": (1.06,) * 60}
    options, *_ = options_for_the_last(frequencies, (-1, 0), sampling)
    assert options.places.places[options.log_weights.argmax()] == Place(0, (1,))
