"""From a path to text, however the file was packed and encoded."""

import codecs
import gzip
import io
import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.limits import check_limit, check_unpacked
from phylosub_jax.errors import InputError

_CHUNK = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LEGACY = "phylosub-windows-1252"


def _as_windows_1252(error: Any) -> tuple[str, int]:
    """The five bytes that it leaves undefined stay distinct, so that two names never become one."""
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_LEGACY, _as_windows_1252)


class Text(NamedTuple):
    content: bytes
    encoding: str
    is_legacy: bool = False  # some bytes are not UTF-8, and are read as Windows-1252

    def lines(self) -> io.TextIOWrapper:
        """With every kind of line end turned into a newline."""
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding, _LEGACY if self.is_legacy else None)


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


def read_json(path: Path) -> Any:
    """None if the file does not even start like JSON."""
    if (content := read_bytes(path)).startswith((b"PK", b"\xd0\xcf")):
        return None
    if (text := decode(content, str(path)).lines().read()).lstrip()[:1] not in ("{", "["):
        return None
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply, or has a number that is too long") from None


def _unpack(packed: bytes, source: str) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while stream.read(_CHUNK):  # measured before it is kept, so that an oversized file costs no memory
                check_unpacked(stream.tell(), len(packed), source)
            size = stream.tell()
            stream.seek(0)
            return stream.read(size)
    except MemoryError:
        raise InputError(f"{source}: there is not enough memory to unpack it") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip file is damaged or cut short ({error})") from None


def decode(content: bytes, source: str) -> Text:
    if not content or content.isspace():
        raise InputError(f"{source}: the file is empty")
    head = content[:4096]
    candidates = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    if not candidates and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) < len(head) / 4:
            raise InputError(f"{source}: this is not a text file; save it as CSV or TSV")
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    (encoding,) = candidates or ["utf-8"]
    for is_legacy in (False, True)[: 1 + encoding.startswith("utf-8")]:
        decoder = codecs.getincrementaldecoder(encoding)(_LEGACY if is_legacy else "strict")
        try:
            for start in range(0, len(content), _CHUNK):
                if "\0" in decoder.decode(content[start : start + _CHUNK], start + _CHUNK >= len(content)):
                    raise InputError(f"{source}: the file holds NUL bytes, so it is damaged or not text")
        except UnicodeError:
            continue
        return Text(content, encoding, is_legacy)
    raise InputError(f"{source}: cannot decode the text; the file is damaged, or needs saving as UTF-8")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path)).lines().read()
