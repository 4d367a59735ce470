"""A tumour whose gains, losses and doubling are laid out by hand, with noise-free reads.

The founder has the children `left` and `right`. `right` doubled its genome after three quarters of its SNVs' time.
"""

import numpy as np
import pandas as pd

from tests.helpers import solid_table

PURITY = np.array([0.8, 0.7, 0.6, 0.8])
LEFT, RIGHT = np.array([0.7, 0.3, 0, 0.2]), np.array([0, 0.4, 0.6, 0.3])  # of the tumour cells
MB = 1_000_000
DRIVER = "<b>TP53"

# The copies of both haplotypes in the founder, in left and in right.
USUAL = (1, 1), (1, 1), (2, 2)
GENOMES = {
    ("1", 1, 120 * MB): ((1, 1), (2, 1), (2, 2)),
    ("2", 1, 240 * MB): ((1, 1), (1, 1), (2, 1)),
    ("3", 1, 90 * MB): ((1, 1), (1, 0), (2, 2)),
    ("8", 46 * MB, 90 * MB): ((2, 1), (2, 1), (4, 2)),
    ("8", 90 * MB + 1, 145 * MB): ((2, 1), (2, 1), (4, 2)),
    ("9", 1, 40 * MB): ((1, 1), (1, 0), (2, 1)),
    ("17", 1, 24 * MB): ((1, 0), (1, 0), (2, 0)),
    ("18", 20 * MB, 80 * MB): ((1, 1), (2, 1), (2, 2)),
} | {(str(number), 1, 40 * MB): USUAL for number in (4, 5, 6, 7, 10, 11, 12, 13, 14, 15, 16, 19, 20, 21, 22)}
MISCALLED = ("11", 1, 40 * MB), 1  # in this sample, with two copies too many


def means(place):
    """As (haplotype, sample)."""
    return np.array(GENOMES[place]).T @ [1 - LEFT - RIGHT, LEFT, RIGHT]


def segments():
    rows = [
        (f"s{sample + 1}", *place, major + 2 * ((place, sample) == MISCALLED), minor)
        for place in GENOMES
        for sample, (major, minor) in enumerate(means(place).T.round(6))
    ]
    return pd.DataFrame(rows, columns=["sample", "chromosome", "start", "end", "major_cn", "minor_cn"])


def counts():
    places, trunk = {place[0]: place for place in GENOMES}, 1 + RIGHT
    groups = [  # name, count, mutated copies per tumour cell, chromosome
        ("trunk", 15, trunk, "4"),
        ("early", 6, 2 * trunk, "8"),
        ("late", 12, trunk, "8"),
        ("driver", 1, trunk, "17"),
        ("lost", 3, trunk - LEFT, "3"),
        ("left", 12, LEFT, "5"),
        ("before", 18, 2 * RIGHT, "6"),
        ("after", 12, RIGHT, "7"),
    ]
    loci = [(name, count, PURITY * copies, *means(places[chromosome])) for name, count, copies, chromosome in groups]
    table = solid_table(loci, PURITY, depth=400).drop(columns=["major_cn", "minor_cn"])
    chromosomes = table["snv"].str.rstrip("0123456789").map({name: chromosome for name, *_, chromosome in groups})
    positions = (
        chromosomes.map({name: place[1] for name, place in places.items()}) + 1000 * pd.factorize(table["snv"])[0]
    )
    return table.assign(chrom=chromosomes, pos=positions, gene=np.where(table["snv"] == "driver1", DRIVER, ""))
