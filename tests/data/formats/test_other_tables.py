"""The inputs of other tree builders, MAFs as they come, and what is said about the rest of a file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylosub_jax as ps
from phylosub_jax.decoding import decode
from tests.data.formats.test_variant_calls import counts
from tests.data.samples import MAF, TABLES, tsv
from tests.helpers import write


def first_cell(data):
    return data.variant_reads[0, 0], data.total_reads[0, 0], *(field[0, 0] for field in data.copy_number)


@pytest.mark.parametrize("tool", TABLES)
def test_each_tool(tmp_path, tool):
    path = write(tmp_path, TABLES[tool])
    data = ps.read(path, purity=None if tool == "CONIPHER" else 0.8)
    assert (data.format, data.purity.tolist(), data.warnings) == (tool, [0.8], ())
    assert first_cell(data) == (12, 42, 2.5, 1.5, 1)
    if tool != "DeCiFer":
        assert data.snvs[0].startswith("1:100")


def test_decifer_finds_its_purity(tmp_path):
    table = write(tmp_path, TABLES["DeCiFer"], "p.input.tsv")
    assert ps.read(table).purity.tolist() == [0.4] and "largest share" in ps.read(table).warnings[0]
    other = write(tmp_path, "0\t0.8\n", "my-purity.tsv")
    assert first_cell(ps.read([table, other])) == first_cell(ps.read(table, purity=other)) == (12, 42, 2.5, 1.5, 1)
    other.rename(tmp_path / "p.purity.tsv")
    assert ps.read(table).purity.tolist() == [0.8]


@pytest.mark.parametrize(
    ("tool", "header", "row"),
    [
        ("DPClust", "sample subsample datafile cellularity sex", "p {0} {1} {2} male"),
        ("PhylogicNDT", "sample_id maf_fn seg_fn purity timepoint", "{0} {1} ~ {2} 1"),
    ],
)
def test_a_sheet_of_files_is_an_input(tmp_path, tool, header, row):
    files = [write(tmp_path, TABLES[tool], f"{number}.txt").name for number in (1, 2)]
    data = ps.read(write(tmp_path, tsv(header, *map(row.format, ("pre", "post"), files, (0.7, 0.8)))))
    assert (data.format, data.samples, data.purity.tolist()) == (tool, ("pre", "post"), [0.7, 0.8])


def test_dpclusts_total_must_fit_its_states(tmp_path):
    with pytest.raises(ps.InputError, match=r"total copy number, 3\.5"):
        ps.read(write(tmp_path, TABLES["DPClust"].replace("2.5", "3.5")))


@pytest.mark.parametrize("barcodes", ["TUMOR NORMAL", "__UNKNOWN__ __UNKNOWN__", "~ ~"])
def test_files_with_a_placeholder_barcode_are_samples(tmp_path, barcodes):
    header = f"{MAF} Tumor_Sample_Barcode Matched_Norm_Sample_Barcode"
    files = [
        write(tmp_path, tsv(header, f"A 1 5 C T 30 {reads} {barcodes}"), f"{name}.maf")
        for name, reads in (("x", 1), ("y", 2))
    ]
    data = ps.read(files)
    assert data.samples == ("x", "y") and counts(data) == {"1:5:C>T": [(1, 31), (2, 32)]}


def test_alleles_of_one_site_are_snvs_with_their_own_labels(tmp_path):
    data = ps.read(write(tmp_path, tsv(f"{MAF} HGVSp_Short", "KRAS 12 5 C T 30 9 p.G12D", "KRAS 12 5 C A 30 4 p.G12V")))
    assert data.labels == ("KRAS p.G12D", "KRAS p.G12V") and data.variant_reads.ravel().tolist() == [9, 4]


@pytest.mark.parametrize(
    ("barcodes", "patient"),
    [
        (["P-0000001-T01-IM3", "P-0000001-T02-IM5", "P-0000002-T01-IM3"], "P-0000001"),
        (["TCGA-AA-0001-01A", "TCGA-AA-0001-06A", "TCGA-AA-0002-01A"], "TCGA-AA-0001"),
        (["TCGA-AA-0001-01A", "TCGA-AA-0001-06A", "TCGA-AA-0002-01A"], "uuid0"),
    ],
)
def test_patients_go_by_barcode_or_column(tmp_path, barcodes, patient):
    rows = (f"A 1 5 C T 30 9 {barcode} uuid{number // 2}" for number, barcode in enumerate(barcodes))
    path = write(tmp_path, tsv(f"{MAF} Tumor_Sample_Barcode case_id", *rows))
    with pytest.raises(ps.InputError, match="has 2"):
        ps.read(path)
    assert ps.read(path, patient=patient).samples == tuple(barcodes[:2])


def test_a_filtered_row_counts_where_another_sample_passes(tmp_path):
    text = tsv(f"{MAF} Tumor_Sample_Barcode FILTER", "A 1 5 C T 30 9 x PASS", "A 1 5 C T 30 0 y weak")
    assert counts(ps.read(write(tmp_path, text))) == {"1:5:C>T": [(9, 39), (0, 30)]}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (tsv("snv alt_counts depth copies_a empty vaf", "A 9 40 2 ~ 0.2"), "copies_a."),
        (tsv(f"{MAF} Center GDC_FILTER tumour_cn", "A 1 5 C T 30 9 BI ~ 3"), "tumour_cn."),
    ],
)
def test_columns_that_could_matter_are_named(tmp_path, text, named):
    (warning,) = ps.read(write(tmp_path, text)).warnings
    assert f"were not used: {named}" in warning


def test_a_missing_sample_column_is_the_cause(tmp_path):
    with pytest.raises(ps.InputError, match="needs a sample column"):
        ps.read(write(tmp_path, tsv("snv alt_counts depth", "A 9 40", "A 3 40")))


def test_text_that_is_not_utf8(tmp_path):
    def read(*parts):
        return ps.read(write(tmp_path, b"snv,sample,alt_counts,depth,note\n" + b"".join(parts)))

    for name, code_page in (("Rückfall", "cp1252"), ("рецидив", "cp1251"), ("再発の肝臓", "cp932")):
        guessed = read(f"A,{name},9,40,\nB,{name},9,40,\n".encode(code_page))
        assert guessed.samples == (name,) and code_page in guessed.warnings[0]
    assert not read("A,x,9,40,café\n".encode("cp1252")).warnings


@pytest.mark.parametrize(
    ("drivers", "marked"),
    [
        ("kras,3:7:C>T", [1, 1, 1, 1]),
        (["KRAS p.Gly12Asp"], [1, 0, 0, 1]),
        ("gene\nKRAS\nMYC\n", [1, 1, 0, 1]),
        ("Gene Symbol,Tier\nAPC,1\n", [0, 0, 1, 1]),
    ],
)
def test_drivers_are_marked(tmp_path, drivers, marked):
    rows = (
        "KRAS 12 5 C T 30 9 p.G12D no",
        "KRAS 12 9 C T 30 9 p.A59T ~",
        "APC 3 7 C T 30 9 ~ 0",
        "RB1 4 7 C T 30 9 ~ TRUE",
    )
    path = write(tmp_path, tsv(f"{MAF} HGVSp_Short driver", *rows))
    data = ps.read(path, drivers=write(tmp_path, drivers, "list") if "\n" in drivers else drivers)
    assert data.drivers.tolist() == marked
    assert ["MYC" in warning for warning in data.warnings] == [True] * ("MYC" in drivers)


def test_a_chromosome_saved_as_a_float_keeps_its_name(tmp_path):
    assert ps.read(write(tmp_path, TABLES["CONIPHER"].replace("a\t1\t", "a\t1.0\t"))).snvs == ("1:100:C>T",)


def test_decifer_with_a_column_added(tmp_path):
    text = TABLES["DeCiFer"].replace("index\tsample", "index\tchecked\tsample").replace("0\ta\t", "0\tyes\ta\t")
    data = ps.read(write(tmp_path, text), purity=0.8)
    assert first_cell(data) == (12, 42, 2.5, 1.5, 1)
    assert any("checked" in text for text in (*data.notes, *data.warnings))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.text(st.characters(exclude_categories=["C"]), max_size=12), min_size=1, max_size=4))
def test_utf8_is_never_taken_for_a_code_page(names):
    content = ("snv,sample,alt_counts,depth\n" + "".join(f"A,{name},9,40\n" for name in names)).encode()
    assert decode(content, "table") == (content, None)
