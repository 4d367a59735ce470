import io
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pygraphviz
import pytest
from Bio import Phylo

import phylosub_jax as ps
from phylosub_jax.data.given.tree_files import read_tree
from phylosub_jax.report.publishing import OUTPUTS
from tests.helpers import fit, phylosub, phylosub_here, table_of
from tests.report.names import GENES, SAMPLES, SNVS


def svg_texts(content):
    return [element.text for element in ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")]


def test_every_output_is_written_and_nothing_else(odd_names):
    _, folder = odd_names
    of_segments = {"events.tsv", "lineage_copy_number.tsv", *(name for name in OUTPUTS if "genomes." in name)}
    of_sites_or_a_tree = {name for name in OUTPUTS if "seed" in name or "given_tree" in name}
    of_other_inputs = {
        name for name in OUTPUTS if re.search("spectra|signatures|growth|courses|known|cell|by_site", name)
    }
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert written == set(OUTPUTS) - of_segments - of_sites_or_a_tree - of_other_inputs


def test_biopython_reads_the_tree_back(odd_names):
    result, folder = odd_names
    tree = Phylo.read(io.StringIO((folder / "best_tree.nwk").read_text(encoding="utf-8")), "newick")
    name = {node: f"{node}: {', '.join(snvs)}" for node, snvs in result.best_tree.nodes(data="snvs") if node}
    edges = {(clade.name and clade.name.strip(), child.name.strip()) for clade in tree.find_clades() for child in clade}
    assert edges == {(name.get(parent), name[child]) for parent, child in result.best_tree.edges}


def test_graphviz_draws_names_as_they_are(odd_names):
    result, folder = odd_names
    graph = pygraphviz.AGraph(string=(folder / "best_tree.dot").read_text(encoding="utf-8"))
    assert {(int(parent), int(child)) for parent, child in graph.edges()} == set(result.best_tree.edges)
    assert {*SNVS[1:], *GENES.values()} <= set(svg_texts(graph.draw(format="svg", prog="dot")))


def test_figures_draw_names_as_they_are(odd_names):
    figures = odd_names[1] / "figures"
    for name in ("best_tree", "heat_map", "partial_order"):
        assert set(SNVS[1:]) <= set(svg_texts((figures / f"{name}.svg").read_bytes()))
    for name in ("best_tree", "heat_map", "composition", "fish", "allele_frequencies"):
        assert set(SAMPLES) <= set(svg_texts((figures / f"{name}.svg").read_bytes()))


def test_a_pdf_has_real_fonts(odd_names):
    content = (odd_names[1] / "figures" / "best_tree.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_no_cell_is_a_formula_and_json_keeps_the_names(odd_names):
    _, folder = odd_names
    for path in folder.glob("*.tsv"):
        cells = pd.read_csv(path, sep="\t", header=None, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))], path.name
    assert pd.read_csv(folder / "snvs.tsv", sep="\t")["snv"].tolist() == [SNVS[0], "'=1+1", *SNVS[2:]]
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["snvs"], summary["samples"]) == (SNVS, SAMPLES)
    assert any("apostrophe" in note and "=1+1" in note for note in summary["notes"])


def test_the_fishplot_table_obeys_fishplots_rules(odd_names):
    result, folder = odd_names
    table = pd.read_csv(folder / "fishplot.tsv", sep="\t", index_col="lineage")
    percent = table.drop(columns="parent")
    assert table.index.tolist() == list(range(1, len(table) + 1)) and (percent > 0).all(axis=None)
    for parent, total in percent.groupby(table["parent"]).sum().iterrows():
        assert (total <= (percent.loc[parent] if parent else 100)).all()
    assert np.allclose(percent / 100, [result.best_tree.nodes[node]["phi"] for node in table.index], atol=1e-4)


def test_report_rebuilds_everything_from_the_posterior(odd_names, tmp_path):
    _, folder = odd_names
    shutil.copy(folder / "posterior.nc", tmp_path)
    assert phylosub("report", tmp_path).returncode == 0
    for name in OUTPUTS:
        assert (tmp_path / name).exists() == (folder / name).exists(), name
        assert not (folder / name).exists() or (tmp_path / name).read_bytes() == (folder / name).read_bytes(), name


def test_report_needs_a_posterior(tmp_path):
    run = phylosub_here("report", tmp_path)
    assert run.returncode == 2 and "posterior.nc: no such file" in run.stderr


@pytest.mark.parametrize("sampler", ["split-merge", "paper"])
def test_the_smallest_result_has_a_report(tmp_path, sampler):
    fit(table_of({"A": (0.5,)}), chains=1, draws=1, warmup=0, sampler=sampler).save(tmp_path)
    assert "Do not rely on this tree yet" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(ps.load(tmp_path).best_tree) == 2


def test_our_newick_is_read_back_as_the_same_tree(odd_names, solid, tmp_path, monkeypatch):
    monkeypatch.setattr("phylosub_jax.report.exports._MOST_NAMES_IN_LABEL", 3)
    solid.save(tmp_path, report=False)
    for result, folder in (odd_names, (solid, tmp_path)):
        tree = read_tree(result.data, folder / "best_tree.nwk")
        assert tree.tree == read_tree(result.data, folder / "summary.json").tree and not any(tree.warnings.values())
