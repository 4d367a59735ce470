"""How each copy-number caller writes its segments, in keys as `column_key` writes them."""

from typing import NamedTuple

from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import parse_number
from phylosub_jax.data.text.sheet import column_key

Keys = tuple[str, ...]


class StateKeys(NamedTuple):
    major: Keys = ()
    minor: Keys = ()
    total: Keys = ()
    share: Keys = ()  # of the cells that are in this state
    alleles: tuple[tuple[str, str], ...] = ()  # pairs of columns, of which either may be the major
    major_share: Keys = ()  # of the total
    may_dip_below_zero: bool = False


USUAL_STATE = StateKeys(columns.MAJOR, columns.MINOR, columns.TOTAL_COPIES, alleles=columns.ALLELE_COPIES)


class Caller(NamedTuple):
    name: str
    marks: tuple[Keys, ...]  # a column of each tells its tables from others
    states: tuple[StateKeys, ...]  # those of one row
    row_per_state: bool = False  # if there are shares, rows with the same ends are states of one segment
    rest_is_normal: bool = False  # cells in no listed state have the normal copies
    shares_of_all_cells: bool = False  # and not of the tumour cells
    normal_state_has_share_one: bool = False  # whatever the purity
    starts_at_zero: bool = False
    numbers_x: bool = False
    takes_all_samples: bool = False
    masks: tuple[tuple[str, float], ...] = ()  # a column, and the value in it that marks a segment as not measured
    subclonal_flags: Keys = ()  # that mark a state as subclonal without giving the other one
    purity_files: tuple[tuple[str, str], ...] = ()  # how its name ends for the segments, and for the purity
    extras: str | None = ""  # a pattern for the headings that look as if they mattered, and do not
    chromosome: Keys = columns.CHROMOSOME
    start: Keys = ("start", "startpos", "startposition", "locstart", "startpositionbp", "startbp")
    end: Keys = ("end", "endpos", "endposition", "locend", "stop", "endpositionbp", "endbp")
    sample: Keys = (*columns.SAMPLE, "id")


_TITAN_SHARE = ("cellularprevalence", "cellularfrequency", "clonalfrequency")
_TITAN = Caller(
    "TitanCNA",
    marks=(("titanstate", "titancall", "clonalcluster"), ("majorcn",)),
    states=(StateKeys(("majorcn",), ("minorcn",), ("copynumber",), _TITAN_SHARE),),
    rest_is_normal=True,
    purity_files=((r"\.?(segs\.t\w+|titan\.ichor\.seg\S*)", ".params.txt"), (r"segs\.t\w+", "params.txt")),
    extras="cluster",
)
_ABSOLUTE = Caller(
    "ABSOLUTE",
    marks=(("modalhscn1", "modala1", "modalcn", "modaltotalcn"),),
    states=(
        StateKeys(total=("modaltotalcn", "modalcn"), alleles=(("modalhscn1", "modalhscn2"), ("modala1", "modala2"))),
    ),
    subclonal_flags=("subclonalhscna1", "subclonalhscna2", "subclonala1", "subclonala2", "subclonal"),
    purity_files=((r"\.segtab\.txt", ".ABSOLUTE.table.txt"),),
    extras="modal|expected|copy.ratio|total.cn|loh|cell.frac|zygous",
)

CALLERS = (  # the first that fits is taken
    # Solution A is the one that Battenberg prefers. Its `ntot` is an internal value, not the total copy number.
    Caller(
        "Battenberg",
        marks=(("nmaj1a",), ("nmin1a",)),
        states=tuple(StateKeys((f"nmaj{n}a",), (f"nmin{n}a",), share=(f"frac{n}a",)) for n in (1, 2)),
        purity_files=tuple(
            (r"(subclones|copynumber\w*)\.txt", f"{name}.txt")
            for name in ("purity_ploidy", "cellularity_ploidy", "rho_and_psi")
        ),
        extras="_[b-f]$",
    ),
    Caller(
        "FACETS",
        marks=(("tcnem",),),
        states=(StateKeys(minor=("lcnem",), total=("tcnem",), share=("cfem",)),),
        rest_is_normal=True,
        shares_of_all_cells=True,
        normal_state_has_share_one=True,
        numbers_x=True,
        purity_files=((r"\.cncf\.t\w+", ".out"),),
        extras="^[tl]cn$",
    ),
    Caller(
        "Sequenza",
        marks=(("cnt",), ("a",), ("b",)),
        states=(StateKeys(total=("cnt",), alleles=(("a", "b"),)),),
        purity_files=((r"segments\.txt", "confints_CP.txt"), (r"segments\.txt", "alternative_solutions.txt")),
    ),
    Caller(
        "SAVANA",
        marks=(("copynumber",), ("sumofbinlengths",)),
        states=(StateKeys(minor=("minorallelecopynumber",), total=("copynumber",), may_dip_below_zero=True),),
        purity_files=((r"segmented_absolute_copy_number\.tsv", "fitted_purity_ploidy.tsv"),),
    ),
    Caller(
        "PURPLE",
        marks=(("copynumber",), ("minorallelecopynumber", "minoralleleploidy", "observedbaf")),
        states=(
            StateKeys(
                ("majorallelecopynumber", "majoralleleploidy"),
                ("minorallelecopynumber", "minoralleleploidy"),
                ("copynumber",),
                major_share=("baf", "actualbaf"),
                may_dip_below_zero=True,
            ),
        ),
        purity_files=((r"cnv(\.somatic)?\.tsv", "purity.tsv"), (r"cnv(\.tsv)?", "purity")),
    ),
    Caller(
        "CNVkit",
        marks=(("log2",), ("cn",)),
        states=(StateKeys(total=("cn",), alleles=(("cn1", "cn2"),)),),
        starts_at_zero=True,
    ),
    # Later versions correct the states that the model's highest copy number had capped.
    _TITAN._replace(
        marks=(*_TITAN.marks, ("correctedmajorcn",)),
        states=(StateKeys(("correctedmajorcn",), ("correctedminorcn",), ("correctedcopynumber",), _TITAN_SHARE),),
        extras="cluster|copy_number|^m..orcn$",
    ),
    _TITAN,
    Caller(
        "PhyloWGS",
        marks=(("cellularprevalence",),),
        states=(USUAL_STATE._replace(share=("cellularprevalence",)),),
        row_per_state=True,
        rest_is_normal=True,
        shares_of_all_cells=True,
    ),
    # The rescaled copy numbers are means over the tumour cells.
    _ABSOLUTE._replace(
        marks=(("rescaledcna1",),),
        states=(StateKeys(alleles=(("rescaledcna1", "rescaledcna2"),), may_dip_below_zero=True),),
        subclonal_flags=(),
    ),
    _ABSOLUTE,
    Caller(
        "ascatNgs",
        marks=(("tumourtotal",), ("normalminor",)),
        states=(StateKeys(minor=("tumourminor",), total=("tumourtotal",)),),
        purity_files=((r"copynumber\.caveman\.csv", "samplestatistics.txt"),),
        extras="normal.minor",
    ),
    Caller(
        "ASCAT",
        marks=(("nmajor",), ("nminor",), ("startpos",)),
        states=(USUAL_STATE._replace(share=columns.STATE_SHARE),),
        row_per_state=True,
        purity_files=tuple((r"(segments(_raw)?|cnvs)\.txt", f"{name}.txt") for name in ("purityploidy", "metrics")),
    ),
    Caller("DRAGEN", (("cn",), ("mcn",)), (StateKeys(minor=("mcn",), total=("cn",)),)),
    Caller(
        "HATCHet",
        marks=(("cnclonea",),),
        states=(StateKeys(share=("u",), alleles=(("cnclonea", "cncloneb"),)),),
        row_per_state=True,
    ),
    Caller(
        "PureCN",
        marks=(("c",), ("m", "segmean")),
        states=(StateKeys(minor=("m",), total=("c",)),),
        purity_files=((r"_(loh\.csv|dnacopy\.seg)", ".csv"),),
    ),
    Caller(
        "Refphase",
        marks=(("cna",), ("cnb",)),
        states=(StateKeys(alleles=(("cna", "cnb"),), may_dip_below_zero=True),),
        purity_files=((r"segmentation\.tsv", "sample-data-updated.tsv"),),
        takes_all_samples=True,
        extras="was_cn|integer",
        sample=(*columns.SAMPLE, "groupname"),
    ),
    # Wakhan fills what it could not call with zeros, and gives masked regions 3300 copies.
    Caller(
        "Wakhan",
        marks=(("hp1copynumberstate",), ("hp2copynumberstate",)),
        states=(StateKeys(alleles=(("hp1copynumberstate", "hp2copynumberstate"),)),),
        masks=tuple(mask for n in (1, 2) for mask in ((f"hp{n}confidence", 0), (f"hp{n}copynumberstate", 3300))),
    ),
    Caller("segment table", (), (USUAL_STATE._replace(share=columns.STATE_SHARE),), row_per_state=True, extras=None),
)

# ascatNgs writes no header.
ASCAT_NGS_HEADER = [
    "segment",
    "chromosome",
    "start",
    "end",
    "normal_cn",
    "normal_minor",
    "tumour_total",
    "tumour_minor",
]


def is_ascat_ngs_row(cells: list[str]) -> bool:
    numbers = list(map(_number_or_none, cells))
    return (
        could_be_ascat_ngs_row(cells) and None not in numbers[2:] and numbers[4] in (0, 1, 2) and numbers[5] in (0, 1)
    )


def could_be_ascat_ngs_row(cells: list[str]) -> bool:
    """True of a damaged row too, which must not pass for a title."""
    return len(cells) == len(ASCAT_NGS_HEADER) and sum(_number_or_none(cell) is not None for cell in cells) > 3


def _number_or_none(text: str) -> float | None:
    try:
        return parse_number(text)
    except ValueError:
        return None


def caller_of(header: list[str]) -> Caller | None:
    present = set(map(column_key, header))
    for caller in CALLERS:
        if not any(map(present.isdisjoint, (*caller.marks, caller.chromosome, caller.start, caller.end))):
            return caller
    return None
