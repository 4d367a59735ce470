"""Runs each recipe of docs/inputs.md as it is written, on files laid out as its tools write them."""

import csv
import gzip
import json
import re
import shlex
from glob import glob

import pytest

from tests.data.formats.test_pipelines import CALLERS
from tests.data.samples import MAF, SEGMENTS, TABLES, tsv, vcf
from tests.helpers import phylosub_here
from tests.test_docs import page

RECIPES = dict(
    re.findall(r"^\| (.*?) \| `(.*?)`", page("inputs.md").split("## Recipes")[1].split("\n## ")[0], re.MULTILINE)
)
SITE = "1 100 . C T . PASS ."
PAIR = "normal_sample=blood", "source=Mutect2"
PURITY = tsv("purity ploidy", "0.8 2")


def each(files):
    return {
        name.replace("@", sample): text.replace("@", sample) for sample in ("R1", "R2") for name, text in files.items()
    }


def segments(caller, sample="@"):
    return SEGMENTS[caller].replace("s1", sample)


def caveman(fields, counts, site=SITE):
    return vcf("NORMAL TUMOUR", [f"{site} {fields} {counts}"], "SAMPLE=<ID=TUMOUR,SampleName=@>")


# By how the recipe's name begins. In each, the first SNV has 12 variant reads of 42.
FILES = {
    "Mutect2 on all": {
        "calls.vcf.gz": vcf("R1 R2 blood", [f"{SITE} GT:AD 0/1:30,12 0/1:30,9 0/0:40,0"], *PAIR),
        **each({"@.cncf.txt": segments("FACETS")}),
    },
    "Mutect2, force-called": each({
        "@.vcf": vcf("@ blood", [f"{SITE} GT:AD 0/1:30,12 0/0:40,0"], *PAIR, "tumor_sample=@"),
        "@.segments.txt": segments("ASCAT"),
    }),
    "Strelka2": {
        "R1/somatic.snvs.vcf.gz": vcf("NORMAL TUMOR", [f"{SITE} AU:CU:GU:TU 0,0:9,9:0,0:0,0 0,0:30,31:0,0:12,13"]),
        "R1/somatic.indels.vcf.gz": vcf("NORMAL TUMOR", ["2 9 . CA C . PASS . TAR:TIR 9,9:0,0 30,31:8,9"]),
        "R1_segments.txt": segments("Sequenza"),
    },
    "CaVEMan": each({
        "@.flagged.muts.vcf.gz": caveman("FAZ:FCZ:FGZ:FTZ:RAZ:RCZ:RGZ:RTZ", "0:9:0:0:0:9:0:0 0:14:0:5:0:16:0:7"),
        "@.flagged.vcf.gz": caveman("PP:NP:PR:NR", "0:0:9:9 5:7:20:22", "2 9 . CA C . PASS ."),
        "@_subclones.txt": segments("Battenberg"),
    }),
    "SAGE": {
        "T.purple.somatic.vcf.gz": vcf("R T", [f"{SITE} GT:AD:DP 0/0:40,0:40 0/1:28,12:42"], "sageVersion=3.4.2"),
        "T.purple.cnv.somatic.tsv": segments("PURPLE"),
        "T.purple.purity.tsv": PURITY,
    },
    "DRAGEN": {
        "T.hard-filtered.vcf.gz": vcf("B S1", ["chr1 50 . C T . PASS . GT:SQ:AD 0/0:0:40,0 0/1:40:30,12"]),
        "T.cnv.vcf.gz": CALLERS["DRAGEN"][0]["S1.cnv.vcf"],
    },
    "`bcftools mpileup": each({
        "@.vcf": vcf("@", ["1 100 . C T,<*> 0 . . PL:AD 0:30,12,0"], "bcftoolsVersion=1.19"),
        "@.call.cns": segments("CNVkit"),
    }),
    "A GDC": {
        "cohort.maf": tsv(
            f"{MAF} Tumor_Sample_Barcode", "TP53 1 100 C T 30 12 TCGA-AB-1234-01A", "KRAS 2 9 C T 9 9 TCGA-AB-9999-01A"
        ),
        "segtabs.txt": segments("ABSOLUTE", "TCGA-AB-1234-01A"),
        "ABSOLUTE.table.txt": tsv("array purity ploidy", "TCGA-AB-1234-01A 0.8 2", "TCGA-AB-9999-01A 0.3 2"),
    },
    "PhyloWGS": {
        "ssm_data.txt": tsv("id gene a d mu_r mu_v", "s0 1_100100 30 42 0.999 0.499"),
        "cnvs.txt": segments("PhyloWGS").replace("200", "200000"),
    },
    "PyClone-VI": {
        "input.tsv": tsv("mutation_id sample_id ref_counts alt_counts major_cn minor_cn normal_cn", "m R1 30 12 2 1 2"),
        "results.tsv": tsv("mutation_id sample_id cluster_id cellular_prevalence", "m R1 0 0.9"),
    },
    "Pairtree": {
        "p.ssm": tsv("id name var_reads total_reads var_read_prob", "s0 TP53 12 42 0.5"),
        "p.params.json": json.dumps({"samples": ["R1"], "clusters": [["s0"]], "garbage": []}),
    },
    "CONIPHER": {"input.tsv": TABLES["CONIPHER"]},
    "CliPP": {
        "sample.snv.txt": tsv("chromosome_index position alt_count ref_count", "1 100 12 30"),
        "sample.cna.txt": tsv(
            "chromosome_index start_position end_position major_cn minor_cn total_cn", "1 1 200 2 1 3"
        ),
        "sample.purity.txt": "0.8\n",
    },
    "MACHINA": {
        "reads.tsv": "2 #anatomical sites\n2 #samples\n1 #characters\n" + tsv(
            "#sample_index sample_label anatomical_site_index anatomical_site_label character_index character_label "
            "ref var", "0 P_0 0 P 0 a 30 12", "1 M_0 1 M 0 a 30 9",
        ),
    },
    "DPClust": {
        "master.txt": tsv("sample subsample datafile cellularity", "P R1 R1.txt 0.8"),
        "R1.txt": TABLES["DPClust"],
    },
    "PhylogicNDT": {
        "patient.sif": tsv("sample_id maf_fn seg_fn purity timepoint", "R1 R1.maf ~ 0.8 0"),
        "R1.maf": TABLES["PhylogicNDT"],
    },
}  # fmt: skip


def as_the_shell_expands(word):
    before, choices, after = re.fullmatch(r"([^{]*)\{?([^}]*)\}?(.*)", word).groups()
    patterns = [before + choice + after for choice in choices.split(",")]
    return [name for pattern in patterns for name in sorted(glob(pattern)) or [pattern]]


@pytest.mark.parametrize("pipeline", RECIPES)
def test_recipe(tmp_path, monkeypatch, pipeline):
    (files,) = [files for start, files in FILES.items() if pipeline.startswith(start)]
    monkeypatch.chdir(tmp_path)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    words = [name for word in shlex.split(RECIPES[pipeline]) for name in as_the_shell_expands(word)]

    def first_row(option):
        done = phylosub_here("check", *words, option)
        assert done.returncode == 0, done.stderr
        return next(csv.DictReader(done.stdout.splitlines(), delimiter="\t"))

    row = first_row("--table")
    assert (row["variant_reads"], row["total_reads"]) == ("12", "42")
    assert "--segments" not in words or first_row("--copy-number")["total_cn"]


def test_every_set_of_files_has_its_recipe():
    assert len(RECIPES) == len(FILES)
