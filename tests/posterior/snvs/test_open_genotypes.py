import pytest

import phylosub_jax as ps
from phylosub_jax.data.examples.published import with_uniform_zygosity
from tests.helpers import findings, fit, table_of


@pytest.mark.slow
def test_each_zygosity_gets_its_exact_share_and_the_best_tree_fits_its_own():
    data = with_uniform_zygosity(ps.read(table_of({"A": (0.9,), "B": (0.6,)}, depth=20_000)))
    result = fit(data, chains=1, warmup=20, draws=400)
    # A chain's φ has the density 1 / φ of the founder, and a heterozygous SNV's peak is twice as wide.
    het_het, het_hom, hom_hom, hom_het = 4 / 0.9, 2 / 0.9, 1 / 0.45, 2 / 0.6  # the last has B above A
    total, snvs = het_het + het_hom + hom_hom + hom_het, result.snvs().set_index("snv")
    assert result.relations().descendant[0] == pytest.approx(hom_het / total, abs=0.08)
    assert snvs["phi:s1"]["A"] == pytest.approx(0.45 + 0.45 * (het_het + het_hom) / total, abs=0.04)
    assert not findings(result).keys() - {"convergence"}
