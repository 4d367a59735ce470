"""Names and tables that other programs read back unchanged."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from phylosub_jax.report.spreadsheets import as_text

Files = dict[str, str]  # the text of each, by name

_LONGEST_NAME = 60  # a name can be part of a file's
# R or pandas reads these as something other than a name.
_VALUES = ("NA", "NaN", "Inf", "Infinity", "NULL", "None", "TRUE", "FALSE", "T", "F")


def table(rows: Iterable[Iterable[object]], separator: str = "\t") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def plain_names(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """A letter, then letters, digits and underscores: safe as a word, a column in R, and part of a file's name."""
    # Some file systems ignore case.
    return _distinct(names, _plain, (*_VALUES, *reserved), str.casefold)


def cell_names(names: Sequence[str]) -> list[str]:
    """For the cells of a table, which is quoted, so that only formulas need a change."""
    return _distinct(names, as_text, (), str)


def renamings(tool: str, names: Sequence[str], written: Sequence[str]) -> Files:
    """The key to the names that had to change, if any did."""
    changed = [(new, as_text(old)) for old, new in zip(names, written, strict=True) if old != new]
    return {f"{tool}.names.tsv": table([("written", "original"), *changed])} if changed else {}


def _plain(name: str) -> str:
    letters = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    word = re.sub(r"\W+", "_", letters, flags=re.ASCII).strip("_")[:_LONGEST_NAME]
    return word if word[:1].isalpha() else f"X{word}"


def _distinct(
    names: Sequence[str], clean: Callable[[str], str], reserved: Iterable[str], key: Callable[[str], str]
) -> list[str]:
    """Equal names stay equal, and others stay apart. Those that need no cleaning have the first choice."""
    taken, written = set(map(key, reserved)), dict[str, str]()
    for name in sorted(dict.fromkeys(names), key=lambda name: clean(name) != name):
        candidate, number = clean(name), 1
        while key(candidate) in taken:
            number += 1
            candidate = f"{clean(name)}_{number}"
        taken.add(key(candidate))
        written[name] = candidate
    return [written[name] for name in names]
