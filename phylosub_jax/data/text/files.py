"""From a path to text, however the file was packed and encoded."""

import codecs
import gzip
import io
import zlib
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.data.limits import check_limit
from phylosub_jax.errors import InputError

_CHUNK = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Text(NamedTuple):
    content: bytes
    encoding: str

    def lines(self) -> io.TextIOWrapper:
        """With every kind of line end turned into a newline."""
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name the files in it")
        check_limit("bytes in a file, unpacked", path.stat().st_size, str(path))
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return _unpack(content, str(path)) if content.startswith(b"\x1f\x8b") else content


def _unpack(packed: bytes, source: str) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while stream.read(_CHUNK):  # measured before it is kept, so that an oversized file costs no memory
                check_limit("bytes in a file, unpacked", stream.tell(), source)
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip file is damaged or cut short ({error})") from None


def decode(content: bytes, source: str) -> Text:
    if not content.strip():
        raise InputError(f"{source}: the file is empty")
    head = content[:4096]
    candidates = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    if not candidates and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) < len(head) / 4:
            raise InputError(f"{source}: this is not a text file; save it as CSV or TSV")
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in candidates or ["utf-8", "cp1252"]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for start in range(0, len(content), _CHUNK):
                if "\0" in decoder.decode(content[start : start + _CHUNK], start + _CHUNK >= len(content)):
                    raise InputError(f"{source}: the file holds NUL bytes, so it is damaged or not text")
        except UnicodeError:
            continue
        return Text(content, encoding)
    raise InputError(f"{source}: cannot decode the text; the file is damaged, or needs saving as UTF-8")
