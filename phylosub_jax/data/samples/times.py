"""Whether a patient's samples are times, and not places."""

import re

from phylosub_jax.data.counts import ReadCounts

_A_TIME = re.compile(
    r"(diagnosis|dx|baseline|(pre|post|on)[ _-]?(treatment|therapy|tx|op)?|relapse|remission|progression|recurrence"
    r"|follow[ _-]?up|day|week|month|year|cycle|time(point)?|tp)[ _.-]?\d*|d\d+|\d{4}-\d\d(-\d\d)?",
    re.IGNORECASE,
)


def are_times(data: ReadCounts) -> bool:
    """As the user or the input says, or else by the samples' names."""
    by_names = all(map(_A_TIME.fullmatch, data.samples))
    return len(data.samples) > 1 and (by_names if data.times is None else data.times)
