"""From a path to text, however the file was packed and encoded."""

import gzip
import io
import json
import zlib
from pathlib import Path
from typing import Any

from phylosub_jax.data.limits import check_limit, check_unpacked
from phylosub_jax.decoding import decode
from phylosub_jax.errors import InputError

_CHUNK = 2**24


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


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path)).lines().read()
