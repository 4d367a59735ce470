import numpy as np
import pytest

from phylosub_jax.inference.paces import COLUMNS, Acceptances, Subject
from tests.helpers import fit


def learnt(chance, tries_per_sweep=1):
    """The paces of an SNV that was tried, and of one that was not."""
    record = Acceptances.unknown(2)
    for _ in range(40):
        record = record.for_another_sweep()
        for _ in range(tries_per_sweep):
            record.add("reinsert", Subject(np.array([0]), 1.0), chance)
    return record.paces()[:, COLUMNS["reinsert"]]


def test_effort_goes_where_moves_are_accepted():
    assert learnt(0.2)[0] > 1.5 and learnt(0.001)[0] < 0.4 and learnt(0.2)[1] == 1


def test_a_move_that_never_passes_is_still_tried():
    assert 0.1 < learnt(0.0, tries_per_sweep=100)[0] < 0.2


def test_a_move_that_is_frequent_enough_is_not_hurried():
    assert learnt(0.9, tries_per_sweep=4)[0] < 0.5


def test_each_kind_of_move_is_counted(fork):
    moves = fork.idata.sample_stats.sum(["chain", "draw"])
    assert (moves["move_accepted"] <= moves["move_tries"]).all()
    assert ((moves["move_seconds"] > 0) == (moves["move_tries"] > 0)).all()
    # The reads hardly leave this tree another shape, and any frequency may move.
    rates = (moves["move_accepted"] / moves["move_tries"]).to_series()
    assert rates["reinsert"] < 0.1 and rates["refresh"] == pytest.approx(1, abs=0.1)


def test_the_papers_sampler_counts_no_moves(fork):
    result = fit(fork.data, sampler="paper", chains=1, warmup=0, draws=2, mh_steps=10)
    assert list(result.idata.sample_stats) == ["lp"]
