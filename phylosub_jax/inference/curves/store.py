"""Keeps the tables that were used last, within a bound on memory. One that is dropped is tabulated again, alike."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Table = TypeVar("Table")

_BYTES_KEPT = 6e8  # memory, against tabulating again
_TABLES_OF_A_CHAIN = 6  # three rungs and three corrections; with fewer, it would tabulate at every sweep


class TableStore:
    """For the `chains` that take turns in one process."""

    def __init__(self, bytes_per_table: int, chains: int) -> None:
        self._most = max(_BYTES_KEPT / bytes_per_table, _TABLES_OF_A_CHAIN * chains)
        self._tables: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Table]) -> Table:
        if (table := self._tables.pop(key, None)) is None:
            table = make()
        while len(self._tables) >= self._most:
            del self._tables[next(iter(self._tables))]
        self._tables[key] = table
        return table
