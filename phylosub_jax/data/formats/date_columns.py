"""The time of each sample, and any burden of tumour then, in a table of counts."""

from phylosub_jax.data.additions import Visit
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.sheet import Sheet


class DateColumns:
    def __init__(self, sheet: Sheet, found: Observations) -> None:
        self._time, self._visits = sheet.first_column(*columns.TIME), found.visits
        self._burden = None if self._time is None else sheet.first_column(*columns.BURDEN)

    def read(self, cells: list[str], sample: str) -> None:
        if self._time is not None and sample not in self._visits and cells[self._time].lower() not in MISSING:
            self._visits[sample] = Visit(cells[self._time], "" if self._burden is None else cells[self._burden])
