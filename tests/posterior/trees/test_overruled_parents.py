import numpy as np
import pytest

from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.trees.sampled import Trees
from phylosub_jax.posterior.trees.support import measure_support, overruled_parents

ASSIGNMENTS = np.arange(1, 4)
CHAIN, FORK, TURNED = np.array([[-1, 0, 1, 2], [-1, 0, 1, 1], [-1, 0, 3, 1]])


@pytest.mark.parametrize(
    ("best", "usual", "phi", "expected"),
    [
        (CHAIN, CHAIN, (0.9, 0.5, 0.3), {}),
        (CHAIN, FORK, (0.9, 0.8, 0.7), {3: "sum rule"}),
        (CHAIN, FORK, (0.9, 0.5, 0.3), {3: "more pairs"}),
        (CHAIN, TURNED, (0.9, 0.3, 0.3), {2: "descendants", 3: "more pairs"}),
    ],
)
def test_a_likelier_parent_is_passed_over_with_a_reason(best, usual, phi, expected):
    tree, depth = CloneTree(best, ASSIGNMENTS), np.full((3, 1), 5000.0)
    support = measure_support(tree, Trees(np.array([best, usual, usual]), np.tile(ASSIGNMENTS, (3, 1))))
    found = overruled_parents(
        tree, support, Evidence(signal := depth * np.array(phi)[:, None], depth, signal), range(4)
    )
    assert found.keys() == expected.keys() and all(expected[node] in found[node] for node in found)
