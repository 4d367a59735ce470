"""The built-in examples: a simulated solid tumour, and the two AML patients of the PhyloSub paper's tables.

Theirs are the counts of Jan et al. (2012), Science Translational Medicine 4:149ra118, as Jiao et al. print them.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from phylosub_jax.data.assembly import assemble
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.reading import read
from phylosub_jax.read_options import ReadOptions

SOLID = Path(__file__).with_name("solid")
EXAMPLES = {  # variant reads and depth
    "su070": {
        "CACNA1H": (12085, 24860),
        "TET2-T1884A": (4220, 8772),
        "TET2-Y1649stop": (7792, 16211),
        "CXorf66": (3684, 8150),
        "CXorf36": (3523, 8060),
        "DOCK9": (3391, 8676),
        "NCRNA00200": (9201, 25413),
        "CTCF": (10558, 30119),
        "GABARAPL1": (1648, 4992),
        "SCN4B": (5113, 16386),
    },
    "su048": {
        "TET2-E1357stop": (7436, 19553),
        "SMC1A": (182974, 660069),
        "ACSM1": (17149, 127236),
        "OLFM2": (13828, 122523),
        "TET2-D1384V": (1833, 17687),
        "ZMYM3": (18536, 307346),
    },
}


def load_solid(options: dict[str, Any]) -> ReadCounts:
    own = {"segments": sorted(SOLID.glob("*_subclones.txt")), "drivers": SOLID / "drivers.txt"}
    data = read(SOLID / "calls.vcf", **own | options)
    note = "This tumour is simulated. Its genes were assigned to SNVs afterwards, and are not at their real positions."
    return replace(data, format="simulated example", input_notes=(note, *data.input_notes))


def load_example(name: str, options: ReadOptions) -> ReadCounts:
    found = Observations(options)
    found.notes.append("Read counts from Jan et al. (2012), as printed by Jiao et al. (2014).")
    for snv, (variant, total) in EXAMPLES[name].items():
        found.add(Snv(snv), name.upper(), variant, total, Locus(), lambda: name)
    return assemble(found, "built-in example", name)
