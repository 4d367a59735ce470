import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.chains.chain import Job, advance, new_chain
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.inference.start.schedule import SHORTEST_WARMUP, has_settled
from phylosub_jax.posterior.record import model_of
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from tests.helpers import table_of

NOISE = np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize(
    ("log_densities", "settled"), [(NOISE, True), (NOISE + np.arange(40) / 5, False), (NOISE[:25], False)]
)
def test_a_chain_that_climbs_or_has_just_jumped_has_not_settled(log_densities, settled):
    assert has_settled(SHORTEST_WARMUP - 1, 250, log_densities) == settled


def test_the_warm_up_ends_early_wherever_its_stretches_end(monkeypatch):
    data = ps.read(table_of({"A": (0.9, 0.9), "B": (0.4, 0.1)}, copies=2))
    settings, _ = decide_settings(data, Settings(seed=1))
    job, sweep, sweeps = Job("early", model_of(data, settings), settings, np.arange(4)), SplitMergeSampler.sweep, []
    monkeypatch.setattr(SplitMergeSampler, "sweep", lambda *at: sweeps.append(at[-1]) or sweep(*at))
    whole = advance(job, new_chain(1, 0), settings.warmup + 3, np.inf)
    assert SHORTEST_WARMUP <= len(sweeps) - 3 < settings.warmup / 2 and sweeps[-3:] == [None] * 3

    chain = new_chain(1, 0)
    while chain.sweeps < settings.warmup:
        chain = advance(job, chain, settings.warmup, 0).chain
    broken = advance(job, chain, settings.warmup + 3, np.inf)
    assert np.array_equal(broken.segment.statistics, whole.segment.statistics, equal_nan=True)
