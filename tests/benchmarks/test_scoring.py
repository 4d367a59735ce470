import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from benchmarks.outputs import Outputs
from benchmarks.run import family_means
from benchmarks.scoring import Share, score, score_events
from benchmarks.tallies import tally
from tests.helpers import table_of


def chain(*lineages):
    rows = [([], [1.0]), *lineages]
    return [
        {"id": node, "parent": node - 1 if node else None, "snvs": list(snvs), "phi": phi}
        for node, (snvs, phi) in enumerate(rows)
    ]


TRUTH = {"nodes": chain(("ab", [0.8]), ("cd", [0.0])), "lost": ["a", "b"], "artefacts": ["x", "y"]}
FOUND = chain(("abx", [0.7]), ("c", [0.1]))


def test_an_snv_set_aside_is_wrong_in_all_its_pairs_and_artefacts_in_none():
    assert score(FOUND, {"a", "c", "x"}, TRUTH) == {
        "pair_error": 0.5,
        "unlost_pair_error": 1,
        "phi_error": pytest.approx(0.1),
        "lineages": 2,
        "true_lineages": 2,
        "artefacts_kept": (1, 2),
        "real_set_aside": (1, 4),
        "lost_precision": (1, 3),
        "lost_recall": (1, 2),
    }


def test_an_event_is_right_in_the_lineage_that_gives_its_own_most_snvs():
    def event(node, kind, start=1, **fields):
        return {"node": node, "kind": kind, "chrom": "8", "start": start, "end": start + 9} | fields

    true = [event(2, "gain", timing=0.3), event(2, "loss"), event(1, "gain", 50), {"node": 2, "kind": "doubling"}]
    timed = {"timing": 0.5, "timing_low": 0.4, "timing_high": 0.6}
    said = [
        event(2, "gain", 10, support=0.95, **timed),
        event(2, "gain", 50, support=0.95),
        event(1, "loss", support=0.5),
    ]
    assert score_events(FOUND, said, TRUTH | {"events": true}) == {
        "event_precision": (1, 2),
        "event_recall": (1, 2),
        "sure_events_right": (1, 2),
        "doubling_precision": (0, 0),
        "doubling_recall": (0, 1),
        "timing_covered": (0, 1),
    }


def test_families_pool_their_counts():
    rows = [
        {"case": "a-1", "converged": "yes", "pair_error": 0.1, "artefacts_kept": Share(1, 1)},
        {"case": "a-2", "converged": "yes", "pair_error": None, "artefacts_kept": Share(0, 9)},
    ]
    assert family_means(rows).loc["a"].tolist() == [0.1, 0.1]


def test_only_claims_about_the_true_tree_are_tallied():
    snvs = {
        "snv": list("abcdx"),
        "lineage": [1, 1, 2, -1, 1],
        "phi_low:s": [0.7, 0.6, 1e-7, np.nan, 0.6],
        "phi_high:s": [0.9, 0.7, 0.2, np.nan, 0.8],
        "lost_in": ["s", "", None, "", ""],
    }
    relations = pd.DataFrame(
        [("a", "b", 1, 0, 0, 0), ("a", "c", 0.05, 0, 0, 0.95), ("a", "x", 1, 0, 0, 0)],
        columns=["snv_a", "snv_b", "same", "ancestor", "descendant", "branched"],
    )
    lineages = pd.DataFrame({"lineage": [1, 2], "present:s": [1, 0.5]})
    run = Outputs({"samples": ["s"]}, pd.DataFrame(snvs), lineages, relations)
    apart, alike = (
        ps.read(table_of(dict(zip("abcdx", phi, strict=True)))) for phi in ([[0.8]] * 2 + [[0.1]] * 3, [[0.8]] * 5)
    )
    counts = tally(run, TRUTH["nodes"], apart)
    assert (counts.separable == counts.relations).all() and tally(run, TRUTH["nodes"], alike).separable[0].sum() == 4
    assert counts.relations[:, -1] == pytest.approx([2, 1.95, 1]) and counts.relations[0].sum() == 8
    assert counts.presence[[0, 2]].tolist() == [[0, 0, 0, 1, 0, 0, 2], [0, 0, 0, 0, 0, 0, 2]]
    assert counts.intervals.tolist() == [[4, 2], [2, 1]] and run.called_lost == {"a"}
