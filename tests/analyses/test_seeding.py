import itertools
import json
import shutil
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.analyses.seeding import labellings
from phylosub_jax.analyses.seeding.labellings import Costs, weigh_labellings
from phylosub_jax.maths.tree import shape_of
from tests.helpers import QUICK, fit, lineage_of, phylosub_here, table_of, write

PARENTS = -1, 0, 1, 1, 2
EVIDENCE = np.array([[0, 0, 0], [9, 1.5, 0], [0, 9, 9], [0, 0, 9], [2, 9, 0]], dtype=float)
COSTS = Costs(1.5, 1.0, 0.7, 0.6)


def spreads(origin, reached):
    """Every tree of migrations from the origin over these sites."""
    others = sorted(reached - {origin})
    for sources in itertools.product(sorted(reached), repeat=len(others)):
        graph = nx.DiGraph(edges := list(zip(sources, others, strict=True)))
        graph.add_node(origin)
        if nx.is_arborescence(graph):
            yield edges


def enumerated_routes():
    shape, sites, totals, weight = shape_of(PARENTS), range(3), np.zeros((3, 3)), 0.0
    for later in itertools.product(sites, repeat=len(PARENTS) - 2):
        origins, options = (0, 0, *later), []
        seen = shape.subtrees @ EVIDENCE + EVIDENCE[list(PARENTS)] > 0
        if any(not seen[node, origins[node]] and origins[node] != origins[PARENTS[node]] for node in (2, 3, 4)):
            continue
        for node in shape.order[1:]:
            needed = {origins[node], *(origins[child] for child in shape.children[node])}
            optional = [site for site in sites if EVIDENCE[node, site] and site not in needed]
            options.append([])
            for taken in itertools.product((False, True), repeat=len(optional)):
                reached = needed | set(itertools.compress(optional, taken))
                missed = sum(EVIDENCE[node, site] for site in sites if site not in reached)
                options[-1] += [(edges, missed) for edges in spreads(origins[node], reached)]
        for choice in itertools.product(*options):
            migrations = [edge for edges, _ in choice for edge in edges]
            cost = COSTS.migration * len(migrations) + COSTS.route * len(set(migrations))
            cost += COSTS.seeding_metastasis * len({source for source, _ in migrations} - {0})
            cost += COSTS.unseen_origin * sum(np.exp(-EVIDENCE[node, origins[node]]) for node in (2, 3, 4))
            weight += (own := np.exp(-cost - sum(missed for _, missed in choice)))
            for route in set(migrations):
                totals[route] += own
    return totals / weight


@pytest.mark.parametrize(("particles", "runs", "limit"), [(10_000, 1, 1e-9), (16, 200, 0.03)])
def test_routes_are_those_of_an_enumeration(monkeypatch, particles, runs, limit):
    monkeypatch.setattr(labellings, "PARTICLES", particles)
    rng = np.random.default_rng(0)
    found = [weigh_labellings(rng, shape_of(PARENTS), EVIDENCE, COSTS) for _ in range(runs)]
    weights = np.exp(np.concatenate([one.log_weights for one in found]))
    routes = np.tensordot(weights / weights.sum(), np.concatenate([one.routes for one in found]), 1)
    exact = enumerated_routes()
    assert np.count_nonzero((exact > 0.1) & (exact < 0.9)) >= 3 and np.abs(routes - exact).max() < limit


def test_a_fork_whose_children_share_a_site_takes_one_migration():
    evidence = np.array([[0, 0], [50, 0], [0, 50], [0, 50], [0, 50]], dtype=float)
    found = weigh_labellings(np.random.default_rng(0), shape_of((-1, 0, 1, 1, 1)), evidence, Costs())
    assert found.probabilities @ ((found.sources >= 0).sum(axis=(1, 2)) == 1) > 0.7


def test_routes_clones_and_open_directions(metastatic):
    routes = metastatic.seeding().set_index(["source", "target"])
    assert routes.loc[("P", "bone"), "probability"] > 0.9
    assert routes.loc[("P", "bone"), "lineages"].split("; ") == [
        str(lineage_of(metastatic, snv)) for snv in ("D1", "E1")
    ]
    assert routes.loc[("liver", "brain"), "probability"] > 0.6
    sites = metastatic.seeded_sites().set_index("site")
    assert sites.loc["bone", "polyclonal"] > 0.9 and sites.loc["brain", "monoclonal"] > 0.7
    assert sites.loc["brain", "from_metastasis"] > 0.7 > 0.2 > sites.loc["P", "seeded"]


def test_two_sites_with_one_clone_leave_the_direction_open(metastatic):
    """Liver and brain are merged but for their names, and the primary is unsampled."""
    table = metastatic.seeding({"s1": "a", "s2": "b", "s3": "c", "s4": "a"}, "unsampled")
    assert set(table.query("source == 'unsampled' and probability > 0.3")["target"]) >= {"a"}
    evidence = np.array([[0, 0, 0], [50, 0, 0], [0, 50, 50]], dtype=float)
    found = weigh_labellings(np.random.default_rng(0), shape_of((-1, 0, 1)), evidence, Costs())
    routes = np.tensordot(found.probabilities, found.routes, 1)
    seeding = metastatic._summaries.seeding._replace(routes=np.pad(routes, (0, 1)))
    assert seeding.open_directions() == [(1, 2)]
    metastatic_again = ps.Result(metastatic._posterior)
    metastatic_again._summaries.seeding = seeding
    assert "cannot tell the direction between liver and brain" in repr(metastatic_again)


def test_the_command_adds_to_a_run_and_later_ones_keep_it(fork, tmp_path):
    fork.save(run := tmp_path / "run", report=False)
    before, sites = (run / "posterior.nc").read_bytes(), write(tmp_path, "Site,Sample\r\n=lung,s2\r\nColon,s1\r\n")
    assert "--primary" in phylosub_here("seeding", run, "--sites", sites).stderr
    done = phylosub_here("seeding", run, "--sites", sites, "--primary", "colon")
    assert done.returncode == 0 and "=lung was seeded from Colon" in done.stdout
    assert pd.read_csv(run / "seeding.tsv", sep="\t").iloc[0, :2].tolist() == ["Colon", "'=lung"]
    assert {path.name for path in (run / "figures").iterdir()} == {f"seeding.{kind}" for kind in ("svg", "png", "pdf")}
    assert (run / "posterior.nc").read_bytes() == before and not (run / "report.html").exists()
    assert phylosub_here("order", run, "--drivers", "A1,B1").returncode == 0
    assert json.loads((run / "summary.json").read_text())["seeding"]["sites"] == ["Colon", "=lung"]
    assert len(ps.load(run).driver_order()) == 1 and len(ps.load(run).seeding()) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample\tsite\ns1\tP\n", "no site for s2"),
        ("sample\tsite\ns1\tP\ns1\tM\ns2\tM\n", "line 3.*had the site 'P' before"),
        ("sample\tsite\ns1\tP\ns2\tP\n", "from 2 to 100 sites"),
        ("a\tb\tc\n", "columns sample and site"),
    ],
)
def test_bad_sites_are_refused(tmp_path, text, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(table_of({"A": (0.5, 0.5)}), sites=write(tmp_path, text), primary="P")


def test_a_simulation_has_the_migrations_that_its_samples_show():
    simulation = ps.simulate(sites=5, seed=3, plasma=[0, 0.01])
    truth, sites = simulation.truth(), simulation.sites["site"].to_numpy()
    assert {target for _, target, _ in truth["migrations"]} == set(sites) - {truth["primary"]}
    for _, target, lineage in truth["migrations"]:
        assert np.array(simulation.tree.nodes[lineage]["phi"])[sites == target].min() > 0
    assert [row["phi"][1] for row in truth["plasma"]] == pytest.approx([0, 0.01])
    assert simulation.counts.equals(ps.simulate(sites=5, seed=3).counts)


def test_a_trace_neither_settles_a_route_nor_is_ignored():
    """The brain has 3% of the liver's clone B, beside its own C. Nothing was sequenced of the bone."""
    frequencies = {"A": (0.8, 0.8, 0.8, 0), "B": (0, 0.8, 0.024, 0), "C": (0.3, 0, 0.776, 0)}
    table = table_of(frequencies, copies=20, depth=400)
    table.loc[table["sample"] == "s4", "total_reads"] = 0
    sites = {"s1": "P", "s2": "liver", "s3": "brain", "s4": "bone"}
    result = fit(ps.read(table, sites=sites, primary="P"), noise="binomial", **QUICK)
    assert result.lineages().set_index("lineage").loc[trace := lineage_of(result, "B1"), "present:s3"] > 0.99
    seeded, told = result.seeded_sites().set_index("site"), result.summary()["seeding"]["statements"]
    assert 0.15 < seeded.loc["brain", "polyclonal"] < 0.7 and seeded.loc["bone"].isna().all()
    assert any(f"Of lineage {trace} it has only a trace" in text for text in told)
    assert "bone has no reads to say where it came from." in told


@pytest.mark.parametrize("command", [("seeding", "--primary", "s1"), ("order", "--drivers", "A1,B1"), ("export",)])
def test_an_answer_from_an_unconverged_run_says_so(fork, tmp_path, command):
    options = command[1:] or ("--to", "fishplot", "-o", tmp_path / "export")
    for converged in (True, False):
        diagnostics = replace(fork._posterior.diagnostics, converged=converged)
        ps.Result(replace(fork._posterior, diagnostics=diagnostics)).save(
            tmp_path / "run", report=False, overwrite=True
        )
        done = phylosub_here(command[0], tmp_path / "run", *options, "--quiet")
        assert ("has not converged" in done.stderr) != converged
        shutil.rmtree(tmp_path / "export", ignore_errors=True)
