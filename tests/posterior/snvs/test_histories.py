import jax
import numpy as np
import numpyro
import pytest

import phylosub_jax as ps
from tests.helpers import QUICK, findings, fit, lineage_sets, named, solid_table

pytestmark = pytest.mark.statistical

PURITY = np.array([0.6, 0.5, 0.7])


def test_a_lost_snv_stays_in_its_lineage(solid):
    assert named("trunk", 12) | named("lost", 3) | named("thinned", 2) in lineage_sets(solid)
    lost_in = solid.snvs().query("lost_in != ''").set_index("snv")["lost_in"].to_dict()
    assert lost_in == dict.fromkeys(named("lost", 3), "s3") | dict.fromkeys(named("thinned", 2), "s1")
    assert not solid.snvs()["misfit"].any()


def test_a_loss_is_no_surer_than_the_place_that_needs_it():
    """The SNV fits the trunk with a loss, and nearly as well a lineage that only the first sample has."""
    loci = [("trunk", 12, PURITY, 1, 1), ("private", 6, PURITY * [0.9, 0, 0], 1, 1)]
    result = fit(solid_table([*loci, ("doubtful", 1, PURITY * [0.96, 0, 0], [1, 2, 2], [1, 0, 0])], PURITY), **QUICK)
    row = result.snvs().set_index("snv").loc["doubtful1"]
    assert 0.1 < row["support"] < 0.95
    in_trunk = row["support"] if row["lineage"] == 1 else 1 - row["support"]
    assert row["lost"] == pytest.approx(in_trunk, abs=0.05)
    assert row["lost_in"] == ("s2; s3" if row["lineage"] == 1 else "")


def test_snvs_from_before_and_after_a_doubling_are_one_lineage():
    loci = [("early", 10, 2 * PURITY, 2, 2), ("late", 10, PURITY, 2, 2), ("sub", 6, [0.3, 0, 0.1], 2, 2)]
    result = fit(solid_table(loci, PURITY), **QUICK)
    assert lineage_sets(result) == {frozenset(named("early", 10) | named("late", 10)), frozenset(named("sub", 6))}
    assert result.snvs()["multiplicity"].tolist() == [2] * 10 + [1] * 16
    assert result.best_tree.nodes[1]["phi"] == pytest.approx(PURITY, abs=0.03) and not findings(result)


def test_total_copy_number_is_enough():
    loci = [("plain", 10, PURITY, 1, 1), ("single", 8, PURITY, 2, 1), ("double", 8, 2 * PURITY, 2, 2)]
    table = solid_table(loci, PURITY)
    result = fit(table.assign(total_cn=table.pop("major_cn") + table.pop("minor_cn")), **QUICK)
    assert len(lineage_sets(result)) == 1 and not findings(result)
    assert result.snvs()["multiplicity"].tolist() == [1] * 18 + [2] * 8


def test_lineages_are_present_clonal_or_absent(solid):
    lineage = solid.snvs().set_index("snv")["lineage"]
    trunk, left = (solid.lineages().set_index("lineage").loc[lineage[snv]] for snv in ("trunk1", "left1"))
    assert min(trunk[f"{name}:s{sample}"] for name in ("present", "clonal") for sample in "123") > 0.99
    assert min(left["present:s1"], left["present:s2"]) > 0.99 and left["present:s3"] < 0.1
    assert left["clonal:s1"] > 0.5 and max(left["clonal:s2"], left["clonal:s3"]) < 0.01
    assert left["phi_low:s3"] == solid.snvs().set_index("snv").loc["left1", "phi_low:s3"] == 0 < left["phi_low:s2"]


@pytest.mark.slow
def test_the_public_model_takes_the_best_tree_with_its_outliers(solid):
    tree = ps.fixed_tree(solid.data, solid.best_tree, copy_model="history", absence=0.3, precision=1000)
    sites = numpyro.handlers.trace(numpyro.handlers.seed(ps.phylosub_model, jax.random.key(0))).get_trace(tree)
    assert {"eta", "phi", "history", "choice_rates", "group_phi", "single_outliers", "visible", "reads"} <= set(sites)
    assert sites["phi"]["value"].shape == (3, len(solid.best_tree)) and sites["group_phi"]["value"].shape == (1, 3)
