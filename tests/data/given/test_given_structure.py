"""A user's own clusters and tree."""

import json

import pytest

import phylosub_jax as ps
from tests.data.samples import tsv
from tests.helpers import QUICK, fit, lineage_sets, phylosub_here, solid_table, table_of, write

TABLE = table_of({"A": (0.9, 0.9), "B": (0.6, 0.1), "C": (0.1, 0.6)}, copies=2)
PAIRS = [(snv, "xyz"["ABC".index(snv[0])]) for snv in TABLE["snv"].unique()]
CLUSTERS = {
    "two columns": "".join(f"{snv},{cluster}\n" for snv, cluster in PAIRS),
    "other headings": tsv("mut which", *map(" ".join, PAIRS)),
    "PyClone-VI": tsv(
        "mutation_id sample_id cluster_id", *(f"{snv} {s} {cluster}" for snv, cluster in PAIRS for s in "12")
    ),
    "Pairtree": json.dumps({"clusters": [["A1", "A2"], ["B1", "B2"], ["C1", "C2"]], "structures": [[0, 1, 1]]}),
}
NODES = [
    {"id": 0, "parent": None},
    *({"id": n, "parent": min(n - 1, 1), "snvs": [f"{s}1", f"{s}2"]} for n, s in enumerate("ABC", 1)),
]
TREES = {
    "JSON": json.dumps({"nodes": NODES}),
    "Pairtree": CLUSTERS["Pairtree"],
    "Newick of clusters": "((y:1,z:2[note])x)root;",
    "Newick of SNVs": "(B1+B2,'C1, C2')A1+A2;",
    "edges": "parent,child\nx,y\nx,z\n",
    "bare edges": "0\tx\nx\ty\nx\tz\n",
}


@pytest.mark.parametrize("kind", CLUSTERS)
def test_each_kind_of_cluster_file(tmp_path, kind):
    data = ps.read(TABLE, clusters=write(tmp_path, CLUSTERS[kind]))
    assert data.clusters == tuple("112233" if kind == "Pairtree" else "xxyyzz") and not data.warnings
    assert data.fingerprint() != ps.read(TABLE).fingerprint()


def test_clusters_find_snvs_by_place_and_say_what_is_left(tmp_path):
    table = table_of(dict.fromkeys(["chr1:5:C>T", "chr1:9:C>T", "chr2:5:G>A", "chr3:5:G>A"], (0.5,)))
    data = ps.read(table, clusters=write(tmp_path, tsv("id cluster", "P1:1:5:C 1", "1_9_C_T 2", "2:5:G>C 2", "3:5 -1")))
    assert (data.snvs, data.clusters) == (("chr1:5:C>T", "chr1:9:C>T"), ("1", "2"))
    assert "not in the input: 2:5:G>C" in data.warnings[0] and "2 records" in data.warnings[1]


@pytest.mark.parametrize(
    ("text", "cause"), [("A1,1\nA1,2\n", "in both"), ("snv,cluster\nQ,1\n", "clusters no SNV"), ("{}", "list of lists")]
)
def test_bad_clusters(tmp_path, text, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(TABLE, clusters=write(tmp_path, text))


@pytest.mark.parametrize("kind", TREES)
def test_each_kind_of_tree_file(tmp_path, kind):
    clusters = write(tmp_path, CLUSTERS["two columns"], "clusters.csv")
    data = ps.read(TABLE, clusters=clusters, tree=write(tmp_path, TREES[kind]))
    parents, nodes, _ = data.given_tree
    assert parents[nodes].tolist() == [0, 0, *[nodes[0]] * 4] and len(set(nodes)) == 3 and not data.warnings


@pytest.mark.parametrize(
    ("text", "cause"), [("((A1,B1);", "2 open vs 1 close"), ("(Q)R;", "names no SNV"), ("A1,B1\nB1,A1\n", "one root")]
)
def test_bad_trees(tmp_path, text, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(TABLE, tree=write(tmp_path, text))


@pytest.mark.parametrize("outliers", [pytest.param("auto", marks=pytest.mark.slow), "on"])
@pytest.mark.statistical
def test_clusters_stay_as_given_against_the_reads(tmp_path, outliers):
    table = solid_table(
        [("A", 6, [0.6, 0.6], 1, 1), ("B", 3, [0.4, 0], 1, 1), ("C", 1, [0.35, 0.05], 1, 1)], [0.6, 0.6]
    )
    wanted = [{"A1", "A2", "A3"}, {"A4", "A5", "A6"}, {"B1", "C1"}, {"B2", "B3"}]
    clusters = write(tmp_path, "".join(f"{snv},{n}\n" for n, snvs in enumerate(wanted) for snv in snvs))
    result = fit(table, clusters=clusters, outliers=outliers, **QUICK)
    assert sorted(map(sorted, lineage_sets(result))) == sorted(map(sorted, wanted))
    assert result.summary()["fixed_clusters"] == 4 and "kept fixed" in str(result)


def test_a_tree_is_scored_from_the_command_line_and_kept(tmp_path):
    table, chain = write(tmp_path, TABLE.to_csv(index=False)), write(tmp_path, "((C1+C2)B1+B2)A1+A2;", "chain.nwk")
    options = "--chains", 2, "--warmup", 20, "--draws", 30, "--jobs", 1, "--no-report", "--drivers", "B1"
    assert "Your tree scores" in phylosub_here("run", table, "--tree", chain, "-o", tmp_path / "out", *options).stdout
    result = ps.load(tmp_path / "out")
    scores = result.summary()["given_tree"]
    assert scores["given"]["log_likelihood"] < scores["best"]["log_likelihood"] - 100
    assert scores["pairs_that_differ"] == pytest.approx(4 / 15)
    assert result.snvs().query("driver")["snv"].tolist() == ["B1"]
    refused = phylosub_here(
        "run",
        table,
        "--founders",
        "one",
        "--tree",
        write(tmp_path, "(A1+A2,B1+B2+C1+C2);", "two.nwk"),
        "-o",
        tmp_path / "two",
    )
    assert refused.returncode == 2 and "--founders many" in refused.stderr
