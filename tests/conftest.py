import os
from pathlib import Path

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.chains.processes import configure_own_process
from tests import tumour_with_events
from tests.helpers import QUICK, SIGNATURES, fit, solid_table, table_of, write

SHARED = Path(os.environ.get("PHYLOSUB_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_configure(config):
    # Test processes share compiled blocks with each other, but not with the user's own runs.
    os.environ["PHYLOSUB_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "phylosub")
    configure_own_process()


@pytest.fixture
def reference_data():
    if not SHARED.is_dir():
        pytest.skip("the reference data are absent; set PHYLOSUB_REFERENCE_DATA to their folder")
    return SHARED


@pytest.fixture
def sampling():
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context

    with sampling_context(device := find_device("cpu")):
        yield device


@pytest.fixture(scope="session")
def fork():
    """A founder with two children that cross."""
    table = table_of({"A": (0.9, 0.9), "B": (0.6, 0.1), "C": (0.1, 0.6)}, copies=3)
    return ps.fit(table, seed=1, chains=2, warmup=20, noise="binomial", jobs=1, quiet=True)


@pytest.fixture(scope="session")
def solid():
    """A trunk with two branches and a small twig, SNVs lost in all or some cells, and false calls."""
    purity = np.array([0.6, 0.5, 0.7])
    loci = [
        ("trunk", 12, purity, 1, 1),
        ("lost", 3, purity * [1, 1, 0], 1, [1, 1, 0]),
        ("thinned", 2, purity * [0.5, 1, 1], 1, [0.5, 1, 1]),
        ("left", 6, [0.6, 0.2, 0], 1, 1),
        ("twig", 2, [0.3, 0, 0], 1, 1),
        ("right", 6, [0, 0.25, 0.4], 1, 1),
        ("germline", 1, 1, 1, 1),
        ("stray", 5, [0.25, 0.9, 0.1], 1, 1),
    ]
    return fit(solid_table(loci, purity), **QUICK)


@pytest.fixture(scope="session")
def metastatic():
    """A's child B seeded the liver, and B's child C the brain. Both of D and E went from the primary to the bone."""
    frequencies = {  # primary, liver, brain, bone
        "A": (0.8, 0.8, 0.8, 0.8),
        "B": (0, 0.8, 0.8, 0),
        "C": (0, 0.4, 0.8, 0),
        "D": (0.3, 0, 0, 0.5),
        "E": (0.2, 0, 0, 0.3),
        "F": (0, 0, 0.5, 0),
    }
    sites = {"s1": "P", "s2": "liver", "s3": "brain", "s4": "bone"}
    return fit(ps.read(table_of(frequencies, copies=8, depth=200), sites=sites, primary="P"), noise="binomial", **QUICK)


@pytest.fixture(scope="session")
def with_events(tmp_path_factory):
    segments = write(tmp_path_factory.mktemp("events"), tumour_with_events.segments().to_csv(index=False))
    return fit(ps.read(tumour_with_events.counts(), segments=segments, drivers=[tumour_with_events.DRIVER]), **QUICK)


@pytest.fixture(scope="session")
def with_spectra(tmp_path_factory):
    """APOBEC made the subclone's SNVs."""
    simulation = ps.simulate([[0.8, 0.8], [0.5, 0.1]], snvs=120, depth=200, mutagen="apobec", seed=1)
    signatures = write(tmp_path_factory.mktemp("spectra"), SIGNATURES.to_csv(index=False))
    return fit(ps.read(simulation.counts, signatures=signatures), **QUICK)
