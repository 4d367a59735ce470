import pytest

from tests.helpers import fit, table_of
from tests.report.names import GENES, SAMPLES, SNVS


@pytest.fixture(scope="session")
def odd_names(tmp_path_factory):
    """A saved result with a lineage for each awkward name."""
    frequencies = [(0.96, 0.96), (0.6, 0.1), (0.1, 0.7), (0.3, 0.02), (0.02, 0.4), (0.2, 0.02), (0.01, 0.2)]
    table = table_of(dict(zip(SNVS, frequencies, strict=True)), depth=20_000)
    table["sample"] = table["sample"].map(dict(zip(["s1", "s2"], SAMPLES, strict=True)))
    options = {"noise": "binomial", "draws": 50, "warmup": 20, "times": True, "drivers": SNVS[1:]}
    result, folder = fit(table.assign(gene=table["snv"].map(GENES)), **options), tmp_path_factory.mktemp("odd_names")
    result.save(folder)
    return result, folder
