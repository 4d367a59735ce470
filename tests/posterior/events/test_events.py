import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import phylosub_jax as ps
from phylosub_jax.data.copy_number.arms import arms_of, is_human, name_of_stretch
from phylosub_jax.data.copy_number.genome import segments_of as genome_of
from phylosub_jax.data.counts import CopyNumber, Segments
from phylosub_jax.posterior.events.calls import CallerError, calls_of
from phylosub_jax.posterior.events.genomes import founder_doublings
from phylosub_jax.posterior.events.search import Branches, Explanations, Search
from phylosub_jax.workflow.result import Result
from tests import tumour_with_events as tumour
from tests.helpers import QUICK, findings, fit, lineage_sets, named, solid_table, write
from tests.tumour_with_events import MB


def lineages_of(result):
    return result.snvs().set_index("snv")["lineage"][["trunk1", "left1", "after1"]].tolist()


def with_segments(result, change):
    """The same fit, with other calls in its segments."""
    segments = result.data.segments
    copies = CopyNumber(*change(*(field.copy() for field in segments.copies)))
    return Result(replace(result._posterior, data=replace(result.data, segments=segments._replace(copies=copies))))


def test_a_doubled_subclone_is_one_lineage(with_events):
    trunk = named("trunk", 15) | named("early", 6) | named("late", 12) | named("lost", 3) | {"driver1"}
    expected = trunk, named("left", 12), named("before", 18) | named("after", 12)
    assert lineage_sets(with_events) == set(map(frozenset, expected))
    doubled = with_events.best_tree.nodes[lineages_of(with_events)[2]]
    assert doubled["ccf"] == pytest.approx(tumour.RIGHT, abs=0.02)
    copies = with_events.snvs().set_index("snv")["multiplicity"]
    assert copies[["trunk1", "early1", "before1", "after1"]].tolist() == [1, 2, 2, 1]


def test_each_event_is_on_its_branch(with_events):
    founder, left, right = lineages_of(with_events)
    events = with_events.events.query("kind != 'unplaced'")
    assert set(zip(events["lineage"], events["name"], strict=True)) == {
        (founder, "gain of 8q"),
        (founder, "loss of 17p"),
        (left, "gain of 1p"),
        (left, "loss of 3p"),
        (left, "loss of 9p"),
        (left, "gain of 18q"),
        (right, "genome doubling"),
        (right, "loss of chr2"),
        (right, "loss of 9p"),
    }
    assert events["support"].min() > 0.9 and events["event"].tolist() == list(range(1, 10))
    by_name = events.set_index("name")
    assert by_name.loc["gain of 8q", ["start", "end", "copies"]].tolist() == [46 * MB, 145 * MB, 1]
    assert by_name.loc["loss of 17p", "drivers"] == tumour.DRIVER
    assert "a genome doubling in lineage" in repr(with_events)


def test_a_call_that_no_branch_explains_is_unplaced(with_events):
    unplaced = with_events.events.query("kind == 'unplaced'")
    assert unplaced[["chrom", "unplaced_in"]].to_numpy().tolist() == [["11", "s2"]]
    assert unplaced["lineage"].isna().all()


def test_a_segment_that_follows_no_tree_has_no_events_and_no_genome(with_events):
    row = with_events.data.segments.chromosome.index("12")

    def scramble(total, major, minor):
        major[row], minor[row] = [5.5, 1.1, 3.7, 8.2], [0.3, 1.05, 3.4, 0.6]
        return major + minor, major, minor

    result = with_segments(with_events, scramble)
    assert result.events.query("chrom == '12'")[["kind", "unplaced_in"]].to_numpy().tolist() == [
        ["unplaced", "s1; s2; s3; s4"]
    ]
    assert result.lineage_copy_number().query("chrom == '12'")["total_cn"].isna().all()


def test_each_lineage_has_its_genome(with_events):
    table = with_events.lineage_copy_number().set_index(["lineage", "chrom", "start", "end"])
    for place, genomes in tumour.GENOMES.items():
        found = table.loc[[(lineage, *place) for lineage in lineages_of(with_events)]]
        assert np.sort(found[["haplotype_a", "haplotype_b"]].to_numpy(int)).tolist() == np.sort(genomes).tolist()
        assert found["total_cn"].tolist() == np.sum(genomes, axis=1).tolist() and found["support"].min() > 0.8


def test_totals_alone_give_events_but_no_haplotypes(with_events):
    result = with_segments(with_events, lambda total, major, minor: (total, major * np.nan, minor * np.nan))
    assert {"gain of 1p", "loss of 3p", "gain of 8q", "genome doubling"} <= set(result.events["name"])
    assert result.lineage_copy_number()["haplotype_a"].isna().all() and result.events["timing"].isna().all()


def test_timing_follows_the_share_of_snvs_on_two_copies(with_events):
    events = with_events.events.drop_duplicates("name").set_index("name")
    for name, (twice, once, factor) in {"gain of 8q": (6, 12, 3), "genome doubling": (18, 12, 2)}.items():
        mean, low, high, snvs = events.loc[name, ["timing", "timing_low", "timing_high", "timing_snvs"]]
        assert mean == pytest.approx(factor * twice / (once + 2 * twice), abs=0.05) and snvs == twice + once
        assert 0.1 < high - low < 0.6 and low < mean < high
    assert np.isnan(events.loc["gain of 1p", "timing"])


def test_a_lost_snv_points_to_its_loss(with_events):
    loss = with_events.events.query("name == 'loss of 3p'").iloc[0]
    pointing = with_events.snvs().query("lost_by != ''")
    assert set(pointing["snv"]) == named("lost", 3) == set(loss["lost_snvs"].split("; "))
    assert set(pointing["lost_by"]) == {str(loss["event"])}


def test_events_are_stored_and_rebuilt(with_events, tmp_path):
    with_events.save(tmp_path, report=False)
    pd.testing.assert_frame_equal(ps.load(tmp_path).events, with_events.events)
    listed = json.loads((tmp_path / "summary.json").read_text())["best_tree"]["events"]
    assert [event["kind"] for event in listed] == pd.read_csv(tmp_path / "events.tsv", sep="\t")["kind"][:-1].tolist()
    assert {"node", "kind", "chrom", "start", "end", "support"} <= listed[0].keys()
    assert len(pd.read_csv(tmp_path / "lineage_copy_number.tsv", sep="\t")) == 3 * len(tumour.GENOMES)


def test_without_copy_numbers_there_are_no_events(fork, tmp_path):
    fork.save(tmp_path, report=False)
    assert fork.events.empty and fork.lineage_copy_number().empty and fork.summary()["best_tree"]["events"] == []
    assert not (tmp_path / "events.tsv").exists()
    with pytest.raises(ps.InputError, match="no copy numbers"):
        fork.plot_genomes()


def placed(table):
    number = pd.factorize(table["snv"])[0]
    return table.assign(chrom=number % 12 + 1, pos=MB * (number + 1))


@pytest.mark.statistical
def test_a_sample_that_the_caller_doubled_is_named_and_is_no_event():
    purity, scale = np.array([0.6, 0.4, 0.7]), np.array([1, 2, 1])
    loci = [("trunk", 24, purity * scale, scale, scale), ("sub", 12, purity * scale * [0.6, 0.4, 0], scale, scale)]
    result = fit(placed(solid_table(loci, purity)), **QUICK)
    assert sorted(map(len, lineage_sets(result))) == [12, 24] and result.events.empty
    assert (
        findings(result)["copy number"]["samples"] == ["s2"] and "twice" in findings(result)["copy number"]["message"]
    )


@pytest.mark.statistical
def test_a_doubling_in_cells_without_snvs_is_unplaced():
    purity, copies = np.array([0.6, 0.5, 0.7]), np.array([1, 1.5, 1.3])
    result = fit(placed(solid_table([("trunk", 24, purity * copies, copies, copies)], purity)), **QUICK)
    assert result.events[["kind", "name", "unplaced_in"]].to_numpy().tolist() == [
        ["unplaced", "genome doubling", "s2; s3"]
    ]
    assert "no lineage has those frequencies" in findings(result)["copy number"]["message"]


@pytest.mark.parametrize(
    ("states", "doublings"),
    [
        ({(1, 1): 30, (2, 1): 6, (1, 0): 4}, 0),
        ({(2, 1): 40}, 0),
        ({(2, 2): 18, (2, 1): 14, (2, 0): 8}, 1),
        ({(4, 4): 25, (4, 3): 10, (4, 0): 5}, 2),
    ],
)
def test_doublings_of_a_founder(states, doublings):
    copies, weights = np.array(list(states)), np.array(list(states.values()))
    assert founder_doublings(copies, np.ones_like(copies), weights)[doublings] > 0.9


def segments_of(major, minor):
    major, minor, ends = np.array(major, dtype=float), np.array(minor, dtype=float), np.full(len(major), 50 * MB)
    return Segments(
        ("1",) * len(major), ends * 0, ends, CopyNumber(major + minor, major, minor), np.full(len(major), 2)
    )


@pytest.mark.parametrize("doubled", [0, 3])
def test_the_search_finds_the_mass_of_all_explanations(doubled):
    rng, parents = np.random.default_rng(0), np.array([-1, 0, 1, 1])
    eta = np.array([[0, 0, 0], [0.3, 0.1, 0.4], [0.7, 0.4, 0], [0, 0.5, 0.6]])
    branches = Branches(parents, eta, (np.arange(4) == doubled) & (doubled > 0), np.full(4, 4.0))
    options = np.array(list(itertools.product([1], [1], *[range(-1, 2)] * 2, *[range(-2, 3)] * 4))).reshape(1, -1, 4, 2)
    is_simple = (np.abs(options[0, :, 2:]).sum(axis=(1, 2)) <= 2) & (branches.inheritance @ options[0] >= 0).all(
        axis=(1, 2)
    )
    true = rng.choice(options[0, is_simple], 20)
    minor, major = np.sort(np.moveaxis(true, 2, 0) @ branches.shifts + rng.normal(0, 0.02, (2, 20, 3)), axis=0).clip(0)
    calls, _ = calls_of(segments_of(major, minor), np.ones(3), np.zeros((20, 3)), np.ones(3, bool), True)
    search = Search(calls, np.ones((20, 2), dtype=int), 1, CallerError(0.035, 0.01, 0.5, 0.1))
    every = Explanations(options.repeat(20, axis=0), None)
    weights = search.log_priors(branches, every.changes) + calls.log_likelihoods(every.truths(branches), search.error)
    found = search.explain(branches).log_weights
    assert np.mean(found[:, 0] > weights.max(axis=1) - 1e-3) >= 0.95
    # The enumeration counts an explanation twice, once for each naming of the haplotypes.
    assert np.median(logsumexp(found, axis=1) - logsumexp(weights, axis=1)) == pytest.approx(-np.log(2), abs=0.05)


def test_a_haplotype_that_is_gone_cannot_come_back():
    branches = Branches(np.array([-1, 0, 1, 2]), np.full((4, 1), 0.25), np.zeros(4, dtype=bool), np.full(4, 4.0))
    regained, lost_again = [[1, 1], [0, 0], [0, -1], [0, 1]], [[1, 1], [0, 0], [0, 1], [0, -1]]
    priors = Search(None, None, 1, None).log_priors(branches, np.array([[regained, lost_again]]))
    assert priors.tolist() == [[-np.inf, -8]]


@pytest.mark.parametrize(
    ("stretch", "name", "arms"),
    [
        (("8", 1, 146 * MB), "chr8", ["8p", "8q"]),
        (("8", 43 * MB, 146 * MB), "8q", ["8q"]),
        (("9", 68 * MB, 138 * MB), "9q", ["9q"]),
        (("9", 100 * MB, 138 * MB), "9q:100–138 Mb", ["9q"]),
        (("13", 19 * MB, 115 * MB), "13q", ["13q"]),
        (("8", 127_700_000, 128_300_000), "8q:127.7–128.3 Mb", ["8q"]),
        (("3", 60 * MB, 140 * MB), "chr3:60–140 Mb", ["3p", "3q"]),
        (("MT", 1, 16_000), "chrMT:0.0 Mb", []),
    ],
)
def test_names_of_stretches(stretch, name, arms):
    assert name_of_stretch(*stretch, found := arms_of(*stretch)) == name and list(found) == arms


def test_other_species_get_no_human_arms():
    one = segments_of([[1]], [[1]])
    assert is_human(one) and not is_human(one._replace(chromosome=("38",)))
    assert not is_human(one._replace(chromosome=("17",), end=np.array([95 * MB])))  # a mouse


def test_copy_numbers_that_only_fill_a_column_give_no_genome():
    filled = tumour.counts().assign(major_cn=1, minor_cn=1)
    assert genome_of(ps.read(filled)) is None
    assert genome_of(ps.read(filled.assign(minor_cn=np.where(filled["chrom"] == "3", 0, 1)))) is not None


@pytest.mark.statistical
def test_timing_allows_for_snvs_too_faint_to_be_called(tmp_path):
    """A gain at 0.5 in a sample of purity 0.3 and depth 30, whose caller needs four variant reads."""
    rng, chromosomes = np.random.default_rng(0), np.repeat(np.arange(1, 7), 1000)
    copies = np.where(rng.random(len(chromosomes)) < 0.2, 2, 1)  # of 2.5 mutations, 0.5 precede it on the gained copy
    depth = rng.poisson(30, len(copies))
    counts = pd.DataFrame(
        {
            "snv": [f"snv{number}" for number in range(len(copies))],
            "variant_reads": rng.binomial(depth, 0.3 * copies / 2.3),
            "total_reads": depth,
            "chrom": chromosomes,
            "pos": 1000 * np.arange(1, len(copies) + 1),
        }
    )[::4].query("variant_reads >= 4")
    segments = pd.DataFrame({"chromosome": range(1, 7), "start": 1, "end": 100 * MB, "major_cn": 2, "minor_cn": 1})
    files = {"segments": segments, "clusters": counts[["snv"]].assign(cluster="all")}
    data = ps.read(
        counts, purity=0.3, **{name: write(tmp_path, table.to_csv(index=False), name) for name, table in files.items()}
    )
    times = fit(data, **QUICK).events.query("kind == 'gain'")["timing"]
    assert len(times) == 6 and times.mean() == pytest.approx(0.5, abs=0.07)
