"""Copy number from the cells of one row, in a table of counts or of segments."""

from phylosub_jax.data.copy_number.callers import USUAL_STATE, StateKeys
from phylosub_jax.data.copy_number.states import ROUNDING, Copies, copies_from
from phylosub_jax.data.limits import LIMITS
from phylosub_jax.data.text.numbers import parse_number
from phylosub_jax.data.text.sheet import Sheet
from phylosub_jax.errors import InputError

_MOST_GENOTYPES = LIMITS["genotypes of one SNV"]


class CopyColumns:
    """The major, minor and total copies of one state."""

    def __init__(self, sheet: Sheet, keys: StateKeys = USUAL_STATE) -> None:
        self._sheet = sheet
        self._major, self._minor, self._total = (sheet.column(*names) for names in (keys.major, keys.minor, keys.total))
        self.numbers = [number for number in (self._minor, self._major, self._total) if number is not None]
        self.largest = self._total if self._major is None else self._major
        if len(self.numbers) == 1 and self._total is None:
            raise InputError(
                f"{sheet.where(self.numbers[0])}: copy number needs two columns of major_cn, minor_cn and total_cn, "
                "or total_cn alone"
            )

    def read(self, cells: list[str], lone_allele_is_fault: bool = False) -> Copies | None:
        """None if the copies are unknown or at fault."""
        sheet, faults = self._sheet, self._sheet.faults.count
        major = sheet.parse(cells, self._major, _parse_copies)
        minor = sheet.parse(cells, self._minor, _parse_copies)
        total = sheet.parse(cells, self._total, _parse_copies)
        if sheet.faults.count > faults:
            return None
        try:
            copies = copies_from(major, minor, total)
        except ValueError as error:
            sheet.fault(self.numbers[0] if total is None else self._total, str(error))
            return None
        if lone_allele_is_fault and copies is None and (major, minor) != (None, None):
            sheet.fault(self.numbers[0], "only one of the major and minor copy numbers is given")
        return copies


def past_limit(copies: float) -> str | None:
    """Why an SNV cannot have so many copies, if it cannot: each makes a genotype."""
    if copies < _MOST_GENOTYPES:
        return None
    return f"{copies:g} copies are past the limit of {_MOST_GENOTYPES} genotypes of one SNV"


def parse_normal_copies(text: str) -> int | None:
    if (value := parse_number(text)) is None:
        return None
    if value < 1 or value != int(value):
        raise ValueError(f"normal cells need at least one copy of the locus, and a whole number of them, not {text}")
    if reason := past_limit(value):
        raise ValueError(reason)
    return int(value)


def _parse_copies(text: str) -> float | None:
    if (value := parse_number(text)) is None:
        return None
    if value < -ROUNDING:
        raise ValueError(f"the copy number {text} is negative")
    if value > 1e9:  # so that sums cannot overflow
        raise ValueError(past_limit(value))
    return value if value > 0 else 0.0
