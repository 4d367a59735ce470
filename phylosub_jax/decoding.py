"""From bytes to text."""

import io
from typing import NamedTuple

import chardet

from phylosub_jax.errors import InputError

# A table has too few letters to choose among more: with every code page on offer, côlon is not recognised as French.
_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp932"
_BINARY_FORMATS = {
    b"BCF\x02": "this is a BCF file; convert it with `bcftools view -Oz -o calls.vcf.gz`",
    b"BAM\x01": "this is a BAM file of reads; give the SNVs that a variant caller found in them",
}


class Text(NamedTuple):
    content: bytes  # in UTF-8
    code_page: str | None  # the one that was guessed, if the file was not in Unicode

    def lines(self) -> io.TextIOWrapper:
        """With every kind of line end turned into a newline."""
        return io.TextIOWrapper(io.BytesIO(self.content), "utf-8")


def decode(content: bytes, source: str) -> Text:
    if not content or content.isspace():
        raise InputError(f"{source}: the file is empty")
    if advice := _BINARY_FORMATS.get(content[:4]):
        raise InputError(f"{source}: {advice}")
    encoding = chardet.detect(content, max_bytes=len(content), compat_names=False, include_encodings=_ENCODINGS)[
        "encoding"
    ]
    if encoding is None or "\0" in (text := content.decode(encoding, "backslashreplace")):
        raise InputError(f"{source}: the file is damaged, or is not a text file; save it as CSV or TSV")
    return Text(text.encode(), encoding if encoding.startswith("cp") else None)
