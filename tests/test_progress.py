import pytest

import phylosub_jax as ps
from phylosub_jax.progress import Outlook, Reporter
from tests.helpers import table_of


@pytest.mark.parametrize(
    ("outlook", "text"),
    [
        (Outlook(0, 200, None, False, False), "Warming up"),
        (Outlook(50, 200, 12, False, False), "Sampling: 50 of at least 200 draws; at least 10 s left"),
        (Outlook(250, 1200, 400, False, True), "Sampling: 250 of about 1,200 draws; about 7 min left"),
        (Outlook(250, 5000, 7200, True, True), "Sampling: 250 of up to 5,000 draws; up to 2.0 h left"),
    ],
)
def test_the_time_left_claims_no_more_than_is_known(outlook, text):
    assert str(outlook) == text


def test_a_failed_convergence_test_moves_the_expected_end(monkeypatch):
    totals = []
    monkeypatch.setattr(Reporter, "update", lambda self, text, done, total: totals.append(total))
    monkeypatch.setattr("phylosub_jax.workflow.fitting._FIRST_TEST", 20)
    ps.fit(table_of({"A": (0.5,)}), seed=1, chains=2, warmup=5, min_ess=5000, max_draws=60, jobs=1, quiet=True)
    assert totals[0] == 20 and totals[-3:] == [60, 60, 1] and 30 not in totals
