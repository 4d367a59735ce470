import networkx as nx
import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.analyses.driver_order import DOUBLING, recurring_orders
from phylosub_jax.data.annotations import gene_in_label
from tests.helpers import QUICK, findings, fit, lineage_of, phylosub_here, table_of, write


def with_genes(result, genes):
    """The same posterior, with these SNVs as drivers of these genes."""
    from dataclasses import replace

    from phylosub_jax.data.annotations import Annotations

    data = result.data
    names = tuple(genes.get(snv, "") for snv in data.snvs)
    annotations = Annotations(names, ("",) * len(names), tuple(map(bool, names)), data.labels)
    return ps.Result(replace(result._posterior, data=replace(data, annotations=annotations)))


def likeliest(table):
    return table.set_index(["gene_a", "gene_b"]).idxmax(axis=1).to_dict()


def test_a_gene_counts_by_its_first_hits(metastatic):
    genes = {"A1": "TP53", "F1": "TP53", "A2": "APC", "B1": "KRAS", "D1": "KRAS", "C1": "PTEN", "E1": "MYC"}
    table = with_genes(metastatic, genes).driver_order()
    found = likeliest(table)
    assert found["TP53", "APC"] == "same" and found["TP53", "PTEN"] == found["KRAS", "PTEN"] == "ancestor"
    assert found["KRAS", "MYC"] == found["PTEN", "MYC"] == "branched"
    assert np.allclose(table.iloc[:, 2:].sum(axis=1), 1) and len(table) == 10


def test_drivers_are_ordered_against_a_doubling(with_events):
    (doubled,) = with_events.events.query("kind == 'doubling'")["lineage"]
    snvs = with_events.snvs()
    own = snvs[snvs["lineage"] == doubled]
    early, late = (own.query(query)["snv"].iloc[0] for query in ("multiplicity > 1", "multiplicity == 1"))
    genes = {snvs.query("lineage == 1")["snv"].iloc[0]: "TRUNK", early: "EARLY", late: "LATE"}
    found = likeliest(with_genes(with_events, genes).driver_order())
    assert [found[gene, DOUBLING] for gene in ("TRUNK", "EARLY", "LATE")] == ["ancestor", "ancestor", "descendant"]


@pytest.mark.parametrize(
    ("label", "gene"),
    [("TET2-T1884A", "TET2"), ("KRAS p.G12D", "KRAS"), ("7:140453136", ""), ("snv_3", ""), ("X_5_A_T", "")],
)
def test_a_label_names_its_gene_only_if_it_has_one(label, gene):
    assert gene_in_label(label) == (gene or label)


def test_a_cohort_sums_each_order_however_its_pair_is_written():
    def order(first, second, ancestor):
        return {
            "gene_a": first,
            "gene_b": second,
            "same": 0,
            "ancestor": ancestor,
            "descendant": 1 - ancestor,
            "branched": 0,
        }

    (found,) = recurring_orders([[order("APC", "TP53", 0.0)], [order("TP53", "APC", 0.6)], []])
    assert tuple(found) == ("TP53", "APC", 2, 0, 1.6, 0.4, 0, 1, 0)


def test_diversity_and_the_subclonal_share(metastatic):
    table = metastatic.diversity().set_index("sample")
    assert table.loc["s2", "shannon"] == pytest.approx(np.log(2), abs=0.25)  # half B and half C
    assert table.loc["s1", "subclonal_share"] == pytest.approx(2 / 3, abs=0.05)
    assert table.loc["s3", "subclonal_share_low"] <= 1 / 4 <= table.loc["s3", "subclonal_share_high"]
    assert (table["shannon_low"] < table["shannon_high"]).all()


@pytest.mark.statistical
def test_a_trace_of_tumour_is_flagged_and_not_drawn_as_clonal():
    table = table_of({"A": (0.8, 0.005), "B": (0.4, 0.005)}, copies=8, depth=4000)
    result = fit(table, noise="binomial", copy_model="pyclone", **QUICK)
    assert findings(result)["weak sample"]["samples"] == ["s2"]
    texts = [text.get_text() for text in result.plot_tree().axes[0].texts]
    assert "s2*" in texts and texts.count("100") == 1
    assert result.diversity()["shannon"].isna().tolist() == [False, True]


def test_a_tree_that_differs_in_one_edge_and_one_snv(metastatic):
    tree, (b, c, d, e) = metastatic.best_tree, (lineage_of(metastatic, f"{clone}1") for clone in "BCDE")
    tree.remove_edge(1, e)
    tree.add_edge(d, e)
    tree.nodes[b]["snvs"].remove("B1")
    tree.nodes[c]["snvs"].append("B1")
    comparison = metastatic.compare(nx.relabel_nodes(tree, lambda node: f"clone {node}"))
    assert comparison.moved["snv"].tolist() == ["B1"] and comparison.lineages["snvs_shared"].sum() == 47
    edges = comparison.edges.assign(is_of_e=lambda table: table["snvs"].str.startswith("E1"))
    assert edges.query("is_of_e")[["support_a", "support_b"]].round().to_numpy().tolist() == [[1, 0], [0, 1]]
    assert (edges.query("not is_of_e")[["support_a", "support_b"]] > 0.8).all(axis=None)


def test_two_runs_are_compared_on_the_snvs_that_they_share(metastatic, fork, tmp_path):
    for name, result in {"one": metastatic, "two": fork}.items():
        result.save(tmp_path / name, report=False)
    done = phylosub_here("compare", tmp_path / "one", tmp_path / "two", "-o", tmp_path / "out")
    assert done.returncode == 0 and "0 of 9 SNVs moved" in done.stdout and "39 more SNVs" in done.stdout
    edges = pd.read_csv(tmp_path / "out" / "edges.tsv", sep="\t").query("snvs.str.startswith('C1')")
    assert edges[["support_a", "support_b"]].round().to_numpy().tolist() == [[1, 0], [0, 1]]
    newick = write(tmp_path, "((('C1,C2,C3')'B1,B2,B3')'A1,A2,A3');")
    assert "does not support" in phylosub_here("compare", tmp_path / "two", newick, "-o", tmp_path / "tree").stdout
