"""What a run says must hold against its draws, its reads and its other outputs, on any simulated tumour.

The checks count sets of names in plain Python, and share no code with the summaries.
"""

import re
from collections import defaultdict
from functools import cached_property

import networkx as nx
import numpy as np
import pytest
from matplotlib.text import Text

import phylosub_jax as ps
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.report.answer import answer_of
from phylosub_jax.report.order import order_in_words
from tests.helpers import QUICK, fit, solid_table, table_of, write

KINDS = [  # of tumour, and of fit
    ({"solid": True, "snvs": 60, "lineages": 5, "sites": 3, "deletions": 5, "artefacts": 4}, {}),
    ({"snvs": 14, "lineages": 5, "samples": 2, "depth": 80}, {"frequency_prior": "flat"}),
    ({"snvs": 20, "lineages": 5, "sites": 3, "depth": 20_000}, {"frequency_prior": "sparse"}),
    (
        {
            "solid": True,
            "snvs": 90,
            "lineages": 6,
            "sites": 4,
            "precision": 100,
            "copy_error": 0.05,
            "artefact_cluster": 6,
        },
        {},
    ),
]
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.statistical) for seed in range(2, 8))]
ROUNDING = 0.006


class Run:
    def __init__(self, result):
        self.result, self.data, self.summary = result, result.data, result.summary()
        self.snvs, self.lineages = result.snvs().set_index("snv"), result.lineages().set_index("lineage")
        self.members = {node: set(snvs) for node, snvs in result.best_tree.nodes(data="snvs") if node}
        self.outliers = set(result.best_tree.graph["outliers"])

    @cached_property
    def draws(self):
        """Each as a graph whose nodes have sets of `snvs`. Node 0 has the outliers."""
        stored, graphs = self.result._posterior.draws, []
        for parents, nodes in zip(np.concatenate(stored.parents), np.concatenate(stored.full_assignments), strict=True):
            graph = nx.DiGraph((parent, node) for node, parent in enumerate(parents.tolist()) if parent >= 0)
            for node in graph:
                graph.nodes[node]["snvs"] = set(np.array(self.data.snvs)[nodes == node].tolist())
            graphs.append(graph)
        return graphs

    def share(self, holds):
        return np.mean([holds(draw) for draw in self.draws])

    def parts(self, draw, lineage):
        """The nodes that are made of it, largest first, with their numbers of its SNVs."""
        own = self.members[lineage]
        nodes = [(len(snvs & own), node, len(snvs - self.outliers)) for node, snvs in draw.nodes(data="snvs") if node]
        return sorted(((count, node) for count, node, size in nodes if 2 * count > size), reverse=True)

    def is_whole(self, draw, lineage):
        counts, size = [count for count, _ in self.parts(draw, lineage)] + [0, 0], len(self.members[lineage])
        return counts[0] > size / 2 and counts[1] <= size / 5

    def columns(self, table, name):
        return table[[f"{name}:{sample}" for sample in self.data.samples]].to_numpy()


@pytest.fixture(scope="module", params=SEEDS)
def run(request, tmp_path_factory):
    of_tumour, of_fit = KINDS[request.param % len(KINDS)]
    simulation, options = ps.simulate(seed=request.param, **of_tumour), {}
    if simulation.segments is not None:
        options["segments"] = write(tmp_path_factory.mktemp("segments"), simulation.segments.to_csv(index=False))
    if simulation.sites is not None:
        options |= {"sites": simulation.sites, "primary": simulation.truth()["primary"]}
    drivers = [*simulation.data.snvs[:4], *simulation.truth().get("artefacts", [])[:1]]
    return Run(fit(ps.read(simulation.counts, drivers=drivers, **options), **QUICK | of_fit))


def texts_of(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def test_a_lineages_support_is_the_share_of_draws_that_have_it_whole(run):
    for lineage, row in run.lineages.iterrows():
        assert row["lineage_support"] == pytest.approx(run.share(lambda draw, at=lineage: run.is_whole(draw, at)))


def test_an_edge_counts_only_draws_with_most_of_the_parent_above_the_whole_lineage(run):
    def could_count(draw, lineage, parent):
        if not run.is_whole(draw, lineage):
            return False
        above = {
            snv
            for node in nx.ancestors(draw, run.parts(draw, lineage)[0][1])
            if node
            for snv in draw.nodes[node]["snvs"]
        }
        return not parent or 2 * len(above & run.members[parent]) > len(run.members[parent])

    for lineage, row in run.lineages.iterrows():
        most = run.share(lambda draw, at=lineage, parent=row["parent"]: could_count(draw, at, parent))
        assert row["edge_support"] <= most + 1e-9
        assert row["edge_support"] == pytest.approx(
            run.result.best_tree.edges[row["parent"], lineage]["support"], abs=1e-4
        )


def test_what_a_support_lacks_is_among_the_rivals(run):
    rivals = defaultdict(dict)
    for rival in run.summary["rivals"]:
        rivals[rival["lineage"]][rival["kind"], rival["other"]] = rival["probability"]
    for lineage, row in run.lineages.iterrows():
        assert row["edge_support"] + sum(rivals[lineage].values()) <= 1 + ROUNDING
        size = len(run.members[lineage])

        def is_in_two(draw, at=lineage, size=size):
            counts = [count for count, _ in run.parts(draw, at)]
            return len(counts) > 1 and counts[1] > size / 5 and sum(counts) > size / 2

        if (split := run.share(is_in_two)) >= 0.1:
            assert rivals[lineage]["split", None] >= split - ROUNDING


def test_no_arrangement_is_likelier_than_its_edges(run):
    titles = [
        re.match(r"(Best tree|Alternative): ([\d.]+)%", text) for text in texts_of(run.result.plot_alternatives())
    ]
    shares = [(match[1], float(match[2]) / 100) for match in titles if match]
    best, supports = dict(shares).get("Best tree", 0), run.lineages["edge_support"]
    assert 1 - (1 - supports).sum() - ROUNDING <= best <= supports.min() + ROUNDING
    assert sum(share for _, share in shares) <= 1 + ROUNDING


def test_the_doubts_name_every_doubtful_edge_with_its_support(run):
    told = answer_of(run.result._summaries).doubts
    matches = [re.match(r"Lineage (\d+) \(.*?\) is under (?:\d+|the normal cells) \(([\d.]+)\)", text) for text in told]
    doubtful = run.lineages.query("edge_support < 0.9")["edge_support"]
    assert {int(match[1]): float(match[2]) for match in matches if match} == pytest.approx(
        doubtful.to_dict(), abs=ROUNDING
    )


def test_an_snv_is_no_surer_of_its_lineage_than_of_being_in_the_tree(run):
    for snv, row in run.snvs.iterrows():
        aside = run.share(lambda draw, name=snv: name in draw.nodes[0]["snvs"])
        assert (
            row["outlier"] == pytest.approx(aside)
            and row["support"] <= (aside if snv in run.outliers else 1 - aside) + 1e-9
        )


def test_an_order_of_drivers_is_its_share_of_all_draws(run):
    def is_above(draw, first, second):
        upper, lower = (next(node for node, snvs in draw.nodes(data="snvs") if snv in snvs) for snv in (first, second))
        return upper > 0 and upper in nx.ancestors(draw, lower)

    table = run.result.driver_order()
    assert np.allclose(table.iloc[:, 2:].sum(axis=1), 1)
    for row in table[table["gene_b"].isin(run.data.snvs)].itertuples():
        assert row.ancestor == pytest.approx(run.share(lambda draw, row=row: is_above(draw, row.gene_a, row.gene_b)))
    for text in order_in_words(run.result._summaries):
        if match := re.fullmatch(r"(snv\d+) came before (.*)\.", text):
            for later in re.findall(r"snv\d+", match[2]):
                assert run.share(lambda draw, a=match[1], b=later: is_above(draw, a, b)) >= 0.9


def test_the_first_line_names_each_driver_that_is_set_aside(run):
    aside = set(run.snvs.query("driver").index) & run.outliers
    for line in (run.summary["verdict"], order_in_words(run.result._summaries)[0]):
        assert set(re.findall(r"(snv\d+) \(probability", line)) == aside
    assert run.summary["verdict"].startswith("Converged") == run.result.converged


def test_frequencies_keep_the_sum_rule_and_agree_with_presence(run):
    phi, low, high, present, clonal = (
        run.columns(run.lineages, name) for name in ("phi", "phi_low", "phi_high", "present", "clonal")
    )
    assert (low <= high).all() and (clonal <= present).all() and (low[present < 0.9] < 0.1).all()
    for place, (lineage, parent) in enumerate(run.lineages["parent"].items()):
        children = (run.lineages["parent"] == lineage).to_numpy()
        assert (phi[children].sum(axis=0) <= phi[place] + 1e-6).all()
        assert not parent or (present[place] <= present[parent - 1]).all()


def test_absent_means_not_seen_above_the_background(run):
    for place, lineage in enumerate(run.lineages.index):
        fits = ((run.snvs["lineage"] == lineage) & ~run.snvs["misfit"]).to_numpy()
        variant, background = run.data.variant_reads[fits].sum(axis=0), 0.001 * run.data.total_reads[fits].sum(axis=0)
        is_absent = run.columns(run.lineages, "present")[place] < 0.5
        assert (variant < 3 * background + 4 * np.sqrt(background) + 4)[is_absent].all()


def test_no_snv_is_in_most_cells_of_a_sample_that_has_no_read_of_it(run):
    expected = run.data.total_reads * run.columns(run.snvs, "ccf") * run.result.purity()["purity"].to_numpy() / 4
    assert not ((run.data.variant_reads == 0) & (expected > 12)).any()


def test_a_loss_removes_only_snvs_that_its_cells_lack(run):
    purity, copies = run.result.purity()["purity"].to_numpy(), run.result.lineage_copy_number()
    for snv, row in run.snvs.query("lost_by != ''").iterrows():
        number, losses = (
            run.data.snvs.index(snv),
            run.result.events.set_index("event").loc[map(int, row["lost_by"].split("; "))],
        )
        assert all(snv in names.split("; ") for names in losses["lost_snvs"]) and row["lost_in"]
        carriers = np.subtract(
            *(
                run.columns(run.lineages.loc[nodes], "ccf").sum(axis=0)
                for nodes in ([row["lineage"]], losses["lineage"])
            )
        )
        variant, depth = run.data.variant_reads[number], run.data.total_reads[number]
        assert (variant < 0.15 * depth * purity + 3)[carriers < 0.1].all()
        here = copies[
            (copies["chrom"] == row["chromosome"])
            & (copies["start"] <= row["position"])
            & (row["position"] <= copies["end"])
        ]
        haplotypes = here.set_index("lineage")[["haplotype_a", "haplotype_b"]]
        lower = (
            haplotypes.loc[losses["lineage"]].to_numpy()
            < haplotypes.loc[run.lineages["parent"][losses["lineage"]]].to_numpy()
        )
        assert lower.all(axis=0).any()


def test_the_snvs_that_a_check_of_the_reads_names_are_the_misfits(run):
    kinds = "snvs", "sum rule", "copy number"
    named = {snv for finding in run.summary["checks"] if finding["kind"] in kinds for snv in finding["snvs"]}
    assert named == set(run.snvs.query("misfit").index)


def test_routes_sentences_and_figure_agree(run):
    if (record := run.summary["seeding"]) is None:
        pytest.skip("this tumour has no sites")
    routes, sites = run.result.seeding().set_index(["source", "target"]), run.result.seeded_sites().set_index("site")
    for route in record["routes"]:
        assert all(chance <= route["probability"] + ROUNDING for chance in route["lineage_probabilities"])
        assert route["probability"] <= sites.loc[route["target"], "seeded"] + ROUNDING
    for text in record["statements"]:
        if match := re.match(r"(\w+) was seeded from (\w+) \(([\d.]+)\)", text):
            assert (
                0.9 <= routes.loc[(match[2], match[1]), "probability"] == pytest.approx(float(match[3]), abs=ROUNDING)
            )
    drawn = [float(text[:4]) for text in texts_of(run.result.plot_seeding()) if re.match(r"\d\.\d\d: lineage", text)]
    assert sorted(drawn) == pytest.approx(sorted(routes.query("probability >= 0.1")["probability"]), abs=ROUNDING)


@pytest.mark.statistical
def test_a_faint_clone_in_deep_reads_is_present_under_every_prior():
    table = table_of({"A": (0.9, 0.9, 0.9), "B": (0, 0.008, 0.5)}, copies=4, depth=60_000)
    table["variant_reads"] += 55  # the background
    for prior in ("flat", "spike"):
        faint = fit(table, frequency_prior=prior, **QUICK).lineages().iloc[1]
        assert faint["present:s1"] < 0.2 and faint["present:s2"] > 0.99


def test_a_lost_snv_is_carried_only_by_the_cells_that_kept_it(solid):
    snvs = solid.snvs().set_index("snv")
    assert snvs.loc["lost1", ["ccf:s1", "ccf:s3"]].tolist() == pytest.approx([1, 0], abs=0.03)
    assert snvs.loc["thinned1", "ccf:s1"] == pytest.approx(0.5, abs=0.08) and snvs.loc["lost1", "phi:s3"] > 0.6


@pytest.mark.statistical
def test_an_snv_without_reads_in_its_given_cluster_is_a_misfit(tmp_path):
    purity = np.full(5, 0.7)
    table = solid_table([("trunk", 12, purity, 1, 1), ("stray", 1, purity * [1, 0, 0, 0, 0], 1, 1)], purity)
    clusters = write(tmp_path, table[["snv"]].drop_duplicates().assign(cluster="trunk").to_csv(index=False))
    snvs = fit(ps.read(table, clusters=clusters), **QUICK).snvs().set_index("snv")
    assert snvs.query("misfit")["misfit_samples"].to_dict() == {"stray1": "s2; s3; s4; s5"}
    assert snvs.loc["stray1", "ccf:s2"] < 0.1


def test_the_best_trees_intervals_carry_the_doubt_about_the_noise_and_are_diagnosed(fork, monkeypatch):
    assert fork.converged and (fork.lineages()["phi_ess"] >= 200).all() and (fork.lineages()["phi_rhat"] <= 1.05).all()
    sweep, noises = SplitMergeSampler.sweep_fixed_tree, []
    monkeypatch.setattr(
        SplitMergeSampler, "sweep_fixed_tree", lambda *given: noises.append(given[2].noise) or sweep(*given)
    )
    fit(solid_table([("trunk", 8, [0.6, 0.5], 2, 1)], [0.6, 0.5]), chains=2, warmup=10, draws=10)
    assert min(len({getattr(noise, part) for noise in noises}) for part in ("purity", "precision")) > 5
