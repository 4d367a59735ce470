"""How the warm-up keeps the tabulated curves near the state's purity and noise."""

import numpy as np
from scipy.special import bdtrc

from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.state import State
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.joint import likeliest_unreliable
from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.regions import cells_of

# In the purity and a log discordance factor. More fails the exact tests more often; less tabulates more curves.
_TOLERATED_GAPS = 0.06, 1.0
_TOLERATED_VARIANCE_RATIO = 1.5  # the same for the reads' variance
_TOLERATED_SHARE = 0.3  # and for the unreliable regions that differ
_CROWDED = 1e-4  # a p-value; a false alarm costs only time


def with_reference(state: State, tables: CurveTables, doubts_crowds: bool) -> State:
    """Chains share the model's own curves where they can.

    SNVs with a wrong copy number fit a node of their own so well that no single step ends it. So with `doubts_crowds`,
    a region that a node crowds into becomes unreliable, and the following sweeps decide.
    """
    model, noise, unreliable = tables.model, state.noise, None
    if all(part is None for part in noise[2:]):
        return state
    if noise.unreliable is not None:
        phi = (shape_of(tuple(state.parents.tolist())).subtrees @ state.eta)[state.assignments]
        mask = model.regions.mask(likeliest_unreliable(model, noise, state.assignments, state.rows, phi).unreliable)
        mask[_crowded_regions(model, state.assignments) & doubts_crowds] = True
        noise = noise._replace(unreliable=cells_of(mask))
        unreliable = noise.unreliable or None

    def is_near(reference: Noise) -> bool:
        purity, tabulated = (np.array(at.purity or model.clonal_frequency) for at in (noise, reference))
        factors, tabulated_factors = (np.log(at.discordance_factors or 1) for at in (noise, reference))
        gaps = np.abs(purity - tabulated).max(), np.abs(factors - tabulated_factors).max()
        differing = set(reference.unreliable or ()) ^ set(unreliable or ())
        return bool(np.less(gaps, _TOLERATED_GAPS).all()) and len(differing) <= _TOLERATED_SHARE * len(unreliable or ())

    own = Noise(None, 0.0, noise.purity, noise.discordance_factors, unreliable)
    reference = next(filter(is_near, (Noise(), state.reference, own)))
    precision, dosage_error = _typical_noise(state, tables)
    return state._replace(noise=noise, reference=reference._replace(precision=precision, dosage_error=dosage_error))


def _typical_noise(state: State, tables: CurveTables) -> tuple[float | None, float]:
    """The precision and dosage error at which large tables are corrected. They are kept unless they are far off."""
    noise, old = state.noise, state.reference
    if noise.precision is not None and old.precision is not None:
        variances = [1 / tables.depth + 1 / at.precision + (at.dosage_error / 2) ** 2 for at in (noise, old)]
        if max(variances) < _TOLERATED_VARIANCE_RATIO * min(variances):
            return old[:2]
    return tables.nearest_rung(noise.precision), noise.dosage_error


def _crowded_regions(model: ReadModel, nodes: np.ndarray) -> np.ndarray:
    """Those that hold at least a third of some node's SNVs, and more than chance would put there."""
    members = model.regions.sums(np.eye(nodes.max() + 1)[nodes]).astype(int)
    sizes = members.sum(axis=0)
    chances = bdtrc(members - 1, sizes, members.sum(axis=1, keepdims=True) / sizes.sum())
    return ((chances < _CROWDED) & (3 * members >= sizes)).any(axis=1)
