"""Copy number from the cells of one row, in a table of counts or of segments."""

from phylosub_jax.data.copy_number.callers import USUAL_STATE, StateKeys
from phylosub_jax.data.copy_states import ROUNDING, Copies, State, copies_from
from phylosub_jax.data.limits import LIMITS
from phylosub_jax.data.text.numbers import MISSING, parse_number, parse_probability
from phylosub_jax.data.text.sheet import Sheet
from phylosub_jax.errors import InputError

_MOST_GENOTYPES = LIMITS["genotypes of one SNV"]
KARYOTYPE = "majorcolonminor"  # only a reader gives this key, since a column named karyotype usually holds 46,XY


class CopyColumns:
    """The major, minor and total copies of one state."""

    def __init__(self, sheet: Sheet, keys: StateKeys = USUAL_STATE) -> None:
        self._sheet, self._may_dip = sheet, keys.may_dip_below_zero
        self._major, self._minor, self._total = (sheet.column(*names) for names in (keys.major, keys.minor, keys.total))
        pair = next((pair for pair in keys.alleles if set(pair) <= set(sheet.keys)), None)
        self._is_unordered = self._major is None and self._minor is None and pair is not None
        if self._is_unordered and pair:
            self._major, self._minor = map(sheet.column, pair)
        self._major_share = sheet.column(*keys.major_share) if self._minor is None else None
        if (karyotype := sheet.column(KARYOTYPE)) is not None:
            self._major = self._minor = karyotype
        found = self._minor, self._major, self._total, self._major_share
        self.numbers = [number for number in found if number is not None]
        self.largest = self._total if self._major is None else self._major
        if len(self.numbers) == 1 and self._total is None:
            raise InputError(
                f"{sheet.where(self.numbers[0])}: copy number needs two columns of major_cn, minor_cn and total_cn, "
                "or total_cn alone"
            )

    def read(self, cells: list[str], lone_allele_is_fault: bool = False) -> Copies | None:
        """None if the copies are unknown or at fault."""
        sheet, faults = self._sheet, self._sheet.faults.count
        parse = _parse_estimate if self._may_dip else _parse_copies
        if self._major is not None and self._major == self._minor:
            major, minor = sheet.parse(cells, self._major, _parse_karyotype) or (None, None)
        else:
            major, minor = (sheet.parse(cells, column, parse) for column in (self._major, self._minor))
        total = sheet.parse(cells, self._total, parse)
        if (share := sheet.parse(cells, self._major_share, parse_number)) is not None and total is not None:
            major = total * min(max(share, 1 - share), 1)
        if sheet.faults.count > faults:
            return None
        if self._is_unordered:
            major, minor = _in_order(major, minor, total)
        try:
            copies = copies_from(major, minor, total)
        except ValueError as error:
            sheet.fault(self.numbers[0] if total is None else self._total, str(error))
            return None
        if lone_allele_is_fault and copies is None and (major, minor) != (None, None):
            sheet.fault(self.numbers[0], "only one of the major and minor copy numbers is given")
        return copies and _not_negative(copies)


class StateColumns:
    """All the states of one row, each with its share."""

    def __init__(self, sheet: Sheet, states: tuple[StateKeys, ...]) -> None:
        self._sheet = sheet
        self._states = [(CopyColumns(sheet, keys), sheet.column(*keys.share)) for keys in states]
        self.first, self.share = self._states[0]
        self.numbers = sorted(
            {number for copies, share in self._states for number in (*copies.numbers, share) if number is not None}
        )

    def read(self, cells: list[str], lone_allele_is_fault: bool = False) -> list[State]:
        return [
            State(copies.read(cells, lone_allele_is_fault), self._sheet.parse(cells, share, parse_probability))
            for copies, share in self._states
        ]


def _in_order(first: float | None, second: float | None, total: float | None) -> tuple[float | None, float | None]:
    if first is not None and second is not None:
        return max(first, second), min(first, second)
    known = second if first is None else first
    return (None, known) if known is not None and total is not None and 2 * known < total else (known, None)


def _not_negative(copies: Copies) -> Copies:
    """An estimate under 0 is 0, and the total is what was measured best."""
    total = max(copies.total, 0.0)
    return Copies(total, total, 0.0) if copies.minor < 0 else copies._replace(total=total)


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


def _parse_karyotype(text: str) -> tuple[float | None, float | None]:
    if text.count(":") != 1 and text.lower() not in MISSING:
        raise ValueError(f"{text!r} is not a major and a minor copy number, like 2:1")
    major, _, minor = text.partition(":")
    return _parse_copies(major), _parse_copies(minor)


def _parse_estimate(text: str) -> float | None:
    if (value := parse_number(text)) is not None and abs(value) > 1e9:  # so that sums cannot overflow
        raise ValueError(past_limit(abs(value)))
    return value


def _parse_copies(text: str) -> float | None:
    if (value := _parse_estimate(text)) is None:
        return None
    if value < -ROUNDING:
        raise ValueError(f"the copy number {text} is negative")
    return value if value > 0 else 0.0
