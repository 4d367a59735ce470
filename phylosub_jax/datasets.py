"""Published tumours, by name."""

from typing import Any

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.examples import EXAMPLES, load_example
from phylosub_jax.errors import InputError
from phylosub_jax.settings import make_read_options

__all__ = ["load", "names"]


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return tuple(EXAMPLES)


def load(name: str, **options: Any) -> ReadCounts:
    """A tumour's read counts. The options are those of `read`."""
    if name.lower() not in names():
        raise InputError(f"no example is named {name!r}; choose from {', '.join(names())}")
    return load_example(name.lower(), make_read_options(**options))
