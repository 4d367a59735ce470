"""`additions.json`: all that the user has added to a run. It overrules what `posterior.nc` was written with."""

import json
from dataclasses import replace
from pathlib import Path

from phylosub_jax.data.additions import Additions
from phylosub_jax.errors import InputError
from phylosub_jax.stored.record import Posterior

FORMAT_VERSION = 1


def additions_text(posterior: Posterior) -> str:
    record = {"format_version": FORMAT_VERSION, "input_fingerprint": posterior.input_fingerprint}
    return json.dumps(record | (Additions() | posterior.data.additions).model_dump(mode="json")) + "\n"


def with_stored_additions(posterior: Posterior, path: Path) -> Posterior:
    """A result of format 1 to 3 has no such file until it is next written to."""
    if not path.exists():
        return posterior
    try:
        record = json.loads(path.read_bytes())
        version, fingerprint = record.pop("format_version"), record.pop("input_fingerprint")
        additions = None if version > FORMAT_VERSION else Additions(**record)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged; remove it, and give the drivers, sites and tree again") from None
    if additions is None:
        raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade phylosub-jax")
    if fingerprint != posterior.input_fingerprint:
        raise InputError(f"{path} belongs to another input than the result beside it; move one of the two")
    return replace(posterior, data=replace(posterior.data, additions=additions))
