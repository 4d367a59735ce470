"""The chains meet once, when all have ended their warm-up. From then on they are independent.

They pool what they have learnt about the moves. A chain whose mode has far less posterior mass than another's would get
a share of the draws that it does not deserve, so it goes on from that other chain's state.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.chains.chain import Chain
from phylosub_jax.inference.paces import Acceptances

_FEWEST_MASSES, _MASSES_USED = 5, 10  # the last ones, since the first may still be rising
# By which a mode must trail, in log units. The estimate misses how much the assignments say of each sample's η.
_MARGIN, _MARGIN_PER_SAMPLE, _STANDARD_ERRORS = 10.0, 1.0, 4.0


class Meeting(NamedTuple):
    chains: list[Chain]
    leader: int
    shortfalls: dict[int, float]  # in log mass, of the chains that took the leader's state

    def __str__(self) -> str:
        return (
            f"{len(self.shortfalls)} of {len(self.chains)} chains ended their warm-up at a far less probable tree (by "
            f"at least {min(self.shortfalls.values()):,.0f} log units), and went on from the state of chain "
            f"{self.leader}. The search is hard here; with more --chains it is less likely to miss a better tree."
        )


def meet(chains: list[Chain]) -> Meeting:
    states, leader, shortfalls = [chain.state for chain in chains], *_trailing(chains)
    states = [states[leader if number in shortfalls else number] for number in range(len(states))]
    records = [Acceptances.unpacked(chain.state) for chain in chains]
    if all(records):
        pooled = {"paces": Acceptances.pooled([record for record in records if record]).paces()}
        states = [state | pooled for state in states]
    return Meeting(
        [chain._replace(state=state) for chain, state in zip(chains, states, strict=True)], leader, shortfalls
    )


def _trailing(chains: list[Chain]) -> tuple[int, dict[int, float]]:
    traces = {
        number: masses[-_MASSES_USED:]
        for number, chain in enumerate(chains)
        if len(masses := chain.state.get("log_masses", np.empty(0))) >= _FEWEST_MASSES and np.isfinite(masses).all()
    }
    if not traces:
        return 0, {}
    leader = max(traces, key=lambda number: traces[number].mean())
    margin = _MARGIN + _MARGIN_PER_SAMPLE * chains[leader].state["eta"].shape[1]
    shortfalls = {}
    for number, trace in traces.items():
        error = np.sqrt(sum(values.var(ddof=1) / len(values) for values in (trace, traces[leader])))
        if (gap := float(traces[leader].mean() - trace.mean())) > margin + _STANDARD_ERRORS * error:
            shortfalls[number] = gap
    return leader, shortfalls
