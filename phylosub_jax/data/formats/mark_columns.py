"""What a row of a table says of its SNV's context, population frequency and reads' orientation.

A fit does not need these, so a cell that cannot be read counts as empty.
"""

from contextlib import suppress

from phylosub_jax.data.observations import SnvMarks
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import parse_count, parse_number
from phylosub_jax.data.text.sheet import Sheet


def population_frequency(text: str, key: str) -> float | None:
    """`key` is that of the column or field. Mutect2's POPAF is minus the frequency's logarithm."""
    with suppress(ValueError):
        if (value := parse_number(text)) is not None and value >= 0:
            return 10**-value if key == "popaf" else value if value <= 1 else None
    return None


class MarkColumns:
    def __init__(self, sheet: Sheet) -> None:
        self._context, self._population = sheet.first_column(*columns.CONTEXT), sheet.first_column(*columns.POPULATION)
        self._key = "" if self._population is None else sheet.keys[self._population]

    def read(self, cells: list[str]) -> SnvMarks:
        population = None if self._population is None else population_frequency(cells[self._population], self._key)
        return SnvMarks("" if self._context is None else cells[self._context], population)


class OrientationColumns:
    def __init__(self, sheet: Sheet) -> None:
        self._numbers = [column for keys in columns.ORIENTATIONS if (column := sheet.first_column(*keys)) is not None]

    def read(self, cells: list[str]) -> tuple[int, int] | None:
        if len(self._numbers) == 2:
            with suppress(ValueError):
                first, second = (parse_count(cells[column]) for column in self._numbers)
                return None if first is None or second is None else (first, second)
        return None
