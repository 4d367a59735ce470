import gc
import weakref

import numpy as np

import phylosub_jax as ps
from phylosub_jax.inference.curves import tables as store
from phylosub_jax.inference.curves.lineages import RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.noise import Noise
from tests.helpers import solid_table

PURITY = np.array([0.6, 0.4])


def test_dropped_tables_are_freed_at_once_and_come_back_alike(sampling, monkeypatch):
    monkeypatch.setattr(store, "_BYTES_KEPT", 0)
    model = read_model(ps.read(solid_table([("plain", 20, PURITY, 1, 1)], PURITY, depth=150)), "history", False)
    first = CurveTables(model, sampling)

    def sums_at(step):
        reference = Noise(800.0, 0.0, tuple((PURITY + step / 100).tolist()))
        sums = RowSums(CurveTables(model, sampling, reference, first), reference._replace(purity=(0.5, 0.5)), None)
        sums.alone(0)
        return sums

    gc.disable()  # workers seldom collect cycles
    try:
        curve, rungs = sums_at(0).lineage(np.arange(5)).curve, [weakref.ref(sums_at(step).near) for step in range(8)]
        assert not any(rung() for rung in rungs[:-2]) and rungs[-1]()
    finally:
        gc.enable()
    np.testing.assert_array_equal(sums_at(0).lineage(np.arange(5)).curve, curve)


def test_each_chain_has_room_for_its_tables():
    made, kept = [], store.TableStore(bytes_per_table=10**12, chains=2)
    for key in [*range(12), *range(12), 12, 1, 0]:
        kept.get(key, lambda key=key: made.append(key) or "table")
    assert made == [*range(13), 0]
