import io
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from phylosub_jax.cli.questions import export
from phylosub_jax.data.additions import Additions
from phylosub_jax.data.annotations import Annotations
from phylosub_jax.data.counts import Anatomy, Sites
from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.tools import smc_het
from phylosub_jax.report.tools.text import cell_names, plain_names
from phylosub_jax.report.tools.writing import TOOLS, write_export

# The fork's SNVs are A1, A2, A3 in the founder, then B1 to B3 and C1 to C3 in its two children.
THREE_EACH = np.repeat([1, 2, 3], 3)
COLON = Anatomy(("colon", "liver"), "colon")
SHAPES = {
    "fork": ([-1, 0, 1, 1], THREE_EACH, [[0.1, 0.1], [0.2, 0.2], [0.6, 0.1], [0.1, 0.6]]),
    "founders": ([-1, 0, 0, 1], THREE_EACH, [[0.1, 0.1], [0.2, 0.2], [0.1, 0.6], [0.6, 0.1]]),
    "single": ([-1, 0], [1] * 9, [[0.1, 0.1], [0.9, 0.9]]),
    "outliers": ([-1, 0, 1], [1, 1, 1, 2, 2, 2, 0, 0, 0], [[0.1, 0.1], [0.3, 0.8], [0.6, 0.1]]),
    "thirds": ([-1, 0, 1, 1], THREE_EACH, [[0, 0], [0, 0], [1 / 3, 0], [2 / 3, 1]]),
}


@pytest.fixture
def shaped(fork):
    """The fork's reads and draws under a chosen best tree, with all that any tool needs."""

    def build(shape="fork", genes=None, anatomy=COLON, **changes):
        parents, assignments, eta = map(np.array, SHAPES[shape])
        posterior, nowhere = fork._posterior, np.full(9, -1)
        snvs, genes = posterior.data.snvs, {"A1": "TP53", "B1": "KRAS"} if genes is None else genes
        named = tuple(genes.get(snv, "") for snv in snvs)
        given = {
            "additions": Additions(sites=anatomy.sites, primary=anatomy.primary) if anatomy else Additions(),
            "annotations": Annotations(named, ("",) * 9, tuple(map(bool, named)), snvs),
            "sites": Sites(("10", "2", "2") * 3, np.arange(900, 0, -100), ("c",) * 9, ("T",) * 9, nowhere, nowhere),
        }
        data, tree = replace(posterior.data, **given | changes), CloneTree(parents, assignments)
        posterior = replace(posterior, lineage_ids=np.arange(len(parents)))
        return Summaries(replace(posterior, data=data, best_tree=tree, best_tree_draws=eta[None, None].astype(float)))

    return build


def files_of(summaries, tool, patient="P1"):
    return TOOLS[tool].files(summaries, patient)


def frame(text, separator="\t"):
    return pd.read_csv(io.StringIO(text), sep=separator)


def words(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_file_belongs_to_its_tool_alone(shaped, shape):
    summaries = shaped(shape, samples=("=a b", 'a,"b'), anatomy=Anatomy(("a b", "a,b"), "+c"))
    for tool in TOOLS.keys() - ({"revolver"} if shape == "founders" else set()):
        for name, text in files_of(summaries, tool, "@P 1").items():
            assert [other for other in TOOLS if re.fullmatch(TOOLS[other].file_pattern, name)] == [tool]
            assert text.endswith("\n") and not re.search(r'(^|\t)"?[=+@-]|\bnan\b', text, re.MULTILINE)


def test_names_stay_apart():
    names = ["a b", "a_b", "A_B", "a,b", "-1", "NA", "肝", "肺", "Lymphknötchen", "a b"]
    expected = ["a_b_3", "a_b", "A_B_2", "a_b_4", "X1", "NA_2", "X", "X_2", "Lymphknotchen", "a_b_3"]
    assert plain_names(names) == expected
    assert cell_names(["=1", "'=1", "HLA-A"]) == ["'=1_2", "'=1", "HLA-A"]


@pytest.mark.parametrize(("shape", "root"), [("fork", "L1"), ("founders", "normal"), ("single", "normal")])
@pytest.mark.parametrize("primary", ["left lung", "unsampled"])
def test_the_migration_tools_get_one_tree_and_the_same_sites(shaped, shape, root, primary):
    summaries = shaped(shape, anatomy=Anatomy(("left lung", "left,lung"), primary))
    machina, mach2, metient = (files_of(summaries, tool) for tool in ("machina", "mach2", "metient"))
    tree, with_leaves = nx.DiGraph(words(mach2["mach2.tree"])), nx.DiGraph(words(machina["machina.tree"]))
    assert nx.is_arborescence(tree) and nx.is_arborescence(with_leaves) and tree.in_degree(root) == 0
    seen = {(node, site) for node, *sites in words(mach2["mach2.labeling"]) for site in sites}
    leaves = dict(words(machina["machina.labeling"]))
    assert set(leaves) == {node for node, children in with_leaves.out_degree if not children}
    assert {(*with_leaves.predecessors(leaf), site) for leaf, site in leaves.items()} == seen
    assert {site for _, site in seen} == {"left_lung", "left_lung_2", primary.replace(" ", "_")}

    rows = frame(metient["metient.tsv"])
    labels = dict(zip(rows.cluster_index, rows.cluster_label, strict=True))
    assert list(labels) == list(range(len(tree)))
    assert {(labels[int(a)], labels[int(b)]) for a, b in words(metient["metient.tree.txt"])} == set(tree.edges)
    present = rows[rows.present == 1]
    assert set(zip(present.cluster_label, present.anatomical_site_label, strict=True)) == seen - {(root, "unsampled")}
    assert set(rows.anatomical_site_label[rows.site_category == "primary"]) == {primary.replace(" ", "_")}
    assert set(rows.groupby("anatomical_site_index").num_mutations.sum()) == {9}
    assert frame(metient["metient.names.tsv"]).values.tolist() == [
        ["left_lung", "left lung"],
        ["left_lung_2", "left,lung"],
    ]


def test_rounding_keeps_the_sum_rule_and_no_lineage_vanishes(shaped):
    summaries = shaped("thirds")
    fish = frame(files_of(summaries, "fishplot")["fishplot.tsv"]).values[:, 2:]
    variants = frame(files_of(summaries, "clonevol")["clonevol.tsv"])
    for founder, left, right in (fish, variants.groupby("cluster")[["s1.ccf", "s2.ccf"]].median().values):
        assert (left > 0).all() and (left + right < founder).all() and (founder <= 100).all()
        assert right == pytest.approx([200 / 3, 100], abs=1e-3)


def test_timescape_gets_own_shares_of_the_tumour_and_no_second_t0(shaped):
    files = files_of(shaped("founders", samples=("T0", "T1")), "timescape")
    shares = frame(files["timescape.prevalences.csv"], ",").set_index(["timepoint", "clone_id"]).clonal_prev
    assert shares["T0_2"].to_dict() == pytest.approx({"normal": 0, "L1": 2 / 9, "L2": 1 / 9, "L3": 6 / 9}, abs=1e-5)
    assert shares["T1"].sum() == pytest.approx(1, abs=1e-12)
    assert files["timescape.edges.csv"] == "source,target\nnormal,L1\nnormal,L2\nL1,L3\n"


def test_clonemap_gets_the_lineages_of_each_sample(shaped):
    files = files_of(shaped("thirds"), "clonemap")
    assert frame(files["clonemap.tree.sample-s1.tsv"]).values.tolist() == [["L1", "L2"], ["L1", "L3"]]
    assert frame(files["clonemap.tree.sample-s2.tsv"]).values.tolist() == [["L1", "L3"]]
    assert frame(files["clonemap.ccf.sample-s2.tsv"]).clones.tolist() == ["L1", "L3"]
    with_lone_founder = files_of(shaped("founders"), "clonemap")["clonemap.tree.sample-s1.tsv"]
    assert frame(with_lone_founder).values.tolist() == [["L2", "L2"], ["L1", "L3"]]


def test_revolver_gets_each_gene_once_and_no_outliers(shaped):
    genes = {"A2": "TP53", "B1": "TP53", "B2": 'K"RAS', "C1": "APC"}
    files = files_of(shaped("outliers", genes, samples=("a:b;", "cluster")), "revolver")
    rows = frame(files["revolver.tsv"])
    assert rows[rows["is.driver"]][["Misc", "variantID", "cluster", "is.clonal"]].values.tolist() == [
        ["A2", "TP53", "L1", True],
        ["B2", 'K"RAS', "L2", False],
    ]
    assert len(rows) == 6 and rows.CCF[0] == "a_b:1.000000;cluster_2:1.000000"
    assert files["revolver.tree.tsv"] == "parent\tL1\tL2\nL1\t0\t1\nL2\t0\t0\n"


def test_treemhn_gets_both_orders_of_drivers_in_one_lineage(shaped):
    files = files_of(shaped(genes={"A1": "TP53", "A2": "APC", "B1": "KRAS", "C1": "TP53"}), "treemhn")
    genes = ["", *frame(files["treemhn.mutations.csv"], ",").gene]
    weights, orders = frame(files["treemhn.weights.csv"], ",").set_index("Tree_ID").weight, {}
    for number, nodes in frame(files["treemhn.trees.csv"], ",").groupby("Tree_ID"):
        assert nodes.values[0, 2:].tolist() == [1, 0, 1]
        if nodes.Parent_ID.tolist() == [1, 1, 2, 3]:
            orders[" ".join(genes[gene] for gene in nodes.Mutation_ID[1:])] = weights[number]
    assert weights.sum() == 1
    assert [orders["TP53 APC KRAS"], orders["APC TP53 KRAS"]] == pytest.approx([0.5, 0.5], abs=0.13)  # 4 errors


def test_smc_het_gives_outliers_a_cluster_and_pairs_their_probabilities(shaped, monkeypatch):
    summaries = shaped("outliers")
    files = files_of(summaries, "smc-het")
    assert files["smc-het.1B.txt"] == "2\n" and files["smc-het.3A.txt"] == "1\t0\n2\t1\n3\t0\n"
    assert files["smc-het.1C.sample-s2.txt"] == "1\t3\t0.900000\n2\t3\t0.100000\n3\t3\t0.000000\n"
    assert files["smc-het.2A.txt"].split() == list("111222333")
    assert float(files["smc-het.1A.sample-s1.txt"]) == pytest.approx(0.9, abs=0.03)
    same, above = (np.loadtxt(io.StringIO(files[f"smc-het.{name}.txt"])) for name in ("2B", "3B"))
    assert (same == same.T).all() and (same.diagonal() == 1).all() and (same + above + above.T <= 1 + 1e-12).all()
    assert same[0, 1] > 0.8 and above[0, 3] > 0.9 and above[3, 0] < 0.1 and above[3, 6] < 0.1
    assert not TOOLS["smc-het"].omissions(summaries)

    monkeypatch.setattr(smc_het, "MOST_SNVS_IN_MATRICES", 8)
    assert files.keys() - files_of(summaries, "smc-het").keys() == {"smc-het.2B.txt", "smc-het.3B.txt"}
    assert "2B and 3B are left out" in TOOLS["smc-het"].omissions(summaries)[0]


def test_vcfs_are_sorted_and_say_what_they_lack(shaped):
    sites = shaped().data.sites
    sites = sites._replace(
        position=np.where(np.arange(9) == 3, -1, sites.position), alternative_allele=(*"TTTT-", "", *"TTT")
    )
    summaries = shaped("outliers", sites=sites, snvs=("a b;c", *shaped().data.snvs[1:]))
    ((name, text),) = files_of(summaries, "vcf").items()
    assert name == "lineage_1.vcf"
    assert [line[:5] for line in words(text) if not line[0].startswith("#")] == [
        ["2", "700", "A3", "C", "T"],
        ["2", "800", "A2", "C", "T"],
        ["10", "900", "a%20b%3Bc", "C", "T"],
    ]
    assert re.search("lack 3 SNVs.*B1, B2, B3", TOOLS["vcf"].omissions(summaries)[0])


@pytest.mark.parametrize(
    ("tool", "changes", "cause"),
    [
        *((tool, {"anatomy": None}, "--primary") for tool in ("machina", "mach2", "metient")),
        *((tool, {"genes": {}}, "--drivers") for tool in ("revolver", "treemhn")),
        ("treemhn", {"shape": "outliers", "genes": {"C1": "APC"}}, "every driver is an outlier"),
        ("revolver", {"shape": "founders"}, "one founder"),
        ("vcf", {"sites": None}, "a position"),
        ("excel", {}, "'excel'; the tools are machina"),
    ],
)
def test_an_impossible_export_names_its_cause_and_writes_nothing(shaped, tmp_path, tool, changes, cause):
    with pytest.raises(InputError, match=cause):
        write_export(shaped(**changes), tool, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_overwriting_removes_only_the_tools_own_stale_files(shaped, tmp_path):
    others = {"calls.vcf", "lineage_3.vcf.gz", "my_lineage_3.vcf", "fishplot.tsv"}
    for name in others:
        (tmp_path / name).write_text("mine")
    first = {path: path.read_text() for path in write_export(shaped(), "vcf", tmp_path)}
    with pytest.raises(InputError, match=r"already holds lineage_1\.vcf"):
        write_export(shaped("single"), "vcf", tmp_path)
    assert len(first) == 3 and all(path.read_text() == text for path, text in first.items())
    (path,) = write_export(shaped("single"), "vcf", tmp_path, overwrite=True)
    assert path.read_text() != first[path]
    assert {path.name for path in tmp_path.iterdir()} == {"lineage_1.vcf", *others}


def test_the_command_takes_sites_drivers_and_the_folders_name(fork, tmp_path):
    fork.save(tmp_path / "P7", report=False)
    (app := typer.Typer()).command()(export)

    def run(*options):
        result = CliRunner().invoke(app, [str(tmp_path / "P7"), "-o", str(tmp_path), *options], catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    (tmp_path / "sites.csv").write_text("sample,site\ns1,liver\ns2,colon\n")
    assert "mach2.tree" in run("--to", "MACH2", "--sites", str(tmp_path / "sites.csv"), "--primary", "colon")
    assert words((tmp_path / "mach2.labeling").read_text())[0] == ["L1", "colon", "liver"]
    assert not run("--to", "revolver", "--drivers", "B1", "--quiet")
    rows = pd.read_csv(tmp_path / "revolver.tsv", sep="\t")
    assert rows[rows["is.driver"]][["patientID", "variantID"]].values.tolist() == [["P7", "B1"]]
    assert all(tool in run("--help") for tool in TOOLS)
