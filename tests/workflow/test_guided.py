"""Fits under known facts and with single cells, and runs that go on from another."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.report.tools.writing import TOOLS
from tests.helpers import QUICK, findings, fit, lineage_of, lineage_sets, named, phylosub_here, relation, table_of

FORK = table_of({"A": (0.9, 0.9), "B": (0.6, 0.1), "C": (0.1, 0.6), "D": (0.05, 0.05)}, copies=4, depth=600)
OPTIONS = QUICK | {"noise": "binomial"}


def statements(*rows):
    return pd.DataFrame(rows, columns=["statement", "a", "b"])


@pytest.fixture(scope="module")
def first():
    result = fit(FORK, **OPTIONS)
    looks = pd.DataFrame({"lineage": [lineage_of(result, "C1")], "name": ["<relapse>"], "colour": ["crimson"]})
    return result.annotated(lineages=looks)


@pytest.fixture(scope="module")
def curated(first):
    known = statements(("artefact", f"lineage {lineage_of(first, 'B1')}", None), ("before", "<relapse>", "D1"))
    return fit(first.data, known=known, start_from=first, **OPTIONS)


def test_a_dropped_lineage_leaves_the_others_their_numbers_names_and_colours(first, curated, tmp_path):
    curated.save(tmp_path, report=False)
    for result in (curated, ps.load(tmp_path)):
        assert (
            set(result.best_tree.graph["outliers"]) == named("B", 4) and relation(result, "C1", "D1")["ancestor"] == 1
        )
        for number in (lineage_of(first, snv) for snv in ("A1", "C1", "D1")):
            before, after = (one.best_tree.nodes[number] for one in (first, result))
            assert [after[field] for field in ("snvs", "name", "colour")] == [
                before[field] for field in ("snvs", "name", "colour")
            ]
    assert ps.load(tmp_path).summary() == curated.summary() and "2 prior statements" in curated.methods()
    assert (
        0.02 < curated.known_facts()["probability_unforced"][1] < 0.9 and not curated.known_facts()["contradicted"][1]
    )


def test_a_stated_artefact_is_not_said_to_look_like_one(curated):
    assert set(curated.snvs().query("lineage == -1")["outlier_reason"]) == {
        "the known facts state that it is an artefact"
    }
    assert "outliers" not in findings(curated)


@pytest.mark.statistical
def test_a_statement_against_the_reads_is_obeyed_and_told():
    result = fit(FORK, known=statements(("before", "B1", "C1"), ("truncal", "A1", None)), **OPTIONS)
    assert relation(result, "B1", "C1")["ancestor"] == 1 and result.known_facts()["contradicted"].tolist() == [
        True,
        False,
    ]
    assert result.known_facts()["log_likelihood_cost"][0] > 20
    assert any(
        "contradict the statement on line 1, that B1 came before C1" in one for one in result.summary()["warnings"]
    )


def test_every_output_calls_a_lineage_by_its_id(metastatic, tmp_path):
    ids = np.r_[0, 100 + np.arange(1, len(metastatic.best_tree))]
    result = ps.Result(replace(metastatic._posterior, lineage_ids=ids)).annotated(drivers=["A1", "B1", "D1"])
    result.save(tmp_path)
    for tool in set(TOOLS) - {"vcf", "fishplot"}:
        result.export(tool, tmp_path)
    result.compare(result).save(tmp_path)
    result.track(table_of({"A": (0.2,), "B": (0.1,)}, copies=8)).save(tmp_path)
    for path in tmp_path.glob("*.*"):
        text = path.read_bytes().decode(errors="ignore") if path.suffix != ".nc" else ""
        text = re.sub(r'[\w+/\n]{70,}| d="[^"]*"', "", text)  # packed data, and drawings
        assert not re.findall(
            r'(?i)(?:lineages?[ -]|data-lineage="|\bL|"(?:node|parent|other)": )[1-9]\b(?!”)',
            text.split('"highest_lik')[0],
        ), path.name
        if path.suffix == ".tsv" and path.name.count(".") == 1 and path.stem not in ("clonevol", "fishplot", "trees"):
            columns = (
                pd.read_csv(path, sep="\t", dtype=str).filter(regex=r"^(lineages?(_[ab])?|parent)$").to_numpy().ravel()
            )
            assert not any(re.search(r"\b[1-9]\b", str(cell)) for cell in columns), path.name
    assert list(ps.load(tmp_path).best_tree) == ids.tolist() == result.idata["best_tree"]["lineage"].values.tolist()


def test_names_colours_and_the_samples_order_change_without_a_refit(first, tmp_path):
    first.save(folder := tmp_path / "run", report=False)
    stored = (folder / "posterior.nc").read_bytes()
    (tmp_path / "looks.csv").write_text("lineage,name,color\n1,$trunk$,#123456\n")
    assert phylosub_here("report", folder, "--lineages", tmp_path / "looks.csv", "--samples", "s2,s1").returncode == 0
    for name in ("best_tree", "composition", "clone_map"):
        svg = (folder / "figures" / f"{name}.svg").read_text(encoding="utf-8")
        assert "#123456" in svg and "$trunk$" in svg and svg.index(">s2<") < svg.index(">s1<")
    assert (folder / "posterior.nc").read_bytes() == stored and ps.load(folder).best_tree.nodes[1]["name"] == "$trunk$"
    with pytest.raises(ps.InputError, match="no lineage 40"):
        first.annotated(lineages=pd.DataFrame({"lineage": [40], "name": ["x"]}))


def test_cells_show_a_fork_that_one_sample_cannot(tmp_path):
    rng, bulk = np.random.default_rng(1), table_of({"A": (0.9,), "B": (0.4,), "C": (0.4,)}, copies=4, depth=100)
    kinds = rng.choice(["", "A", "AB", "AC"], 200, p=[0.1, 0.1, 0.2, 0.6])  # not the bulk's proportions
    panel = [snv for snv in bulk["snv"] if snv != "A4"]
    has = np.array([[snv[0] in kind for snv in panel] for kind in kinds])
    cells = pd.DataFrame((rng.random(has.shape) < np.where(has, 0.8, 0.02)).astype(int), columns=panel)
    fit(bulk, cells=cells, **QUICK).save(tmp_path)
    result = ps.load(tmp_path)
    assert lineage_sets(result) == {frozenset(named(name, 4)) for name in "ABC"}
    assert relation(result, "B1", "C1")["branched"] > 0.99
    expected = [lineage_of(result, f"{kind[-1]}1") if kind else 0 for kind in kinds]
    assert (result.cells()["lineage"] == expected).mean() > 0.95 and (tmp_path / "figures" / "cells.svg").exists()
    rates = json.loads((tmp_path / "summary.json").read_text())["cells"]
    assert (
        rates["dropout_rate"]["low"] < 0.2 < rates["dropout_rate"]["high"] < 0.3
        and rates["false_call_rate"]["high"] < 0.06
    )
