import numpy as np
import pandas as pd
import pytest

from tests.analyses.test_order_and_agreement import with_genes
from tests.helpers import lineage_of, phylosub_here

DATES = pd.DataFrame({"sample": ["s1", "s2", "s3", "s4"], "day": [-50, 0, 100, 300]})


def test_drivers_are_clonal_by_site_and_hits_on_separate_branches_are_parallel(metastatic):
    table = with_genes(metastatic, {"A1": "TP53", "B1": "KRAS", "D1": "KRAS", "C1": "PTEN"}).drivers().set_index("gene")
    columns = ["truncal", "clonal_everywhere", "parallel", "clonal:liver", "clonal:brain", "clonal:bone"]
    assert table[columns].round().to_numpy().tolist() == [[1, 1, 0, 1, 1, 1], [0, 0, 1, 1, 1, 0], [0, 0, 0, 0, 1, 0]]


def test_a_lost_driver_is_truncal_but_not_clonal_everywhere(solid):
    (row,) = solid.drivers(["lost1"]).to_dict("records")
    assert row["truncal"] > 0.8 and row["clonal:s1"] > 0.8 and row["clonal:s3"] < 0.1 > row["clonal_everywhere"]


@pytest.mark.parametrize(("burden", "doublings"), [(None, 1), ([1, 1, 4, 1], 3)])
def test_growth_is_relative_unless_there_is_a_burden(metastatic, burden, doublings):
    table = metastatic.growth(DATES.assign(burden=burden)).set_index(["lineage", "from"])
    doubled, arising = (table.loc[lineage_of(metastatic, "C1"), start] for start in ("s2", "s1"))
    assert doubled["rate_low"] < doublings * np.log(2) / 100 < doubled["rate_high"] < 1.3 * doubled["rate"]
    assert doubled["relative"] == (burden is None) and (doubled["bound"], arising["bound"]) == ("", "at least")
    assert np.isnan(table.loc[(lineage_of(metastatic, "D1"), "s2"), "rate"])


def test_a_panel_has_each_lineage_and_no_lost_or_false_snv(solid, tmp_path):
    solid.save(tmp_path, report=False)
    assert phylosub_here("panel", tmp_path, "--size", 12, "-o", tmp_path / "panel.tsv").returncode == 0
    snvs = pd.read_csv(tmp_path / "panel.tsv", sep="\t")["snv"]
    assert snvs.tolist() == solid.panel(12)["snv"].tolist() and len(snvs) == 12
    assert set(snvs.str.rstrip("0123456789")) == {"trunk", "left", "right", "twig"}
    assert phylosub_here("panel", tmp_path, "--size", 5, "-o", tmp_path / "panel.tsv").returncode == 2
