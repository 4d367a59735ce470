"""The paper's five tumours in full: where their counts are published, and what the downloads lack."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.plausibility import with_genotypes
from phylosub_jax.disk import cache_folder
from phylosub_jax.errors import InputError

HOST = "https://raw.githubusercontent.com"

_PHYLOSUB = "morrislab/phylosub/8cda55d9aeada7cf1640fbf82c10ec7ff63d97e6/vis"
_ANCESTREE = "raphael-group/AncesTree/df376c679ebc8360106a9639ca2a97fee5f9b245/data/real"
_JAN = "Read counts from Jan et al. (2012), as published with PhyloSub."
_SCHUH = "Read counts from Schuh et al. (2012), as published with AncesTree."


class Source(NamedTuple):
    path: str
    file_name: str
    sha256: str
    credit: str
    hemizygous: tuple[str, ...] = ()  # model-labelled, from allele fractions near 0.9


SOURCES = {
    "su070-full": Source(
        f"{_PHYLOSUB}/data2.txt",
        "phylosub-SU070.txt",
        "8dee1d273999a4858c792299070def4952cee389588432d67978e16daf8c16d9",
        _JAN,
    ),
    "su048-full": Source(
        f"{_PHYLOSUB}/data.txt",
        "phylosub-SU048.txt",
        "1ab30064b6e346fa889aa006628a1fd1bae057fe3ea30e0a11aa254d7ffa1f06",
        _JAN,
    ),
    "cll077": Source(
        f"{_ANCESTREE}/CLL077_deep.txt",
        "CLL077_deep.txt",
        "b0bf351b117c18c15d7a38f6d815d37164dc7c3691b4c3f00e0271c5d9d9fd1f",
        _SCHUH,
        ("SAMHD1",),
    ),
    "cll006": Source(
        f"{_ANCESTREE}/CLL006_deep.txt",
        "CLL006_deep.txt",
        "915f88ec625c3e98f7129090d7451ddae85574b02b06bb908f763eee6ec7ea39",
        _SCHUH,
        ("KLHL4", "MED12"),
    ),
    "cll003": Source(
        f"{_ANCESTREE}/CLL003_deep.txt",
        "CLL003_deep.txt",
        "c6f9cd719bf7ccb4ee5b50aff017f9c25d646c8ba1977162d249492a0254db20",
        _SCHUH,
        ("ATM",),
    ),
}

# Each lineage's parent and SNVs. The AML lineages are those of Jan et al.'s single-cell assays, and cover only the
# SNVs assayed. The CLL clusters are Schuh et al.'s, as the CPABS project records them; their edges are model-labelled,
# by the sum and crossing rules for CLL077 and CLL003, and as the chain that Jiao et al. describe for CLL006.
REFERENCE_TREES = {
    "su070": [
        (0, "CACNA1H TET2-Y1649stop CXorf36"),
        (1, "TET2-T1884A CXorf66"),
        (2, "DOCK9 NCRNA00200 CTCF GABARAPL1 SCN4B"),
    ],
    "su048": [(0, "TET2-E1357stop"), (1, "SMC1A ACSM1 OLFM2 TET2-D1384V ZMYM3")],
    "su048-full": [(0, "TET2-E1357STOP"), (1, "SMC1A ACSM1 OLFM2 TET2-D1384V ZMYM3")],
    "cll077": [
        (0, "BCL2L13 GPR158 NAMPTL SAMHD1 SLC12A1"),
        (1, "DAZAP1 EXOC6B GHDC OCA2 PLA2G16"),
        (2, "LRRC16A"),
        (1, "COL24A1 HMCN1 KLHDC2 MAP2K1 NOD1"),
    ],
    "cll006": [
        (0, "ARHGAP29 KIAA0182 KLHL4 MED12 PILRB SIK1"),
        (1, "U2AF1"),
        (2, "KIAA0319L"),
        (3, "IRF4"),
        (4, "RBPJ"),
    ],
    "cll003": [
        (0, "ADAD1 CHTF8 HERC2 IL11RA SF3B1 SHROOM1"),
        (1, "AMTN APBB2 ATM BPIL2 MTUS1 PLEKHG5 SPTAN1"),
        (1, "ASXL1 MUSK SEMA3E"),
        (3, "CHRNB2 FAT3 NPY NRG3"),
    ],
}
REFERENCE_TREES["su070-full"] = REFERENCE_TREES["su070"]


def locate(source: Source, folder: str | Path | None) -> Path:
    """The file in the user's folder if one is named; otherwise in the cache, fetched once."""
    url, folder = f"{HOST}/{source.path}", folder or os.environ.get("PHYLOSUB_DATA_DIR")
    if folder:
        wanted = Path(folder).expanduser() / source.file_name
        for path in (wanted, wanted.with_name(source.path.rpartition("/")[2])):
            if path.is_file():
                if hashlib.sha256(path.read_bytes()).hexdigest() != source.sha256:
                    raise InputError(
                        f"{path} differs from the published file; fetch {url} again, and save it unchanged"
                    )
                return path
        raise InputError(f"{wanted} is missing; fetch {url} and save it under that name")

    import pooch

    cache = cache_folder() / "datasets"
    try:
        return Path(pooch.retrieve(url, source.sha256, source.file_name, cache))
    except (OSError, ValueError) as error:
        reason = "its checksum is wrong" if isinstance(error, ValueError) else type(error).__name__
        raise InputError(
            f"cannot download {url} ({reason}). Fetch it elsewhere and save it as {cache / source.file_name}, "
            "or under that name in the folder that PHYLOSUB_DATA_DIR names."
        ) from None


def complete(data: ReadCounts, source: Source) -> ReadCounts:
    data, genotypes = replace(data, input_notes=(source.credit, *data.input_notes)), data.genotypes
    if source.credit == _SCHUH:
        data = replace(data, input_times=True)
    if not source.hemizygous:
        return data
    hemizygous = np.isin(data.snvs, source.hemizygous)[:, None, None]
    genotypes = genotypes._replace(mu_variant=np.where(hemizygous, 1 - genotypes.mu_reference, genotypes.mu_variant))
    note = f"Taken as hemizygous instead (model-labelled): {', '.join(source.hemizygous)}."
    return with_genotypes(data, genotypes, note)


def with_uniform_zygosity(data: ReadCounts) -> ReadCounts:
    shape = (*data.total_reads.shape, 2)
    genotypes = type(data.genotypes)(*(np.broadcast_to(field[..., :1], shape) for field in data.genotypes))
    mu_variant = np.stack([np.full(shape[:2], 0.5), 1 - genotypes.mu_reference[..., 0]], axis=2)
    genotypes = genotypes._replace(weight=np.broadcast_to(0.5, shape), mu_variant=mu_variant)
    return with_genotypes(data, genotypes, "Instead, every SNV is as likely homozygous as heterozygous.")
