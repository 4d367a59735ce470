import numpy as np
import pandas as pd
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.maths.reads import log_likelihood_at, prepare_reads
from tests.helpers import table_of, write


def fit(table, **options):
    return ps.fit(table, seed=1, jobs=1, chains=2, warmup=30, draws=150, quiet=True, **options)


def pyclone_likelihood(variant, depth, major, minor, normal, purity, fraction, error):
    """From the definition of Gillis and Roth (2020): alleles drawn from three populations, by their copies."""
    total = major + minor
    states = {(normal, mutated) for mutated in range(1, major + 1)} | {(total, 1)}
    likelihood = 0
    for unmutated_copies, mutated in states:
        alleles = np.array(
            [(1 - purity) * normal, purity * (1 - fraction) * unmutated_copies, purity * fraction * total]
        )
        share = alleles @ [error, error, min(1 - error, mutated / total)] / alleles.sum()
        likelihood += stats.binom.pmf(variant, depth, share) / len(states)
    return likelihood


@pytest.mark.parametrize("copies", [(1, 1, 2), (2, 0, 2), (2, 1, 2), (1, 0, 2), (1, 0, 1), (2, 0, 1), (4, 2, 2)])
@pytest.mark.parametrize("purity", [0.21, 0.75, 1.0])
def test_likelihood_is_pyclones(tmp_path, copies, purity):
    header = "mutation_id sample_id ref_counts alt_counts major_cn minor_cn normal_cn tumour_content error_rate\n"
    reads = prepare_reads(ps.read(write(tmp_path, header + f"m s 61 19 {' '.join(map(str, copies))} {purity} 0.01\n")))
    for fraction in (0.0, 0.3, 1.0):
        expected = np.log(pyclone_likelihood(19, 80, *copies, purity, fraction, 0.01))
        assert log_likelihood_at(reads, np.array(fraction), None).item() == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_a_male_x_is_one_copy():
    table = table_of({"A": (0.8,), "B": (0.8,), "C": (1.6,), "D": (1.6,)}).assign(chromosome=["1", "chr2", "X", "chrX"])
    assert "on X or Y" in ps.read(table).warnings[0]
    lineages = fit(table, sex="male", purity=0.8).lineages()
    assert lineages["phi:s1"].tolist() == [pytest.approx(0.8, abs=0.02)]


@pytest.mark.slow
def test_purity_gives_cancer_cell_fractions():
    lineages = fit(table_of({"A": (0.6,), "B": (0.3,)}, copies=4), purity=0.6).lineages()
    assert lineages["phi:s1"].tolist() == pytest.approx([0.6, 0.3], abs=0.02)
    assert lineages["ccf:s1"].tolist() == pytest.approx([1, 0.5], abs=0.03) and lineages["ccf_high:s1"].max() <= 1


@pytest.mark.slow
def test_a_gain_leaves_a_clonal_snv_possible():
    table = table_of({"A": (0.66,)}).assign(major_cn=2, minor_cn=1)
    snvs = fit(table, purity=1, copy_model="pyclone", outliers="off").snvs()
    assert snvs["phi_high:s1"].item() > 0.95 and snvs["phi_low:s1"].item() < 0.5
    guided_by_purity = fit(table, purity=1).snvs()
    assert guided_by_purity["phi:s1"].item() > 0.9 and guided_by_purity["multiplicity"].item() == 1


SEGMENTS = (
    "chromosome,start,end,major,minor,sample\nchr1,1,100,2,1,s1\n1,101,200,1,0,s1\n1,1,100,0,0,s2\nX,1,500,2,0,s2\n"
)


def test_segments_equal_columns(tmp_path):
    table = table_of({"1:100": (0.5, 0.5), "chr1_101_A_T": (0.5, 0.5), "p1:X:7:C": (0.5, 0.5)})
    data = ps.read(table, segments=write(tmp_path, SEGMENTS), sex="male")
    columns = pd.DataFrame(
        [(2, 1, 2), (0, 0, 2), (1, 0, 2), (1, 1, 2), (1, 0, 1), (2, 0, 1)],
        columns=["major_cn", "minor_cn", "normal_cn"],
    )
    assert all(
        np.array_equal(*fields) for fields in zip(data.genotypes, ps.read(table.join(columns)).genotypes, strict=True)
    )
    assert data.total_reads[0].tolist() == [1000, 1000] and "no copies at 1 count with" in data.warnings[1]
    assert data.warnings[0].startswith("2 of 6 counts lie in no segment")


@pytest.mark.parametrize(
    ("name", "segments", "cause"),
    [
        ("TP53", SEGMENTS, "chromosome and position"),
        ("1:5", SEGMENTS.replace("s2", "other").replace("other", "s3"), "no segments for s2"),
        ("1:5", SEGMENTS.replace("1,101", "1,50"), "line 3, column 2 .* overlaps that of line 2"),
        ("1:5", SEGMENTS.replace("2,1,s1", "1,2,s1"), "minor copy number"),
        ("1:5", "chromosome,start,end,major,minor\n,1,9,2,1\n", "line 2, column 1 .* has no chromosome"),
        ("1:5", "a,b\n1,2\n", "A segment table needs"),
    ],
)
def test_bad_segments(tmp_path, name, segments, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(table_of({name: (0.5, 0.5)}), segments=write(tmp_path, segments))
