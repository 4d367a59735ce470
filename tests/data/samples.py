"""Small files as other tools write them."""


def tsv(*rows):
    return "".join(row.replace(" ", "\t").replace("~", "") + "\n" for row in rows)


def vcf(samples, records, *meta):
    columns = "#CHROM POS ID REF ALT QUAL FILTER INFO" + f" FORMAT {samples}" * bool(samples)
    return "".join(f"##{line}\n" for line in ("fileformat=VCFv4.2", *meta)) + tsv(columns, *records)


_TITAN = "Sample Chromosome Start_Position.bp. End_Position.bp. TITAN_call Copy_Number MinorCN MajorCN Clonal_Cluster"
SEGMENTS = {
    "ASCAT": tsv("sample chr startpos endpos nMajor nMinor", "s1 1 1 200 2 1", "s1 2 1 200 2 0", "s1 X 1 200 1 0"),
    "ascatNgs": "1,1,1,200,2,1,3,1\n2,2,1,200,2,1,2,0\n3,X,1,200,1,0,2,0\n",
    "Battenberg": tsv(
        "chr startpos endpos ntot nMaj1_A nMin1_A frac1_A nMaj2_A nMin2_A frac2_A nMaj1_B",
        *("1 1 200 9 1 1 0.7 2 1 0.3 3", "2 1 200 9 2 0 1 NA NA NA NA", "X 1 200 9 1 0 1 NA NA NA NA"),
    ),
    "FACETS": tsv(
        "chrom seg cnlr.median start end cf.em tcn.em lcn.em",
        *("1 1 0.2 1 200 0.4 3 1", "2 2 0 1 200 0.8 2 0", "3 3 0 1 200 1 2 1", "23 4 0.5 1 200 0.8 3 NA"),
    ),
    "Sequenza": tsv(
        "chromosome start.pos end.pos Bf CNt A B", "1 1 200 .4 3 2 1", "2 1 200 .1 2 2 0", "X 1 200 NA 1 NA NA"
    ),
    "PURPLE": tsv(
        "chromosome start end copyNumber observedBAF baf minorAlleleCopyNumber majorAlleleCopyNumber",
        *("chr1 1 200 3.1 .6 .66 1.05 2.05", "chr2 1 200 1.7 .9 1.2 -0.4 2.1", "chrX 1 200 0.9 1 1 0 0.9"),
    ),
    "PURPLE, early": tsv(
        "#chromosome start end copyNumber observedBAF actualBAF", "1 1 200 3 .6 .7", "2 1 200 2 .9 1.1", "X 1 200 1 0 0"
    ),
    "CNVkit": tsv(
        "chromosome start end gene log2 cn cn1 cn2",
        *("1 0 100 A .5 3 1 2", "1 100 200 B 0 2 1 1", "2 0 200 C 1 4 ~ ~", "X 99 200 D -1 1 1 0"),
    ),
    "TitanCNA": tsv(
        f"{_TITAN} Cellular_Prevalence",
        *("s1 1 1 200 GAIN 3 1 2 2 0.4", "s1 2 1 200 HET 2 1 1 NA NA", "s1 X 1 200 NLOH 2 0 2 3 0.5"),
    ),
    "TitanCNA, corrected": tsv(
        f"{_TITAN} Cellular_Prevalence Corrected_Copy_Number Corrected_MajorCN Corrected_MinorCN",
        *(
            "s1 1 1 200 UBCNA 8 2 6 1 1 12 10 2",
            "s1 2 1 200 HET 2 1 1 NA NA 2 1 1",
            "s1 X 1 200 NEUT 1 0 1 NA NA 1 1 0",
        ),
    ),
    "PhyloWGS": tsv(
        "chromosome start end copy_number minor_cn major_cn cellular_prevalence",
        *("1 1 200 3 1 2 0.4", "1 1 200 1 0 1 0.2", "2 1 200 2 0 2 0.8", "x 1 200 1 0 1 0.8"),
    ),
    "ABSOLUTE": tsv(
        "Sample Chromosome Start End Modal_HSCN_1 Modal_HSCN_2 Modal_Total_CN Subclonal_HSCN_a1 LOH",
        *("s1 1 1 200 1 2 3 1 0", "s1 2 1 200 0 2 2 0 1", "s1 23 1 200 0 1 1 0 1"),
    ),
    "ABSOLUTE, rescaled": tsv(
        "sample Chromosome Start.bp End.bp modal.a1 modal.a2 subclonal.a2 rescaled.cn.a1 rescaled.cn.a2",
        *("s1 1 1 200 1 1 1 1 1.4", "s1 2 1 200 0 2 0 0 2", "s1 X 1 200 0 1 0 0 1"),
    ),
}

# In each, the one somatic call has 12 variant reads of 42.
PAIR, SITE = "NORMAL TUMOR", "1 5 . C T . PASS"
_CLAIRS = "AD:DP:NAD:AU:CU:GU:TU"
VCFS = {
    "CaVEMan": vcf(
        "NORMAL TUMOUR", [f"{SITE} . FAZ:FCZ:FGZ:FTZ:RAZ:RCZ:RGZ:RTZ 0:9:0:0:0:9:0:0 1:14:0:5:0:16:0:7"],
        "SAMPLE=<ID=TUMOUR,SampleName=dx>",
    ),
    "cgpPindel": vcf("NORMAL TUMOUR", ["1 5 . CA C . PASS . PP:NP:PR:NR 0:0:9:9 5:7:20:22"]),
    "ClairS": vcf("SAMPLE", [f"{SITE} . {_CLAIRS} 0,12:42:9,0:0:30:0:12"]),
    "ClairS, an indel": vcf("SAMPLE", [f"1 5 . C CA . PASS . {_CLAIRS} 30,12:42:9,0:0:42:0:0"]),
    "LoFreq": vcf("", [f"{SITE} DP=44;DP4=14,16,5,7;SOMATIC"], "source=lofreq call"),
    "Octopus": vcf(
        "n t", [f"{SITE} SOMATIC AD 9,0 30,12", "1 9 . C T . PASS . AD 5,5 9,9"],
        'octopus=<version=0.7.4,command="octopus -C cancer -N n">',
    ),
    "SomaticSeq": vcf(PAIR, [f"{SITE} SOMATIC GT:DP4 0/0:9,9,0,0 0/1:14,16,5,7"], "SomaticSeq=v3"),
    "SomaticSniper": vcf(
        PAIR, [f"{SITE} . DP4:BCOUNT:SS 5,4,0,0:0,9,0,0:0 14,16,6,7:1,30,0,12:2",
               "1 9 . C T . . . DP4:BCOUNT:SS 2,2,2,2:0,4,0,4:1 2,2,2,2:0,4,0,4:1"],
    ),
    "bcftools": vcf(PAIR, ["1 5 . C T,<*> 0 . . PL:AD 0:9,0,0 0:30,12,0"], "bcftoolsVersion=1.19"),
    ", local alleles": vcf(PAIR, [f"{SITE} . LAA:LAD .:9 1:30,12"]),
    ", no reference reads": vcf(PAIR, [f"{SITE} . AD:DP 9,0:9 .,12:42"]),
}  # fmt: skip

MAF = "Hugo_Symbol Chromosome Start_Position Reference_Allele Tumor_Seq_Allele2 t_ref_count t_alt_count"
# In each, the first SNV has 12 variant reads of 42, at 1:100, with 1.5 + 1 copies and any purity at 0.8.
TABLES = {
    "CONIPHER": tsv(
        "CASE_ID SAMPLE CHR POS REF ALT REF_COUNT VAR_COUNT DEPTH COPY_NUMBER_A COPY_NUMBER_B ACF PLOIDY",
        "p a 1 100 C T 30 12 42 1 1.5 0.8 2.4",
    ),
    "DPClust": tsv(
        "chr start end WT.count mut.count subclonal.CN nMaj1 nMin1 frac1 nMaj2 nMin2 frac2 mutation.copy.number",
        *("1 99 100 30 12 2.5 1 1 0.5 2 1 0.5 0.9", "2 99 100 30 9 2 2 0 1 NA NA NA 1"),
    ),
    "PhylogicNDT": tsv(f"{MAF} local_cn_a1 local_cn_a2", "TP53 1 100 C T 30 12 1 1.5"),
    "DeCiFer": "1 #characters\n1 #samples\n"
    + tsv(
        "#sample_index sample_label character_index character_label ref var", "0 a 0 1.100.C.T 30 12 1 1 0.6 1 2 0.4"
    ),
}
