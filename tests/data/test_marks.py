import gzip

import numpy as np
import pandas as pd
import pytest
from Bio import bgzf

import phylosub_jax as ps
from phylosub_jax.data.substitutions import CHANNELS, CLASSES, trinucleotide
from tests.helpers import write

GENOME = ">chr1 first\nAACGT\nTGCAA\n>chr2\nggatcc\n"


def vcf(folder, records, name="calls.vcf", header="", sample="tumour"):
    """A record is its position, alleles, INFO, FORMAT and the sample's values."""
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    rows = [[*columns, sample]] + [
        ["chr1", *map(str, (at, ".", *rest[:2], ".", "PASS", *rest[2:]))] for at, *rest in records
    ]
    return write(folder, f"##fileformat=VCFv4.2\n{header}" + "".join("\t".join(row) + "\n" for row in rows), name)


def table(**columns):
    places = {"chrom": ["1", "chr1", "2"], "pos": [3, 7, 4], "ref": list("CGT"), "alt": list("TTG")}
    return pd.DataFrame(places | {"alt_counts": 10, "depth": 50} | columns)


def channels(data):
    return [CHANNELS[number] if number >= 0 else "" for number in data.channels]


def test_mutect2s_marks_are_read_for_each_allele(tmp_path):
    records = [
        (3, "C", "T,A", "POPAF=0.30,6.00", "AD:F1R2:F2R1", "40,9,4:20,9,1:20,0,3"),
        (7, "G", "A", "POP_AF=0.02;TNC=TGC", "AD:ALT_F1R2:ALT_F2R1", "40,5:2:3"),
        (9, "A", "G", "POPAF=x", "AD:F1R2:F2R1", "40,5:20:broken"),
    ]
    data = ps.read(vcf(tmp_path, records))
    assert data.marks.population == pytest.approx([10**-0.3, 1e-6, 0.02, 0])
    assert data.marks.orientation[:, 0].tolist() == [[9, 0], [1, 3], [2, 3], [0, 0]]
    assert [CLASSES[number] for number in data.substitutions] == ["C>T", "C>A", "C>T", "T>C"]
    assert channels(data) == ["", "", "G[C>T]A", ""]


def test_a_population_frequency_is_read_from_veps_fields(tmp_path):
    header = (
        '##INFO=<ID=CSQ,Number=.,Type=String,Description="From VEP. Format: Allele|SYMBOL|gnomADe_AF|gnomADg_AF">\n'
    )
    records = [(3, "C", "T", "CSQ=T|TP53|0.1|0.25", "AD", "40,9"), (7, "G", "A", "CSQ=A|KRAS||", "AD", "40,9")]
    assert ps.read(vcf(tmp_path, records, header=header)).marks.population.tolist() == [0.25, 0]


def test_a_tables_marks_are_read_and_change_the_fingerprint_if_a_fit_uses_them():
    plain = ps.read(table())
    with_context = ps.read(table(context=["aaCgt", "G[C>A]A", "NNN"]))
    assert channels(with_context) == ["A[C>T]G", "G[C>A]A", ""] and with_context.marks.context[1] == "TGC"
    assert with_context.fingerprint() == plain.fingerprint()
    data = ps.read(table(gnomAD_AF=["0.2", "", "rare"], t_alt_f1r2=[10, 4, 5], t_alt_f2r1=[0, 6, 5]))
    assert data.marks.population.tolist() == [0.2, 0, 0] and data.marks.orientation[0, 0].tolist() == [10, 0]
    assert data.fingerprint() != plain.fingerprint() and not data.warnings


@pytest.mark.parametrize("text", ["", "AC", "AAA", "A-G", "ACGT"])
def test_a_context_that_does_not_fit_its_allele_is_dropped(text):
    assert trinucleotide(text, "C") == ""


@pytest.mark.parametrize("name", ["genome.fa", "genome.fa.gz"])
def test_contexts_come_from_a_reference_and_nothing_is_written_beside_it(tmp_path, name):
    with (bgzf.open if name.endswith("gz") else open)(tmp_path / name, "wb") as file:
        file.write(GENOME.encode())
    assert channels(ps.read(table(), reference=tmp_path / name)) == ["A[C>T]G", "G[C>A]A", "A[T>G]C"]
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_wrong_reference_is_refused_with_its_cause(tmp_path):
    with pytest.raises(ps.InputError, match="genome build"):
        ps.read(table(pos=[2, 5, 40]), reference=write(tmp_path, GENOME, "genome.fa"))
    with pytest.raises(ps.InputError, match="needs SNVs with a chromosome"):
        ps.read(pd.DataFrame({"snv": ["a"], "alt_counts": 1, "depth": 5}), reference=tmp_path / "genome.fa")
    (tmp_path / "packed.fa.gz").write_bytes(gzip.compress(GENOME.encode()))
    for path in (tmp_path / "packed.fa.gz", tmp_path / "missing.fa", write(tmp_path, "snv,depth\n", "table.fa")):
        with pytest.raises(ps.InputError, match="FASTA"):
            ps.read(table(), reference=path)


def test_a_doublet_that_two_files_spell_differently_is_one_mutation(tmp_path):
    whole = vcf(
        tmp_path, [(3, "CC", "TT", ".", "AD", "60,40"), (20, "AG", "CT", ".", "AD", "70,30")], "a.vcf", sample="a"
    )
    singles = [(3, "C", "T", "71,29"), (4, "C", "T", "70,30"), (20, "A", "C", "60,40"), (21, "G", "T", "98,2")]
    parts = vcf(tmp_path, [(*record[:3], ".", "AD", record[3]) for record in singles], "b.vcf", sample="b")
    data = ps.read([whole, parts])
    assert data.snvs == ("chr1:3:CC>TT", "chr1:20:AG>CT", "chr1:20:A>C", "chr1:21:G>T")
    assert data.variant_reads[0].tolist() == [40, 30]
    assert any("chr1:3:CC>TT. Each is read as one mutation" in warning for warning in data.warnings)


def test_variant_reads_where_the_caller_left_no_copies_are_kept():
    data = ps.read(table(major_cn=[0, 0, 1], minor_cn=[0, 0, 1], alt_counts=[30, 1, 10]))
    assert data.total_reads[:, 0].tolist() == [50, 0, 50] and np.isnan(data.copy_number.total[0, 0])
    assert any("no copies at 1 count with clear variant reads: 1:3:C>T" in warning for warning in data.warnings)
