"""Keeps names from turning into formulas when a TSV file is opened in a spreadsheet."""

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import listing

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(name: str) -> str:
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name


def apostrophe_notes(data: ReadCounts) -> list[str]:
    names = [name for name in dict.fromkeys(data.snvs + data.labels + data.samples) if as_text(name) != name]
    if not names:
        return []
    return [
        f"In TSV files these names get a leading apostrophe, so that spreadsheets do not run them as formulas: "
        f"{listing(names)}."
    ]
