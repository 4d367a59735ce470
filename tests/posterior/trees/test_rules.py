import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.reads import prepare_reads
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.trees.rules import explain_tree
from tests.helpers import table_of

OPEN = {"A": (0.8,), "B": (0.4,), "C": (0.2,)}
CHAIN = {"A": (0.8,), "B": (0.6,), "C": (0.4,)}
FORK = {"A": (0.8, 0.8), "B": (0.4, 0.2), "C": (0.2, 0.4)}


@pytest.mark.parametrize(
    ("frequencies", "by_sum", "by_crossing"), [(OPEN, (), ()), (CHAIN, ("s1",), ()), (FORK, (), ("s1", "s2"))]
)
def test_the_papers_triplets(frequencies, by_sum, by_crossing):
    data = ps.read(table_of(frequencies, depth=10_000))
    assert ps.sum_rule(data, "A", "B", "C")[:2] == (bool(by_sum), by_sum)
    assert ps.crossing_rule(data, "B", "C")[:2] == (bool(by_crossing), by_crossing)


def test_noise_is_allowed_for_and_pooling_overcomes_it():
    data = ps.read(table_of(CHAIN, copies=20, depth=100))
    assert not ps.sum_rule(data, "A1", "B1", "C1")
    assert ps.sum_rule(data, *([snv for snv in data.snvs if snv[0] == name] for name in "ABC"))
    assert ps.sum_rule(ps.read(table_of(CHAIN, depth=10_000)), None, "A", "B")
    assert not ps.sum_rule(ps.read(table_of(CHAIN, depth=10_000)), "A", "B", "C", precision=100)


@pytest.mark.parametrize(
    ("frequencies", "parents", "expected"),
    [
        (OPEN, [-1, 0, 1, 2], {("edge", (2, 3)): "open"}),
        (OPEN, [-1, 0, 1, 1], {("edge", (1, 3)): "open", ("fork", (2, 3)): "open"}),
        (CHAIN, [-1, 0, 1, 2], {("edge", (0, 1)): "single founder", ("edge", (2, 3)): "sum rule"}),
        (CHAIN, [-1, 0, 1, 1], {("edge", (1, 3)): "open"}),
        (FORK, [-1, 0, 1, 1], {("edge", (1, 3)): "crossing rule", ("fork", (2, 3)): "crossing rule"}),
    ],
)
def test_edges_and_forks_are_explained(frequencies, parents, expected):
    reads = prepare_reads(ps.read(table_of(frequencies, depth=10_000)))
    moments = pooled_moments(reads, [[], [0], [1], [2]], None)
    moments[:, 0] = [[1], [0]]
    found = {
        reason[:2]: reason.rule
        for reason in explain_tree(CloneTree(np.array(parents), np.arange(1, 4)), moments, False)
    }
    assert {key: found[key] for key in expected} == expected


def test_the_result_names_the_samples(fork):
    assert fork.rules().iloc[-1].tolist() == ["fork", 2, 3, "crossing rule", "s1; s2"]
