"""The files of today's pipelines, laid out as their tools write them."""

import gzip

import numpy as np
import pytest

import phylosub_jax as ps
from tests.data.samples import tsv, vcf
from tests.helpers import write

SNVS = tsv("chr pos ref alt sample ref_counts alt_counts", "chr1 50 C T S1 70 30", "chr2 50 G A S1 79 22")
DRAGEN_FORMAT = "GT:CN:MCN:CNF:MCNF"


def reads_by_sample(data):
    pairs = np.stack([data.variant_reads, data.total_reads], axis=2)
    return {sample: pairs[:, column].tolist() for column, sample in enumerate(data.samples)}


def test_sage_has_its_depth_in_dp_its_normal_first_and_its_genes_from_pave(tmp_path):
    impact = "IMPACT=BRAF,ENST00000646891,missense_variant,MISSENSE,false,c.1799T>A,p.Val600Glu,,MISSENSE,1;REPORTED"
    records = [
        f"7 5 . A T 90 PASS {impact} GT:AD:DP 0/0:40,0:40 0/1:70,30:100",
        "8 5 . CAAAA C 90 PASS IMPACT=HIGH GT:AD:DP 0/0:30,0:44 0/1:9,9:107",
    ]
    text = vcf("P1R P1T", records, "sageVersion=3.4.2")
    data = ps.read(write(tmp_path, text, "P1T.purple.somatic.vcf"))
    assert reads_by_sample(data) == {"P1T": [[30, 100], [9, 107]]}
    assert (data.labels[0], data.annotations.is_driver, data.annotations.gene[1]) == ("BRAF p.V600E", (True, False), "")
    with pytest.raises(ps.InputError, match="which sample is the normal"):
        ps.read(write(tmp_path, text, "P1R.purple.somatic.vcf"))


def test_dragen_has_its_normal_first_and_tags_germline_variants(tmp_path):
    pair = vcf("a b", ["1 5 . C T . PASS DP=140 GT:SQ:AD:DP 0/0:0:40,0:40 0/1:40:70,30:100"])
    assert reads_by_sample(ps.read(write(tmp_path, pair))) == {"b": [[30, 100]]}
    tags = "Somatic", "Germline_DB", "Germline_Proxi", "Somatic_Putative_DB"
    records = [
        f"1 {place} . C T . PASS GermlineStatus={tag} GT:SQ:AD 0/1:40:70,30" for place, tag in enumerate(tags, 1)
    ]
    assert ps.read(write(tmp_path, vcf("a", records))).sites.position.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("names", "roles", "kept"),
    [
        ("N R1 R2", "{}_ref {}_alt", "R1 R2"),
        ("blood R1 R2", "ref_{} alt_{}", "R1 R2"),
        ("P1-N tumor relapse", "{}_ref_count {}_alt_count", "tumor relapse"),
        ("normal primary_tumor met", "{}_ref_count {}_alt_count", "primary_tumor met"),
        ("normal tumor primary_tumor", "{}_ref_count {}_alt_count", "tumor primary_tumor"),
        ("remission blood marrow", "{}.ref {}.var", "remission blood marrow"),
    ],
)
def test_the_samples_of_a_wide_table(tmp_path, names, roles, kept):
    headings = " ".join(roles.format(name, name) for name in names.split())
    rows = "1 9 C T 50 0 70 30 60 41", "2 9 G T 52 1 80 22 103 0"
    path = write(tmp_path, tsv(f"chromosome_name start reference variant {headings}", *rows))
    data = ps.read(path)
    assert data.samples == tuple(kept.split()) and data.snvs == ("1:9:C>T", "2:9:G>T")
    assert list(reads_by_sample(data).values())[-2:] == [[[30, 100], [22, 102]], [[41, 101], [0, 103]]]
    assert len(ps.read(path, normal="none").samples) == 3


def test_a_normal_in_a_long_table_is_named_and_left_out(tmp_path):
    data = ps.read(write(tmp_path, tsv("snv sample alt_counts depth", "A N 0 50", "A T 20 50")))
    assert data.samples == ("T",) and "--normal none" in data.warnings[0]


def test_one_tumour_beside_its_normal_is_still_a_plain_table(tmp_path):
    data = ps.read(write(tmp_path, tsv("snv t_ref_count t_alt_count n_ref_count n_alt_count", "A 70 30 50 0")))
    assert (data.format, data.variant_reads.tolist()) == ("plain table", [[30]])


def test_variants_to_table_is_read_from_its_allelic_depths(tmp_path):
    header = "CHROM POS REF ALT R1.AD R1.AF R1.DP R2.AD R2.AF R2.DP"
    data = ps.read(
        write(tmp_path, tsv(header, "1 9 C T 700,300 0.3 990 103,0 0.0095 103", "2 9 C T 8,2 .2 10 NA NA NA"))
    )
    assert reads_by_sample(data) == {"R1": [[300, 1000], [2, 10]], "R2": [[0, 103], [0, 0]]}
    with pytest.raises(ps.InputError, match="bcftools norm"):
        ps.read(write(tmp_path, tsv(header, "1 9 C T,G 7,3,1 0.3 11 9,0,0 0.01 9")))


CALLERS = {  # the files, of which the first has the segments; each SNV's total and minor copies; the purity
    "DRAGEN": (
        {"S1.cnv.vcf": vcf("S1", [
            f"chr1 10 DRAGEN:GAIN N <DUP> 99 PASS END=90;HET {DRAGEN_FORMAT} 0/1:3:1:2.6:1.0",
            f"chr2 50 DRAGEN:REF N . 99 PASS END=90 {DRAGEN_FORMAT} 0/0:2:1:2.1:1.0",
            f"chr2 90 DRAGEN:LOSS N <DEL> 3 cnvQual END=99 {DRAGEN_FORMAT} 0/1:1:.:1.1:.",
        ], "EstimatedTumorPurity=0.6")},
        [(2.6, 1), (2, 1)], 0.6,
    ),
    "HATCHet": (
        {"best.seg.ucn": tsv(
            "#CHR START END SAMPLE cn_normal u_normal cn_clone1 u_clone1 cn_clone2 u_clone2",
            "chr1 1 90 S1 1|1 0.4 1|2 0.45 2|1 0.15", "chr2 1 90 S1 1|1 0.4 2|0 0.45 1|1 0.15",
        )},
        [(3, 1), (2, 0.25)], 0.6,
    ),
    "PureCN": (
        {"S1_loh.csv": "Sampleid,chr,start,end,C,M,type,seg.mean\nS1,chr1,1,90,3,1,,.3\nS1,chr2,1,90,2,0,LOH,0\n",
         "S1.csv": "Sampleid,Purity,Ploidy,Sex,Contamination,Flagged\nS1,0.6,2.1,?,0,FALSE\n"},
        [(3, 1), (2, 0)], 0.6,
    ),
    "Refphase": (
        {"P-refphase-segmentation.tsv": tsv(
            "sample_id chrom start end cn_a cn_b was_cn_updated",
            "S1 1 1 90 1 2 FALSE", "S1 2 1 90 2.1 0 TRUE", "S2 1 1 90 1 1 FALSE",
        ), "P-refphase-sample-data-updated.tsv": tsv("sample_id purity ploidy", "S2 0.3 2", "S1 0.6 2")},
        [(3, 1), (2.1, 0)], 0.6,
    ),
    "SAVANA": (
        {"S1_segmented_absolute_copy_number.tsv": tsv(
            "chromosome start end segment_id bin_count sum_of_bin_lengths weight copyNumber minorAlleleCopyNumber",
            "chr1 1 90 a 9 90 1 3.1 1", "chr2 1 90 b 9 90 1 2 -0.2",
        ), "S1_fitted_purity_ploidy.tsv": tsv("purity ploidy distance rank", "0.3 4 0.2 2", "0.6 2.2 0.1 1")},
        [(3.1, 1), (2, 0)], 0.6,
    ),
    "Wakhan": (
        {"integer_profile.bed": "#chr: chromosome number\n" + tsv(
            "#chr start end hp1_coverage hp1_copynumber_state hp1_confidence hp2_coverage hp2_copynumber_state "
            "hp2_confidence", "chr1 0 90 0 0 0.9 40 2 0.9", "chr2 0 90 3300 3300 0 0 0 0",
        )},
        [(2, 0), (np.nan, np.nan)], None,
    ),
}  # fmt: skip


@pytest.mark.parametrize("caller", CALLERS)
def test_copy_number_and_purity_of_each_caller(tmp_path, caller):
    files, copies, purity = CALLERS[caller]
    segments, *_ = [write(tmp_path, text, name) for name, text in files.items()]
    data = ps.read(write(tmp_path, SNVS), segments=segments)
    np.testing.assert_allclose(np.hstack([data.copy_number.total, data.copy_number.minor]), copies)
    assert (None if data.purity is None else data.purity.item()) == purity and f"({caller})" in " ".join(data.notes)
    assert not any("not used: " in warning for warning in data.warnings)


@pytest.mark.parametrize(("last", "total"), [(20, 3), (21, 3), (23, 3), (39, 3), (22, np.nan)])
def test_facets_numbers_x_after_the_last_autosome(tmp_path, last, total):
    rows = [f"{number} 1 90 0.6 {2 + (number == last)} 1" for number in range(1, last + 1)]
    segments = write(tmp_path, tsv("chrom start end cf.em tcn.em lcn.em", *rows), "S1.cncf.txt")
    data = ps.read(write(tmp_path, SNVS.replace("chr2", "chrX")), segments=segments, purity=0.6, sex="female")
    np.testing.assert_equal(data.copy_number.total[1, 0], total)


@pytest.mark.parametrize(
    "text",
    [
        tsv("ID chrom loc.start loc.end num.mark seg.mean", "S1 1 1 90 40 0.31"),
        tsv("Sample Chromosome Start End Num_Probes Segment_Mean", "S1 1 1 90 40 0.31"),
        "@SQ\tSN:1\tLN:9\n" * 90 + tsv("CONTIG START END NUM_POINTS_COPY_RATIO MEAN_LOG2_COPY_RATIO", "1 1 90 4 0.3"),
    ],
)
def test_log_ratios_are_refused_as_such(tmp_path, text):
    with pytest.raises(ps.InputError, match="Log ratios are no copy numbers"):
        ps.read(write(tmp_path, SNVS), segments=write(tmp_path, text, "S1.seg"))


def test_bcf_is_refused_with_the_way_to_convert_it(tmp_path):
    with pytest.raises(ps.InputError, match="bcftools view"):
        ps.read(write(tmp_path, gzip.compress(b"BCF\x02\x02\x10\0\0\0##fileformat=VCF")))


def test_a_list_of_drivers_marks_only_this_patients_drivers(tmp_path):
    def drivers(sample, **options):
        counts = write(tmp_path, tsv("snv sample alt_counts depth", *(f"{gene} {sample} 9 40" for gene in "ABC")))
        return ps.read(counts, drivers=listed, **options).additions.drivers

    listed = write(tmp_path, tsv("patient gene driver", "P1 A yes", "P1 B no", "P10 C TRUE", "P10 A ~"), "drivers.tsv")
    assert list(drivers("P1_R1")) == list(drivers("x", patient="P1")) == ["A"]
    assert list(drivers("P10T")) == ["C"]
    with pytest.raises(ps.InputError, match="--patient"):
        drivers("x")
