"""Faults in the input, gathered so that they can be reported together."""

from phylosub_jax.errors import InputError

_MOST_LISTED = 200


class Faults:
    def __init__(self) -> None:
        self._listed: list[str] = []
        self.count = 0

    def add(self, where: str, message: str) -> None:
        self.count += 1
        if self.count <= _MOST_LISTED:
            self._listed.append(f"{where}: {message}" if where else message)

    def raise_if_any(self) -> None:
        if self.count:
            rest = [f"… and {self.count - _MOST_LISTED:,} more faults"] if self.count > _MOST_LISTED else []
            raise InputError("\n".join(self._listed + rest))


def listing(names: list[str] | tuple[str, ...], most: int = 5) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
