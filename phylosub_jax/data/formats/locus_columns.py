"""What a row of a table says of its locus and sample: copy number, zygosity, error rate and purity."""

from phylosub_jax.data.copy_number.callers import USUAL_STATE, StateKeys
from phylosub_jax.data.copy_number.columns import StateColumns, parse_normal_copies, past_limit
from phylosub_jax.data.copy_states import ROUNDING, Copies, mean_copies
from phylosub_jax.data.loci import DEFAULT_ERROR_RATE, Locus
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_number, parse_probability
from phylosub_jax.data.text.sheet import Sheet

# As DPClust's input has Battenberg's states, with their mean total in `subclonal.CN`.
_TWO_STATES = tuple(StateKeys((f"nmaj{n}",), (f"nmin{n}",), share=(f"frac{n}",)) for n in (1, 2))


class LocusColumns:
    def __init__(self, sheet: Sheet, found: Observations) -> None:
        self._sheet, self._purity = sheet, found.purity
        self._copies = StateColumns(sheet, _TWO_STATES if "nmaj1" in sheet.keys else (USUAL_STATE,))
        self._mean_total = sheet.column("subclonalcn")
        self._numbers = [
            sheet.column(*keys)
            for keys in (["errorrate"], ["varreadprob"], ["zygosity"], columns.PURITY, columns.NORMAL_COPIES)
        ]
        # Apart, because fractional copies can differ in every row while the rest repeats.
        self._locus = sheet.remembering(self._numbers, self._parse_locus)
        self._measured = sheet.remembering([*self._copies.numbers, self._mean_total], self._parse_copies)

    def read(self, cells: list[str], sample: str) -> tuple[Locus, Copies | None]:
        locus = self._locus(cells, sample)
        if not (self._copies.numbers or self._mean_total) or (measured := self._measured(cells)) is None:
            return locus, None
        copies, major, minor = measured
        return Locus(locus.error_rate, None, major, minor, locus.normal), copies

    def _parse_copies(self, cells: list[str]) -> tuple[Copies, int, int] | None:
        sheet, total = self._sheet, self._sheet.parse(cells, self._mean_total, parse_number)
        try:
            copies = mean_copies(self._copies.read(cells, lone_allele_is_fault=True))
        except ValueError as error:
            sheet.fault(self._copies.share, str(error))
            return None
        if (copies := copies or (None if total is None else Copies(max(total, 0)))) is None:
            return None
        if total is not None and abs(total - copies.total) > ROUNDING:
            sheet.fault(self._mean_total, f"the total copy number, {total:g}, is not its states' {copies.total:g}")
        major, minor = copies.whole()
        if reason := past_limit(major):
            sheet.fault(self._copies.first.largest, reason)
        return copies, major, minor

    def _parse_locus(self, cells: list[str], sample: str) -> Locus:
        sheet, numbers = self._sheet, self._numbers
        error_rate, share, purity = (sheet.parse(cells, numbers[index], parse_probability) for index in (0, 1, 3))
        if purity is not None and self._purity.setdefault(sample, purity) != purity:
            sheet.fault(numbers[3], f"sample {sample!r} had the purity {self._purity[sample]:g} before")
        if error_rate is not None and error_rate >= 0.25:
            sheet.fault(numbers[0], f"an error rate of {error_rate:g} is not below 0.25")
        if sheet.parse(cells, numbers[2], _is_on_every_copy) and share is None:
            share = 1 - (error_rate or DEFAULT_ERROR_RATE)
        mixture = None if share is None else ((1.0, 1 - share),)
        return Locus(error_rate, mixture, normal=sheet.parse(cells, numbers[4], parse_normal_copies))


def _is_on_every_copy(zygosity: str) -> bool:
    if zygosity.lower() not in MISSING and not zygosity.lower().startswith(("het", "hem", "hom")):
        raise ValueError(f"{zygosity!r} is not heterozygous, hemizygous or homozygous")
    return zygosity.lower().startswith(("hem", "hom"))
