"""The usual names of columns, as `column_key` writes them. Earlier names win."""

SNV = ("snv", "snvid", "mutationid", "variantid", "mutid", "id", "mutation", "snvname", "name")
GENE = ("gene", "genename", "genesymbol", "geneid", "hugosymbol", "label")
PROTEIN = ("hgvspshort", "proteinchange", "hgvsp", "aachange", "aminoacidchange", "protein")
DRIVER = ("driver", "isdriver", "drivermut", "drivermutation", "oncogenic")
SAMPLE = (
    "sample",
    "sampleid",
    "samplename",
    "tumorsamplebarcode",
    "tumorsample",
    "tumoursample",
    "timepoint",
    "region",
    "biopsy",
)
PATIENT = ("patient", "patientid", "caseid", "donorid", "individualid")
TIME = ("date", "day", "days", "sampledate", "collectiondate", "daysfromdiagnosis", "dayssincediagnosis")
BURDEN = ("burden", "tumourburden", "tumorburden")
CHROMOSOME = ("chromosome", "chrom", "chr", "contig", "seqnames", "chromosomename", "chrname", "chromosomeindex")
POSITION = ("position", "pos", "startposition", "start")
REFERENCE_ALLELE = ("referenceallele", "refallele", "ref", "reference")
VARIANT_ALLELE = ("variantallele", "alternativeallele", "altallele", "alt", "var", "variant")

CONTEXT = ("context", "trinucleotidecontext", "trinucleotide", "refcontext", "referencecontext", "flankingbps")
POPULATION = (
    *("populationfrequency", "popaf", "gnomadaf", "gnomadeaf", "gnomadgaf", "gnomadexomeaf", "gnomadgenomeaf"),
    *("gndfreq", "exacaf", "maxaf"),
)
ORIENTATIONS = tuple((f"alt{pair}", f"talt{pair}", f"italt{pair}", pair) for pair in ("f1r2", "f2r1"))

_READS = ("reads", "counts", "count", "readcounts", "readcount", "depth", "allelereadcounts")
REFERENCE_READS = tuple(
    allele + noun for allele in ("reference", "ref", "tref", "tumorref", "tumourref", "wt") for noun in _READS
)
VARIANT_READS = tuple(
    allele + noun
    for allele in ("variant", "alt", "var", "alternate", "mut", "mutant", "talt", "tumoralt", "tumouralt")
    for noun in _READS
)
TOTAL_READS = (*("total" + noun for noun in _READS), "depth", "readdepth", "tdepth", "total", "dp", "coverage")
ALLELIC_DEPTHS = ("ad", "allelicdepths")  # as a VCF has them: reference reads, a comma, and variant reads
ALLELE_FRACTION = (
    "vaf",
    "af",
    "allelefraction",
    "allelefrequency",
    "variantallelefrequency",
    "variantallelefraction",
    "tumorvaf",
    "freq",
)

MAJOR = ("majorcn", "major", "nmajor", "cnmajor", "majorcopynumber")
MINOR = ("minorcn", "minor", "nminor", "cnminor", "minorcopynumber")
TOTAL_COPIES = ("totalcn", "copynumber", "totalcopynumber", "cn")
ALLELE_COPIES = (("copynumbera", "copynumberb"), ("localcna1", "localcna2"), ("hsqhat1", "hsqhat2"))  # in any order
STATE_SHARE = ("fraction", "frac", "share", "proportion", "ccf", "cancercellfraction")  # of the tumour cells
NORMAL_COPIES = ("normalcn", "normalcopynumber")
PURITY = ("tumourcontent", "tumorcontent", "purity", "tumourpurity", "tumorpurity", "acf", "cellularity")
