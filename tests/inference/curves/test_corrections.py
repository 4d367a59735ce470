import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.curves.ladder import Ladder
from phylosub_jax.inference.curves.lineages import RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.model import grid
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.noise import Noise
from tests.helpers import solid_table, table_of

PURITY = np.array([0.6, 0.4])
REFERENCE = Noise(800.0, 0.1, (0.65, 0.45), (0.0, 0.0))
NEAR_PURITY = np.array(REFERENCE.purity) * np.linspace(0.85, 1.05, 5)[:, None]


def error_of_curve(tables, noise, phi, unreliable=None):
    """As (φ, sample)."""
    rows, sums = tables.model.rows.first[:-1], RowSums(tables, noise, unreliable)
    exact = [sums.exact(tables.likelihood.cells(rows, np.tile(at, (len(rows), 1)), noise)).sum(axis=0) for at in phi]
    return exact - tables.grid.interpolate(sums.lineage(rows).curve, phi)


def spread(errors):
    """Only differences between φ matter."""
    return np.ptp(errors, axis=0).max()


def solid_tables(device):
    loci = [("gained", 50, PURITY, 4, 1), ("plain", 20, PURITY, 1, 1), ("odd", 20, PURITY * 0.58, 1, 1)]
    table = solid_table(loci, PURITY, depth=150)
    table = table.assign(chrom=table["snv"].str[:3].factorize()[0] + 1, pos=np.arange(len(table)) // 2 + 1)
    return CurveTables(read_model(ps.read(table), "history", False), device, REFERENCE)


@pytest.mark.parametrize("is_cheap", [True, False])
@pytest.mark.parametrize(
    "change", [{"purity": (0.68, 0.42)}, {"scatter": (0.0, 0.004)}, {"precision": 350.0}, {"dosage_error": 0.135}]
)
def test_curves_follow_the_state_away_from_their_reference(sampling, monkeypatch, change, is_cheap):
    tables, noise, blend = solid_tables(sampling), REFERENCE._replace(**change), Ladder.blend
    tables.ladder = tables.ladder._replace(is_cheap=is_cheap)
    of_grid = error_of_curve(tables, RowSums(tables, noise, None).near.noise, NEAR_PURITY)
    blended = error_of_curve(tables, noise, NEAR_PURITY)
    monkeypatch.setattr(Ladder, "blend", lambda *arguments: blend(*arguments)._replace(others=[]))
    assert spread(blended - of_grid) < spread(error_of_curve(tables, noise, NEAR_PURITY) - of_grid) / 3


def test_curves_follow_unreliable_regions(sampling):
    tables = solid_tables(sampling)
    noise, unreliable = RowSums(tables, REFERENCE, None).near.noise, np.ones(tables.model.variant.shape, dtype=bool)
    curves = [RowSums(tables, noise, at).lineage(tables.model.rows.first[:-1]).curve for at in (None, unreliable)]
    change = spread(tables.grid.interpolate(curves[1] - curves[0], NEAR_PURITY))
    assert spread(error_of_curve(tables, noise, NEAR_PURITY, unreliable)) < 0.3 < change / 10


def test_the_grid_resolves_deep_counts_that_may_be_discordant(sampling):
    table = solid_table([("plain", 10, PURITY, 1, 1), ("sub", 10, PURITY / 5, 1, 1)], PURITY, depth=50_000)
    tables = CurveTables(read_model(ps.read(table), "history", False), sampling)
    assert spread(error_of_curve(tables, Noise(), PURITY * np.linspace(0.997, 1.003, 5)[:, None])) < 0.3


def test_a_few_deep_counts_among_many_shallow_ones_refine_the_grid(sampling, monkeypatch):
    table = solid_table([("plain", 600, PURITY, 1, 1)], PURITY, depth=40)
    table.loc[:7, ["variant_reads", "total_reads"]] *= 500
    model, phi = read_model(ps.read(table), "history", False), PURITY * np.linspace(0.99, 1.01, 5)[:, None]
    refined = spread(error_of_curve(CurveTables(model, sampling), Noise(), phi))
    monkeypatch.setattr(grid, "_STEP_AT_A_MIXTURE", np.inf)
    assert refined < 1 and refined < spread(error_of_curve(CurveTables(model, sampling), Noise(), phi)) / 2


def test_a_few_deep_counts_set_the_ladder_of_precisions(sampling):
    table = table_of({"A": (0.5, 0.3)}, copies=100, depth=30)
    table.loc[:15, ["variant_reads", "total_reads"]] *= 1000
    tables = CurveTables(read_model(ps.read(table), "pyclone", False), sampling, Noise(600.0))
    phi = np.array([0.5, 0.3]) * np.linspace(0.95, 1.05, 5)[:, None]
    assert spread(error_of_curve(tables, Noise(600.0), phi)) < 0.3


def test_the_tumour_share_of_a_sample_with_few_of_the_snvs(sampling):
    table = table_of({"trunk": (0.9, 0.8)} | {f"private{number}": (0.5, 0) for number in range(9)}, copies=2)
    tables = CurveTables(read_model(ps.read(table), "history", False), sampling)
    assert tables.tumour_share[1] == pytest.approx(0.8, abs=0.05)
