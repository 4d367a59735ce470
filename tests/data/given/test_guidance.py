import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from tests.helpers import table_of, write

TABLE = table_of({"A": (0.8, 0.8), "B": (0.4, 0.1), "C": (0.1, 0.4)}, copies=2).assign(
    gene=lambda table: table["snv"].map({"A1": "TP53", "B1": "KRAS", "B2": "KRAS"})
)
CALLS = [[1, 1, -1], [0, 1, 0]]  # of A1 and C2, in three cells


def known(folder, *rows, **options):
    return ps.read(TABLE, known=write(folder, "\n".join(["statement,a,b", *rows])), **options)


def test_statements_name_snvs_or_genes(tmp_path):
    facts = known(tmp_path, "Before,tp53,KRAS", "truncal,A2", "artifact,C1,").facts
    assert [fact[:3] for fact in facts] == [("before", (0,), (2, 3)), ("truncal", (1,), ()), ("artefact", (4,), ())]
    assert known(tmp_path, "truncal,A2").fingerprint() not in (
        ps.read(TABLE).fingerprint(),
        known(tmp_path, "truncal,A1").fingerprint(),
    )


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["before,A1,B1", "same,C1,C2", "before,B1,A1"], "line 2, A1 came before B1; line 4, B1 came before A1\\.$"),
        (["before,A1,C1", "before,B1,C1", "apart,A1,B1"], "line 2.*line 3.*line 4"),
        (["truncal,A1", "apart,B1,A1"], "line 2.*line 3"),
        (["artefact,B1", "same,KRAS,C1"], "line 2.*line 3"),
        (["apart,KRAS,B1"], "this statement: line 2"),
        (["after,A1,B1"], "line 2.*'after' is no statement"),
        (["same,A1,"], "line 2.*both a and b"),
        (["truncal,BRAF,"], "line 2.*'BRAF' is no SNV or gene"),
        (["truncal,lineage 1,"], "--from"),
    ],
)
def test_bad_statements_are_refused_by_line(tmp_path, rows, words):
    with pytest.raises(ps.InputError, match=words):
        known(tmp_path, *rows)


def test_statements_hold_of_whole_fixed_clusters(tmp_path):
    clusters = write(tmp_path, "\n".join(f"{name}{copy},{name}" for name in "ABC" for copy in (1, 2)), "clusters.csv")
    with pytest.raises(ps.InputError, match="whole clusters"):
        known(tmp_path, "before,A1,A2", clusters=clusters)


@pytest.mark.parametrize(
    "text",
    [
        "cell\tC2\tA1\nx\t0\t1\ny\t1\t1\nz\t0\t\n",
        "A1,C2\nx,1,0\ny,2,1\nz,3,0\n",
        "A1;C2\n1;0\n1;1\nNA;0\n",
        ",x,y,z\nA1,1.0,1.0,\nC2,0.0,1.0,0.0\n",
        "mutation x y z\nA1 1 1 ?\nC2 0 1 0\n",
        "1 1 3\n3 3 3\n3 3 3\n3 3 3\n3 3 3\n0 1 0\n",
    ],
)
def test_cells_are_read_either_way_round(tmp_path, text):
    cells = ps.read(TABLE, cells=write(tmp_path, text)).cells
    assert cells.snvs.tolist() == [0, 5] and cells.calls.tolist() == CALLS


def test_cells_from_scite_with_its_names_or_from_a_frame(tmp_path):
    write(tmp_path, "C2\nTP53\n", "data.geneNames")
    frame = pd.DataFrame(np.where(np.less(CALLS, 0), np.nan, CALLS), ["A1", "C2"], list("xyz"))
    for source in (write(tmp_path, "0 1 0\n1 2 3\n", "data.csv"), frame, frame.T):
        assert ps.read(TABLE, cells=source).cells.calls.tolist() == CALLS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cell,A1\nx,0.4\n", "line 2, column 2.*no call"),
        ("0 1\n1 1\n", "2 rows for 6 SNVs"),
        ("cell,Q,R\nx,1,0\n", "no call at an SNV"),
    ],
)
def test_bad_cells_are_refused(tmp_path, text, words):
    with pytest.raises(ps.InputError, match=words):
        ps.read(TABLE, cells=write(tmp_path, text))


@pytest.mark.parametrize(
    "times", [("2021-03-28", "2021-02-26"), ("3/28/2021", "2/26/2021"), ("28.3.2021", "26.02.2021"), (30, 0)]
)
def test_dates_order_the_samples_and_are_kept_only_as_days(tmp_path, times):
    from_file = ps.read(TABLE, dates=write(tmp_path, "sample,date\ns1,{}\ns2,{}".format(*times)))
    from_column = ps.read(TABLE.assign(date=TABLE["sample"].map(dict(zip(["s1", "s2"], times, strict=True)))))
    for data in (from_file, from_column):
        assert data.dates.days == (30, 0) and data.ordered_samples == ["s2", "s1"] and data.are_times
        assert data.samples == ("s1", "s2") and "2021" not in data.additions.model_dump_json()


def test_dates_that_could_be_read_two_ways_are_refused(tmp_path):
    with pytest.raises(ps.InputError, match="day or the month first"):
        ps.read(TABLE, dates=write(tmp_path, "sample,date\ns1,1/2/2021\ns2,3/4/2021"))


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["0", "1141", "1339", "157"], [0, 3, 1, 2]),
        (["day10", "day2", "day3", "day4"], [1, 2, 3, 0]),
        (["D2", "D1", "D3", "D4"], None),
    ],
)
def test_samples_named_by_day_are_put_in_that_order(names, order):
    table = table_of({"A": (0.5,) * 4})
    data = ps.read(table.assign(sample=names))
    assert data.sample_order.tolist() == (order or [0, 1, 2, 3]) and (data.dates is None) == (order is None)


def test_a_matrix_of_cells_may_have_notes_totals_and_its_names_in_any_column(tmp_path):
    counts = write(tmp_path, "snv,alt_counts,depth\nTP53,9,40\nKRAS,5,40\n")
    cells = write(tmp_path, "KRAS,note,cell,TP53\n0,small,c1,1\n1,,c2,1\n1,,Total,2\n", "cells.csv")
    data = ps.read(counts, cells=cells)
    assert (data.cells.names, data.cells.calls.tolist()) == (("c1", "c2"), [[1, 1], [0, 1]])
    assert "note" in " ".join(data.warnings)


@pytest.mark.parametrize("times", [("28 Mar 2021", "May 22 2022"), ("44283", "44703")])
def test_dates_with_a_months_name_or_as_a_spreadsheet_counts_them(tmp_path, times):
    counts = write(tmp_path, "snv,sample,alt_counts,depth\nA,a,9,40\nA,b,5,40\n")
    dates = write(tmp_path, "sample,date\na,{}\nb,{}\n".format(*times), "dates.csv")
    assert ps.read(counts, dates=dates).dates.days == (0, 420)
