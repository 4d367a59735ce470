"""When each sample was taken, with any burden of tumour then, and any treatments."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from phylosub_jax.data.additions import Additions, Dates, Treatment, Visit
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.samples.names import spelled_as
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_number
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_HINT = "Dates are a table with the columns sample and date or day, and perhaps burden, treatment and end."
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)([ T].*)?")
_WITH_A_MONTH = re.compile(r"(\d\d?\W+[a-z]{3,9}|[a-z]{3,9}\W+\d\d?)\W+\d{4}", re.IGNORECASE)
_FIRST_SERIAL = 20_000  # a spreadsheet may write a date as its number of days since 1900
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4})( .*)?")


def read_dates(data: ReadCounts, source: Any) -> Additions:
    """From a file or a DataFrame. A row has a sample, or a treatment that began then, or both."""

    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return not keys.isdisjoint(columns.SAMPLE) and not keys.isdisjoint(columns.TIME)

    sheet = open_sheet(source, [is_header], Faults(), _HINT)
    sheet.drop_row_names()
    sheet.has_short_rows = True
    wanted = (
        *(sheet.require(*keys) for keys in (columns.SAMPLE, columns.TIME)),
        *(sheet.column(*keys) for keys in (columns.BURDEN, ("treatment", "therapy"), ("end", "enddate", "endday"))),
    )
    visits, treatments = dict[str, Visit](), []
    for cells in sheet:
        sample, time, burden, name, end = (
            "" if column is None or cells[column].lower() in MISSING else cells[column] for column in wanted
        )
        if sample and time and visits.setdefault(sample, Visit(time, burden)).time != time:
            sheet.fault(wanted[1], f"sample {sample!r} had the time {visits[sample].time!r} before")
        if name and not time:
            sheet.fault(wanted[1], f"the treatment {name!r} needs the time at which it began")
        treatments += [(name, time, end or time)] * bool(name)
    sheet.faults.raise_if_any()
    try:
        return dates_of(data, visits, treatments, sheet.choices())
    except ValueError as error:
        raise InputError(f"{sheet.source}: {error}") from None


def dates_of(
    data: ReadCounts,
    visits: Mapping[str, Visit],
    treatments: Sequence[tuple[str, str, str]] = (),
    notes: Sequence[str] = (),
) -> Additions:
    """Raises ValueError with the reason."""
    own = [visits.get(spelled_as(sample, list(visits)) or "") for sample in data.samples]
    if not any(own):
        raise ValueError(
            f"it dates none of the samples {listing(data.samples)}; it has {listing(list(visits)) or 'none'}"
        )
    days = _as_days([*(visit.time for visit in own if visit), *(time for _, *times in treatments for time in times)])
    # Only the intervals matter, and the dates themselves could identify a patient.
    first = min(days[visit.time] for visit in own if visit)
    first = first if _are_dates(list(days)) or first > _FIRST_SERIAL else 0.0
    burdens = tuple(visit and parse_number(visit.burden.removesuffix("%").rstrip()) for visit in own)
    if any(burden is not None and burden < 0 for burden in burdens):
        raise ValueError("a burden is negative")
    if backwards := [name for name, start, end in treatments if days[end] < days[start]]:
        raise ValueError(f"the treatment {backwards[0]!r} ends before it begins")
    dates = Dates(
        days=tuple(visit and days[visit.time] - first for visit in own),
        burdens=burdens if any(burden is not None for burden in burdens) else None,
        treatments=tuple(Treatment(name, days[start] - first, days[end] - first) for name, start, end in treatments),
    )
    undated = [sample for sample, visit in zip(data.samples, own, strict=True) if visit is None]
    warning = f"These samples have no date, and are left out of the course over time: {listing(undated, 10)}."
    return Additions.of("dates", dates, notes, [warning] * bool(undated))


def _are_dates(times: list[str]) -> bool:
    forms = _YEAR_FIRST, _YEAR_LAST, _WITH_A_MONTH
    return any(len(time) > 7 and form.fullmatch(time) for time in times for form in forms)


def _as_days(times: list[str]) -> dict[str, float]:
    if not _are_dates(times):
        return {time: parse_number(re.sub(r"(?i)^d(ay)?[ _]?", "", time)) or 0.0 for time in times}
    readings: list[dict[str, float]] = []
    for day_first in (True, False):
        with suppress(ValueError):
            readings.append({time: float(_as_date(time, day_first).toordinal()) for time in times})
    if not readings or readings[0] != readings[-1]:
        cause = "could have the day or the month first" if readings else "are not all valid"
        raise ValueError(f"the dates {listing(times, 4)} {cause}; write them like 2021-03-28")
    return readings[0]


def _as_date(text: str, day_first: bool) -> date:
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first or match[2] == "." else (match[3], match[1])
        return date(int(match[4]), int(month), int(day))
    if len(text) > 7 and (match := _YEAR_FIRST.fullmatch(text)):
        return date(*map(int, match.groups()[:3]))
    if _WITH_A_MONTH.fullmatch(text):
        import pandas as pd  # slow to import

        return pd.Timestamp(text).date()
    raise ValueError(text)
