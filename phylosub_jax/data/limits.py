"""The largest inputs that are read. docs/inputs.md lists them."""

from phylosub_jax.errors import InputError

LIMITS = {
    "SNVs": 1_000_000,
    "samples": 1_000,
    "SNVs × samples × genotypes": 100_000_000,
    "genotypes of one SNV": 200,
    "bytes in a file, unpacked": 2**31,
    "reads of one SNV in one sample": 10**9,
}


def check_limit(what: str, count: int, source: str) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{source}: past the limit of {LIMITS[what]:,} {what}")
