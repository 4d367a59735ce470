import gzip
import io
import zipfile

import numpy as np
import pytest

import phylosub_jax as ps
from tests.helpers import table_of, write

MACHINA = """2 #anatomical sites
2 #samples
1 #mutations
#sample_index\tsample_label\tanatomical_site_index\tanatomical_site_label\tcharacter_index\tcharacter_label\tref\tvar
0\tP_0\t0\tP\t0\tTP53\t55\t45
1\tM_0\t1\tliver\t0\tTP53\t70\t40
"""
TUMOUREVO = """chr\tfrom\tto\tref\talt\tNV\tDP\tVAF\tID\tSYMBOL\tGene\tIndiv\tNR\tkaryotype\tpurity\tis_driver
chr17\t700\t701\tC\tT\t45\t100\t0.45\tNA\tTP53\tENSG1\tR1\t55\t2:0\t0.6\tTRUE
chr12\t900\t901\tC\tA\t0\t90\t0\tNA\tKRAS\tENSG2\tR1\tNA\t2:1\t0.6\tFALSE
"""


def counts_of(data):
    return data.variant_reads.tolist(), data.total_reads.tolist()


@pytest.mark.parametrize(
    "table",
    [
        "chr pos ref alt R.1.ref.count R.1.var.count R.1.vaf met_2.ref.count met_2.var.count\n1 5 C T 55 45 0.45 70 40",
        "snv alt_R.1 alt_met_2 depth_R.1 depth_met_2 alt_normal depth_normal\nA 45 40 100 110 0 50",
        "gene R.1_ref R.1_alt met_2_ref met_2_alt\nA 55 45 70 40",
    ],
)
def test_a_wide_table_has_a_set_of_columns_for_each_sample(tmp_path, table):
    data = ps.read(write(tmp_path, table.replace(" ", "\t")))
    assert (data.format, data.samples, counts_of(data)) == ("wide table", ("R.1", "met_2"), ([[45, 40]], [[100, 110]]))


def test_a_wide_table_gives_copy_number_by_sample_and_faults_by_column(tmp_path):
    header = "snv,a_ref,a_alt,a_major_cn,b_ref,b_alt,b_major_cn,minor_cn\n"
    assert ps.read(write(tmp_path, header + "A,5,4,2,7,3,3,1")).copy_number.total.tolist() == [[3, 4]]
    with pytest.raises(ps.InputError, match=r"line 2, column 6 \(b_alt\)"):
        ps.read(write(tmp_path, header + "A,5,4,2,7,-3,3,1"))


def test_machina_gives_counts_and_sites(tmp_path):
    data = ps.read(write(tmp_path, MACHINA), primary="P")
    assert (data.snvs, counts_of(data), data.anatomy.sites) == (("TP53",), ([[45, 40]], [[100, 110]]), ("P", "liver"))


def test_tumourevo(tmp_path):
    data = ps.read(write(tmp_path, TUMOUREVO))
    assert (data.snvs[0], data.labels, counts_of(data)) == (
        "chr17:700:C>T",
        ("TP53", "KRAS"),
        ([[45], [0]], [[100], [90]]),
    )
    assert (data.copy_number.minor.tolist(), data.purity.tolist()) == ([[0], [1]], [0.6])
    assert data.drivers.tolist() == [True, False] and not data.warnings
    with pytest.raises(ps.InputError, match="like 2:1"):
        ps.read(write(tmp_path, TUMOUREVO.replace("2:1", "3")))


def test_clipp(tmp_path):
    snvs = write(tmp_path, "chromosome_index position alt_count ref_count\n2 50 40 60\n", "snv.txt")
    segments = "chromosome_index start_position end_position major_cn minor_cn total_cn\n2 1 99 2 1 3\n"
    data = ps.read(snvs, segments=write(tmp_path, segments, "cna.txt"), purity=write(tmp_path, "0.7\n", "p.txt"))
    assert (data.copy_number.total.tolist(), data.purity.tolist()) == ([[3]], [0.7])


@pytest.mark.parametrize(
    ("of_snvs", "of_segments", "normal"),
    [("23 X", "23 X", [2, 1]), ("23 1", "23 1 38", [2, 2]), ("X 1", "23 1", [1, 2])],
)
def test_chromosome_23_is_x_only_where_it_can_be(tmp_path, of_snvs, of_segments, normal):
    snvs = "snv,ref_counts,alt_counts\n" + "".join(f"chr{name}:50,70,30\n" for name in of_snvs.split())
    rows = [f"{name},1,99,{copies},0\n" for copies, name in enumerate(of_segments.split(), start=2)]
    segments = write(tmp_path, "chr,start,end,major,minor\n" + "".join(rows), "segments.csv")
    data = ps.read(write(tmp_path, snvs), segments=segments, sex="male")
    assert data.copy_number.total[:, 0].tolist() == [2, 3] and data.genotypes.copies_normal[:, 0, 0].tolist() == normal


def test_a_sample_sheet_may_name_its_files_from_the_working_directory(tmp_path, monkeypatch):
    (folder := tmp_path / "a" / "b" / "c").mkdir(parents=True)
    write(folder, "snv,ref_counts,alt_counts\nA,55,45\n", "R1.csv")
    monkeypatch.chdir(tmp_path)
    assert counts_of(ps.read(write(folder, "sample_id\tmaf_fn\nR1\ta/b/c/R1.csv\n", "p.sif"))) == ([[45]], [[100]])


def test_a_row_of_totals_is_no_chromosome(tmp_path):
    with pytest.raises(ps.InputError, match="sum of the others"):
        ps.read(write(tmp_path, "chr,pos,alt_count,ref_count\n1,10,4,6\n2,20,3,7\nTotal,30,7,13\n"))


def test_mitochondrial_snvs_are_left_out():
    data = ps.read(table_of({"chrM:3243": (0.2,), "MT:8993": (1.8,), "mt_1234": (0.5,), "7:100": (0.5,)}))
    assert data.snvs == ("mt_1234", "7:100") and "2 records" in data.warnings[0] and "mitochondrial" in data.warnings[0]


def test_a_sample_given_twice_and_a_respelled_snv_are_named():
    frequencies = {name: (0.1 * number, 0.5, 0.1 * number) for number, name in enumerate("ABCDEa", start=1)}
    warnings = " ".join(ps.read(table_of(frequencies)).warnings)
    assert "s3 has the counts of s1" in warnings and "s2 has" not in warnings and "'A' and 'a'" in warnings


def test_a_repeated_fault_is_counted(tmp_path):
    rows = "".join(f"S{number},-{number + 1},5\n" for number in range(500)) + "T,1.5,5\n"
    with pytest.raises(ps.InputError) as caught:
        ps.read(write(tmp_path, "snv,ref_counts,alt_counts\n" + rows))
    *_, more, other = lines = str(caught.value).splitlines()
    assert len(lines) == 5 and "497 more" in more and "line 502" in other


def test_the_column_that_was_used_is_named(tmp_path, fork):
    table = fork.snvs().assign(cluster=1)
    data = ps.read(reads := table_of(dict.fromkeys(table["snv"], (0.5,))), clusters=write(tmp_path, table.to_csv()))
    assert len(set(data.clusters)) == 3 and any("'lineage' is used, and not 'cluster'" in note for note in data.notes)
    data = ps.read(reads, clusters=write(tmp_path, table[["snv", "lineage", "cluster"]].to_csv()))
    assert len(set(data.clusters)) == 1 and "'cluster' is used, and not 'lineage'" in data.warnings[0]


def vcf_with_normal(folder, contamination, trunk_filter="PASS"):
    """30 truncal SNVs, 20 germline ones of which half lost their other allele in the tumour, and 10 artefacts."""
    rng = np.random.default_rng(1)
    kinds = [(0.4 * contamination, 0.4)] * 30 + [(0.5, 0.5), (0.5, 0.9)] * 10 + [(0.22, 0.22)] * 10
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNORMAL\tT"]
    for number, fractions in enumerate(kinds):
        reads = "\t".join(f"{200 - variant},{variant}" for variant in rng.binomial(200, fractions))
        lines.append(f"1\t{number + 1}\t.\tC\tT\t.\t{trunk_filter if number < 29 else 'PASS'}\t.\tAD\t{reads}")
    return write(folder, "\n".join(lines))


@pytest.mark.parametrize("contamination", [0, 0.3])
def test_tumour_in_the_normal_does_not_make_the_trunk_germline(tmp_path, contamination):
    data = ps.read(vcf_with_normal(tmp_path, contamination))
    assert data.sites.position.tolist() == list(range(1, 31))
    assert any("contaminated" in warning for warning in data.warnings) == bool(contamination)


def test_a_trunk_that_the_caller_rejected_for_contamination_is_named(tmp_path):
    assert "rejected 29 such SNVs" in " ".join(ps.read(vcf_with_normal(tmp_path, 0.3, "normal_artifact")).warnings)


def test_a_workbook_of_formatted_empty_cells_is_read(tmp_path):
    table_of({"A": (0.9,)}).to_excel(plain := io.BytesIO(), index=False)
    blanks = b"".join(b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (row, row) for row in range(3, 200_000))
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", blanks + b"</sheetData>"))
    assert counts_of(ps.read(tmp_path / "t.xlsx")) == ([[450]], [[1000]])  # with every cell kept, that takes 26 GB


def test_a_file_that_expands_hugely_is_refused(tmp_path):
    with pytest.raises(ps.InputError, match="over 100 times its size"):
        ps.read(write(tmp_path, gzip.compress(b"A,1,1\n" * 2**20) * 200))
