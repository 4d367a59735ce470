"""Each warm-up is a search for the best trees. When they have ended, they meet once, and give the chains their starts.

They pool what they have learnt about the moves. A chain whose mode has far less posterior mass than another's would get
a share of the draws that it does not deserve, so it starts from a search that found the better mode.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.chains.chain import Chain
from phylosub_jax.inference.paces import Acceptances

_FEWEST_MASSES, _MASSES_USED = 5, 10  # the last ones, since the first may still be rising
# By which a mode must trail, in log units. The estimate misses how much the assignments say of each sample's η.
_MARGIN, _MARGIN_PER_SAMPLE, _STANDARD_ERRORS = 10.0, 1.0, 4.0


class Meeting(NamedTuple):
    chains: list[Chain]
    searches: int
    shortfalls: dict[int, float]  # in log mass, of the searches that trail the best one

    @property
    def found_by(self) -> int:
        return self.searches - len(self.shortfalls)

    def __str__(self) -> str:
        return (
            f"{len(self.shortfalls)} of {self.searches} warm-ups ended at a far less probable tree (by at least "
            f"{min(self.shortfalls.values()):,.0f} log units), so the chains started from the others. The search is "
            "hard here; with more --chains it is less likely to miss a better tree."
        )


def meet(searches: list[Chain], chains: int) -> Meeting:
    """The first searches become the chains. One that trails takes another's state, first of all a spare one's."""
    shortfalls = _trailing(searches)
    finders = cycle(search for number, search in reversed(list(enumerate(searches))) if number not in shortfalls)
    states = [(next(finders) if number in shortfalls else searches[number]).state for number in range(chains)]
    records = [Acceptances.unpacked(search.state) for search in searches]
    if all(records):
        pooled = {"paces": Acceptances.pooled([record for record in records if record]).paces()}
        pooled["mobility"] = np.mean([search.state["mobility"] for search in searches], axis=0)
        states = [state | pooled for state in states]
    return Meeting(
        [own._replace(state=state) for own, state in zip(searches, states, strict=False)], len(searches), shortfalls
    )


def _trailing(searches: list[Chain]) -> dict[int, float]:
    traces = {
        number: masses[-_MASSES_USED:]
        for number, search in enumerate(searches)
        if len(masses := search.state.get("log_masses", np.empty(0))) >= _FEWEST_MASSES and np.isfinite(masses).all()
    }
    if not traces:
        return {}
    leader = max(traces, key=lambda number: traces[number].mean())
    margin = _MARGIN + _MARGIN_PER_SAMPLE * searches[leader].state["eta"].shape[1]
    shortfalls = {}
    for number, trace in traces.items():
        error = np.sqrt(sum(values.var(ddof=1) / len(values) for values in (trace, traces[leader])))
        if (gap := float(traces[leader].mean() - trace.mean())) > margin + _STANDARD_ERRORS * error:
            shortfalls[number] = gap
    return shortfalls
