import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.curves.lineages import RowSums
from phylosub_jax.inference.curves.tables import Corrections, CurveTables
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.read_model import Noise
from tests.helpers import solid_table, table_of

PURITY = np.array([0.6, 0.4])
REFERENCE = Noise(800.0, 0.0, (0.65, 0.45), (3.0, 1.0), None)
NEAR_PURITY = np.array(REFERENCE.purity) * np.linspace(0.85, 1.05, 5)[:, None]


def error_of_curve(tables, noise, phi):
    """As (φ, sample)."""
    rows = tables.model.rows.first[:-1]
    curve = RowSums(tables, noise, None).lineage(rows).curve
    exact = [tables.likelihood.cells(rows, np.tile(at, (len(rows), 1)), noise).either.sum(axis=0) for at in phi]
    return exact - tables.grid.interpolate(curve, phi)


def spread(errors):
    """Only differences between φ matter."""
    return np.ptp(errors, axis=0).max()


def solid_tables(device):
    loci = [("gained", 50, PURITY, 4, 1), ("plain", 20, PURITY, 1, 1), ("odd", 20, PURITY * 0.58, 1, 1)]
    table = solid_table(loci, PURITY, depth=150)
    table = table.assign(chrom=table["snv"].str[:3].factorize()[0] + 1, pos=np.arange(len(table)) // 2 + 1)
    return CurveTables(read_model(ps.read(table), "history", False), device, REFERENCE)


@pytest.mark.parametrize(
    "change", [{"purity": (0.69, 0.41)}, {"discordance_factors": (5.0, 1.0)}, {"unreliable": (0, 3)}]
)
def test_curves_follow_the_state_away_from_their_reference(sampling, monkeypatch, change):
    tables, noise = solid_tables(sampling), REFERENCE._replace(**change)
    of_grid, corrected = (error_of_curve(tables, at, NEAR_PURITY) for at in (REFERENCE, noise))
    monkeypatch.setattr(Corrections, "_applies_to", lambda self, noise: False)
    assert spread(corrected - of_grid) < spread(error_of_curve(tables, noise, NEAR_PURITY) - of_grid) / 3


def test_small_tables_follow_the_purity_at_a_precision_far_from_their_reference(sampling, monkeypatch):
    tables, noisy = solid_tables(sampling), REFERENCE._replace(precision=60.0)
    purer = noisy._replace(purity=(0.69, 0.41))
    of_grid, own = (error_of_curve(tables, at, NEAR_PURITY) for at in (noisy, purer))
    monkeypatch.setattr("phylosub_jax.inference.curves.tables._LARGEST_WITH_OWN_CORRECTIONS", 0)
    assert spread(own - of_grid) < spread(error_of_curve(tables, purer, NEAR_PURITY) - of_grid) / 3


def test_a_few_deep_counts_set_the_ladder_of_precisions(sampling):
    table = table_of({"A": (0.5, 0.3)}, copies=100, depth=30)
    table.loc[:15, ["variant_reads", "total_reads"]] *= 1000
    tables = CurveTables(read_model(ps.read(table), "pyclone", False), sampling)
    phi = np.array([0.5, 0.3]) * np.linspace(0.95, 1.05, 5)[:, None]
    assert spread(error_of_curve(tables, Noise(600.0), phi)) < 0.3


def test_the_tumour_share_of_a_sample_with_few_of_the_snvs(sampling):
    table = table_of({"trunk": (0.9, 0.8)} | {f"private{number}": (0.5, 0) for number in range(9)}, copies=2)
    tables = CurveTables(read_model(ps.read(table), "history", False), sampling)
    assert tables.tumour_share[1] == pytest.approx(0.8, abs=0.05)
