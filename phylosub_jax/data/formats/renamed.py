"""Tables that are plain ones under other headings: MACHINA's reads, and nf-core/tumourevo's joint table."""

from phylosub_jax.data.copy_number.columns import KARYOTYPE
from phylosub_jax.data.formats.plain import read_plain
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text.sheet import Sheet

_MACHINA = {"samplelabel": "sample", "characterlabel": "snv", "ref": "refcounts", "var": "altcounts"}
_TUMOUREVO = {"from": "position", "indiv": "sample", "nr": "refcounts", "nv": "altcounts", "symbol": "gene"}
_TUMOUREVO["karyotype"] = KARYOTYPE
_TUMOUREVO |= {key: key for key in ("chr", "ref", "alt", "dp", "purity", "isdriver", "hgvsp", "patientid")}


def read_machina(sheet: Sheet, found: Observations) -> None:
    sample, site = sheet.require("samplelabel"), sheet.require("anatomicalsitelabel")
    sheet.keys = [_MACHINA.get(key, "") for key in sheet.keys]
    read_plain(sheet, found, lambda cells: found.anatomical_sites.setdefault(cells[sample], cells[site]))
    if found.options.primary is None:
        found.notes.append(f"With --primary, the sites of {sheet.name} are used to infer which seeded which.")


def read_tumourevo(sheet: Sheet, found: Observations) -> None:
    """Its other columns are a VCF's, whose ID and gene ids would pass for names."""
    keys = _TUMOUREVO | {"driverlabel": "label"} if "symbol" not in sheet.keys else _TUMOUREVO
    sheet.keys = [keys.get(key, "") for key in sheet.keys]
    read_plain(sheet, found)
