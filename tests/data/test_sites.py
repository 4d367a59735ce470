"""Each SNV's place, alleles and segment, from the input to `snvs.tsv`."""

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from tests.helpers import fit, write

COLUMNS = ["chromosome", "position", "reference_allele", "alternative_allele"]


def first_site(folder, header, cells, **options):
    sites = ps.read(write(folder, f"{header},sample,alt_counts,depth\n{cells},s,10,100\n"), **options).sites
    return sites and tuple(field[0] for field in sites)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("chrom,pos,ref,alt", "chr7,140,A,T", ("chr7", 140, "A", "T")),
        ("snv,chrom,pos,ref,alt", "BRAF,7,140,AC,-", ("7", 140, "AC", "-")),
        ("snv,chrom,pos,ref,alt", "BRAF,7,140,hg19,=1", ("7", 140, "", "")),
        ("snv", "chr7:140:A>T", ("7", 140, "A", "T")),
        ("snv", "7_14000_rG_aA", ("7", 14000, "G", "A")),
        ("snv", "X:140", ("X", 140, "", "")),
    ],
)
def test_from_columns_or_the_name(tmp_path, header, cells, expected):
    assert first_site(tmp_path, header, cells) == (*expected, -1, -1)


def test_a_gene_is_no_site(tmp_path):
    assert first_site(tmp_path, "snv", "GATA2") is None


def test_the_segment_is_what_all_samples_share(tmp_path):
    counts = "snv,sample,alt_counts,depth\n1:50,a,9,90\n1:50,b,9,90\n2:50,a,9,90\n2:50,b,9,90\n"
    segments = "sample,chrom,start,end,major_cn,minor_cn\na,1,1,80,2,1\nb,1,30,200,1,1\n"
    sites = ps.read(write(tmp_path, counts), segments=write(tmp_path, segments, "segments.csv")).sites
    assert (sites.segment_start.tolist(), sites.segment_end.tolist()) == ([30, -1], [80, -1])


def test_they_are_stored_and_written(tmp_path):
    rows = "snv,chrom,pos,ref,alt,alt_counts,depth\nA,chr1,5,-,TT,40,100\nB,chr2,,C,G,40,100\nC,,,,,40,100\n"
    result = fit(write(tmp_path, rows), chains=1, warmup=2, draws=4)
    result.save(tmp_path / "out", report=False)
    written = pd.read_csv(tmp_path / "out" / "snvs.tsv", sep="\t", dtype=str, keep_default_na=False)
    assert written[COLUMNS].to_numpy().tolist() == [["chr1", "5", "-", "TT"], ["chr2", "", "C", "G"], [""] * 4]
    loaded = ps.load(tmp_path / "out").data.sites
    assert all(np.array_equal(*fields) for fields in zip(loaded, result.data.sites, strict=True))
    assert loaded.is_indel().tolist() == [True, False, False]
