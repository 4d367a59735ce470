"""Says what a table holds beyond what was read from it."""

import re
from collections.abc import Iterable
from typing import Protocol

from phylosub_jax.data.faults import listing
from phylosub_jax.data.text.sheet import Sheet

_MOST_NAMED = 30
# In a known tool's table, which may have hundreds of columns, only these could bear on the result.
_BEARING = re.compile(
    r"copy|copies|purity|cellular|contamination|major|minor|zygos|cluster|filter|seg_fn|(tumou?r|cell).?(content|frac)"
    r"|(?<![a-z])([tl]?cn[av]?|loh|n?maj|n?min|n[ab])(?![a-z])"
)
# In any other table, all could but these.
_DESCRIPTIVE = re.compile(
    r"^(end|stop|end.?pos(ition)?|strand|(variant.?|mutation.?)?(type|class(ification)?)|notes?|comments?|gene.*|length"
    r"|[vb]?af|.*allele.?(frac|freq).*|tumou?r.?vaf|freq|ref|alt|var|reference|variant|.*.allele|.*probes|num.?mark)$"
    r"|consequence|effect|impact|transcript|hgvs|cdna|exon|codon|context|build|dbsnp|rsid|cosmic|cytoband"
)


class Remarks(Protocol):
    notes: list[str]
    warnings: list[str]


def tell_leftovers(sheet: Sheet, remarks: Remarks, known_extras: str | None) -> None:
    """`known_extras` is a pattern for columns that a tool writes and we do not need, or None for an unknown tool."""

    def could_matter(heading: str) -> bool:
        if known_extras is None:
            return not _DESCRIPTIVE.search(heading)
        return bool(_BEARING.search(heading)) and not (known_extras and re.search(known_extras, heading))

    unread = sheet.unread_headings()
    remarks.notes += sheet.choices()
    if bearing := [heading for heading in unread if could_matter(heading.casefold())]:
        has_clusters = any("cluster" in heading.casefold() for heading in bearing)
        remarks.warnings.append(
            f"These columns of {sheet.name} were not used: {listing(bearing, _MOST_NAMED)}. If one holds counts, copy "
            "number, purity or a filter, rename it as docs/inputs.md says, or apply it first."
            + " To keep clusters fixed, give them with --clusters."
            * has_clusters
        )
    if rest := [heading for heading in unread if heading not in bearing]:
        remarks.notes.append(f"These columns of {sheet.name} are not needed: {listing(rest, 8)}.")


def code_page_warnings(file: str, code_page: str | None, names: Iterable[str]) -> list[str]:
    """A wrong guess at the code page matters only to names with letters beyond ASCII."""
    if code_page is None or all(map(str.isascii, names)):
        return []
    return [
        f"{file} is not UTF-8. It was read as {code_page}, which is a guess and may have changed some names. "
        "Check them, or save the file as UTF-8."
    ]
