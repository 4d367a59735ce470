from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.doubling import find_doubling
from tests.helpers import write


def read(major, minor, chromosomes=22):
    rows = [
        (f"{snv % chromosomes + 1}:{1000 * (snv + 1)}", f"s{sample}", 20, 100, major[snv, sample], minor[snv, sample])
        for snv, sample in np.ndindex(major.shape)
    ]
    return ps.read(
        pd.DataFrame(rows, columns=["snv", "sample", "variant_reads", "total_reads", "major_cn", "minor_cn"])
    )


def genome(share, noise=0.0, lost=0.0):
    """44 loci of 1 + 1, 2 + 1 and 1 + 0. The doubled cells then lost a copy of some minor haplotypes."""
    rng, share = np.random.default_rng(0), np.array(share)
    major, minor = np.array([(1, 1)] * 30 + [(2, 1)] * 8 + [(1, 0)] * 6).T[..., None]
    shares = (share + noise * rng.standard_normal((44, len(share))) * (share % 1 > 0)).clip(0, 1)
    return major * (1 + shares), minor * (1 + shares * (rng.random((44, 1)) > lost))


@pytest.mark.parametrize("share", [[0, 0.3, 0.8], [0.4, 0.6, 0.5], [0.35], [0, 1, 1, 0], [0, 0, 1]])
def test_the_doubled_share_is_found(share):
    found = find_doubling(read(*genome(share, noise=0.04, lost=0.4)), DEFAULT)
    assert found.share == pytest.approx(share, abs=0.025) and found.rescaled_sample is None


@pytest.mark.parametrize(("share", "sample"), [([0, 1, 0], 1), ([1, 1, 0], 2)])
def test_one_sample_at_exactly_twice_or_half_the_copies_is_the_callers_error(share, sample):
    assert find_doubling(read(*genome(share)), DEFAULT).rescaled_sample == sample


def test_what_is_no_doubling_below_the_founder():
    major, minor = genome([0, 0.5])
    assert find_doubling(read(major, minor), DEFAULT)
    assert not find_doubling(read(major, minor, chromosomes=3), DEFAULT)
    assert not any(find_doubling(read(*genome(share)), DEFAULT) for share in ([0, 0], [1, 1], [0, 0.05]))
    is_gained = np.arange(44)[:, None] < 15
    assert not find_doubling(read(*(np.where(is_gained, copies, copies[:, :1]) for copies in (major, minor))), DEFAULT)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_simulated_lineages_cell_fraction(seed, tmp_path):
    options = {"solid": True, "seed": seed, "doubling": seed % 2 > 0, "copy_error": 0.03, "fraction_error": 0.1}
    assert find_doubling(ps.simulate(**options).data, DEFAULT) is None
    simulation = ps.simulate(**options, subclonal_doubling=True)
    data = ps.read(simulation.counts, segments=write(tmp_path, simulation.segments.to_csv(index=False)))
    [doubled] = [
        event["node"] for event in simulation.truth()["events"] if event["kind"] == "doubling" and event["node"] > 1
    ]
    share = np.divide(simulation.tree.nodes[doubled]["phi"], simulation.truth()["purity"])
    for known in (data, replace(data, segments=None)):
        assert find_doubling(known, DEFAULT).share == pytest.approx(share, abs=0.04)
    fixed = ps.fixed_tree(data, simulation.tree, copy_model="history", precision=1000.0)
    assert fixed.doubling.nodes.tolist() == [doubled]
