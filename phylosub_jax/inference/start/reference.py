"""How the warm-up keeps the tabulated curves near the state's purity and noise."""

import numpy as np

from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.state import State

# Larger gaps fail the exact tests more often; smaller ones tabulate more curves.
_TOLERATED_PURITY, _TOLERATED_LEVELS = 0.02, 0.7


def with_reference(state: State, tables: CurveTables) -> State:
    """It stays unless it is far off. Chains share the curves at the model's own purity where they can."""
    noise, old, levels, own = state.noise, state.reference, tables.ladder.levels, tables.model.clonal_frequency
    typical = noise.purity if state.typical_purity is None else tuple(state.typical_purity.tolist())
    purity = next(
        purity
        for purity in (None, old.purity, typical)
        if np.abs(np.subtract(purity or own, typical or own)).max() < _TOLERATED_PURITY
    )
    is_near = old.precision is not None and np.abs(levels(noise) - levels(old).round()).max() < _TOLERATED_LEVELS
    return state._replace(reference=(old if is_near else noise)._replace(purity=purity))
