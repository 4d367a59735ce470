"""The same counts in every format. `counts` is (SNV, sample, variant or total); SNV i lies at 1:(100 + i)."""

import gzip
import json

import pandas as pd

from tests.helpers import write


def names(counts):
    return [f"1:{100 + snv}:A>T" for snv in range(len(counts))], [f"t{sample}" for sample in range(counts.shape[1])]


def long_table(counts):
    snvs, samples = names(counts)
    table = pd.DataFrame(
        counts.reshape(-1, 2),
        pd.MultiIndex.from_product([snvs, samples], names=["snv", "sample"]),
        ["alt_counts", "depth"],
    )
    return table.assign(ref_counts=table["depth"] - table["alt_counts"]).reset_index()


def csv(folder, counts):
    return write(folder, long_table(counts).drop(columns="depth").to_csv(index=False))


def gzipped_tsv(folder, counts):
    return write(
        folder, gzip.compress(long_table(counts).drop(columns="alt_counts").to_csv(sep="\t").encode(), mtime=0)
    )


def xlsx(folder, counts):
    long_table(counts).to_excel(folder / "counts.xlsx", index=False, startrow=2)
    return folder / "counts.xlsx"


def pyclone(folder, counts):
    table = long_table(counts).drop(columns="depth").rename(columns={"snv": "mutation_id", "sample": "sample_id"})
    return write(folder, table.assign(major_cn=1, minor_cn=1, normal_cn=2).to_csv(sep="\t", index=False))


def maf(folder, counts):
    table = long_table(counts)
    fields = {
        "Hugo_Symbol": "G",
        "Chromosome": 1,
        "Start_Position": table["snv"].str.split(":").str[1],
        "Reference_Allele": "A",
    }
    fields |= {
        "Tumor_Seq_Allele2": "T",
        "Tumor_Sample_Barcode": table["sample"],
        "t_ref_count": table["ref_counts"],
        "t_alt_count": table["alt_counts"],
    }
    return write(folder, "#version 2.4\n#another\n" + pd.DataFrame(fields).to_csv(sep="\t", index=False))


def _rows(folder, header, counts, make_row, name="input.txt"):
    rows = [make_row(snv, row[:, 0], row[:, 1]) for snv, row in zip(names(counts)[0], counts, strict=True)]
    return write(folder, "".join("\t".join(map(str, cells)) + "\n" for cells in [header, *rows]), name)


def _joined(values):
    return ",".join(map(str, values))


def phylosub(folder, counts):
    header = ["gene", "a", "d", "mu_r", "delta_r", "mu_v", "delta_v"]
    return _rows(
        folder,
        header,
        counts,
        lambda snv, variant, total: [snv, _joined(total - variant), _joined(total), 0.999, 1, 0.5, 1],
    )


def phylowgs(folder, counts):
    header = ["id", "gene", "a", "d", "mu_r", "mu_v"]
    return _rows(
        folder,
        header,
        counts,
        lambda snv, variant, total: [snv, "G", _joined(total - variant), _joined(total), 0.999, 0.5],
    )


def pairtree(folder, counts):
    write(folder, json.dumps({"samples": names(counts)[1]}), "x.params.json")
    header = ["id", "name", "var_reads", "total_reads", "var_read_prob"]
    return _rows(
        folder,
        header,
        counts,
        lambda snv, variant, total: [snv, "G", _joined(variant), _joined(total), _joined([0.5] * len(total))],
        "x.ssm",
    )


def ancestree(folder, counts):
    header = ["gene_id", *(sample for sample in names(counts)[1] for _ in range(2))]
    return _rows(
        folder,
        header,
        counts,
        lambda snv, variant, total: [
            snv,
            *(count for pair in zip(total - variant, variant, strict=True) for count in pair),
        ],
    )


def vcf_text(samples, records, meta=""):
    """A record is its columns from CHROM on, with spaces for tabs."""
    header = "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples])
    return f"##fileformat=VCFv4.2\n{meta}{header}\n" + "".join("\t".join(record.split()) + "\n" for record in records)


def _joint_vcf(folder, counts, meta, start, cell):
    records = [
        f"1 {100 + snv} . A T . {start} {cell(0, 50)} " + " ".join(cell(*pair) for pair in row)
        for snv, row in enumerate(counts)
    ]
    return write(folder, vcf_text(["blood", *names(counts)[1]], records, meta))


def mutect2(folder, counts):
    meta = "##normal_sample=blood\n" + "".join(f"##tumor_sample={sample}\n" for sample in names(counts)[1])
    return _joint_vcf(
        folder, counts, meta, "PASS . GT:AD:AF", lambda variant, total: f"0/1:{total - variant},{variant}:0.123"
    )


def freebayes(folder, counts):
    meta = "##PEDIGREE=<Derived=t0,Original=blood>\n"
    return _joint_vcf(folder, counts, meta, ". . GT:RO:AO", lambda variant, total: f"0/1:{total - variant}:{variant}")


def _paired_vcfs(folder, counts, start, cell, normal_first=True):
    paths = []
    for sample, column in zip(names(counts)[1], counts.swapaxes(0, 1), strict=True):
        order = slice(None, None, 1 if normal_first else -1)
        records = [
            f"1 {100 + snv} . A T . PASS {start} " + " ".join([cell(0, 50), cell(*pair)][order])
            for snv, pair in enumerate(column)
        ]
        paths.append(
            write(
                folder, vcf_text(["NORMAL", "TUMOR"] if normal_first else [sample, "blood"], records), f"{sample}.vcf"
            )
        )
    return paths


def strelka2(folder, counts):
    return _paired_vcfs(
        folder,
        counts,
        "SOMATIC DP:AU:CU:GU:TU",
        lambda variant, total: f"999:{total - variant},777:1,1:0,0:{variant},888",
    )


def varscan2(folder, counts):
    return _paired_vcfs(folder, counts, "SS=2 GT:RD:AD", lambda variant, total: f"0/1:{total - variant}:{variant}")


def vardict(folder, counts):
    return _paired_vcfs(
        folder,
        counts,
        "STATUS=StrongSomatic GT:DP:VD:RD:AD",
        lambda variant, total: f"0/1:{total}:{variant}:3,4:7,{variant}",
        False,
    )


WRITERS = [
    csv,
    gzipped_tsv,
    xlsx,
    pyclone,
    maf,
    phylosub,
    phylowgs,
    pairtree,
    ancestree,
    mutect2,
    freebayes,
    strelka2,
    varscan2,
    vardict,
]
