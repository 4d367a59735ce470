"""The largest inputs that are read. docs/inputs.md lists them."""

from phylosub_jax.errors import InputError

LIMITS = {
    "SNVs": 1_000_000,
    "samples": 1_000,
    "SNVs × samples × genotypes": 100_000_000,
    "genotypes of one SNV": 200,
    "bytes in a file, unpacked": 2**31,
    "reads of one SNV in one sample": 10**9,
    "known facts": 500,
    "calls of single cells": 20_000_000,
}
_MOST_EXPANSION, _ANY_EXPANSION_UP_TO = 100, 2**27


def check_unpacked(size: int, packed_size: int, source: str) -> None:
    check_limit("bytes in a file, unpacked", size, source)
    if size > max(_MOST_EXPANSION * packed_size, _ANY_EXPANSION_UP_TO):
        raise InputError(
            f"{source}: past the limit of {_ANY_EXPANSION_UP_TO:,} bytes for a file that unpacks to over "
            f"{_MOST_EXPANSION} times its size; if it does hold read counts, unpack it first"
        )


def check_limit(what: str, count: int, source: str) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{source}: past the limit of {LIMITS[what]:,} {what}")
