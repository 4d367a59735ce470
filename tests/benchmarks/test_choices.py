"""The rules by which the benchmarks choose constants and blame a miss."""

import pandas as pd
import pytest

from benchmarks.constants import Answer, choose
from benchmarks.misses import cause

DEFAULTS = pd.DataFrame([[0.30, 0.32, 0.34], [0.10, 0.10, 0.10]], ["noisy", "steady"])


def chosen(noisy, steady, removes=False, families=("noisy", "steady")):
    losses = pd.DataFrame([[noisy], [steady]], ["noisy", "steady"])
    return choose(DEFAULTS.loc[list(families)], {"question": [(Answer({"cost": 1}, removes), losses)]})


def test_a_tie_removes_a_part_but_changes_no_value():
    """A tie is with the defaults under the same seed."""
    assert chosen(0.30, 0.10, removes=True) == {"cost": 1} and chosen(0.30, 0.10) == {}


def test_a_gain_elsewhere_does_not_excuse_harm_to_a_family_that_has_a_say():
    assert chosen(0.10, 0.10) == {"cost": 1} and chosen(0.10, 0.15) == {}
    assert chosen(0.10, 0.15, families=["noisy"]) == {"cost": 1}


@pytest.mark.parametrize(
    ("from_truth", "density", "score", "reads", "expected"),
    [(0.02, 5, 20, 20, "search"), (0.02, -50, -50, 0, "model"), (0.2, 0, -3, -1, "undecided"),
     (0.2, 0, -90, -80, "reads"), (0.2, 0, -90, 10, "model")],
)  # fmt: skip
def test_the_cause_of_a_miss(from_truth, density, score, reads, expected):
    assert cause(0.2, from_truth, density, score, reads) == expected
