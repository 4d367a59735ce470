"""The purity that the reads suggest without a tree: for an input that states none, and to doubt one that it does."""

import numpy as np

from phylosub_jax.maths.reads import log_read_kernel
from phylosub_jax.model.constants import Constants

_PURITIES = np.r_[0.01, 0.02, 0.04, 0.07, np.linspace(0.1, 1, 31)]
_CELL_FRACTIONS = np.linspace(0, 1, 7)[:-1]
_LOG_WEIGHTS = np.log([0.2, 0.3, *[0.5 / len(_CELL_FRACTIONS)] * len(_CELL_FRACTIONS)])
_MOST_SNVS = 300  # more steady the estimate, at a proportional cost


class PurityProfile:
    """How well each purity fits if half the SNVs are clonal, on one copy or all, and the rest spread below them."""

    def __init__(
        self, variant: np.ndarray, reference: np.ndarray, normal: np.ndarray, total: np.ndarray, major: np.ndarray,
        constants: Constants,
    ) -> None:  # fmt: skip
        self._precision, self._gain_per_snv = constants.rough_precision, constants.profile_gain
        chosen = slice(None, None, -(-len(variant) // _MOST_SNVS))
        self._reads, self._normal, self._total = (variant[chosen], reference[chosen]), normal[chosen], total[chosen]
        self._copies = np.array(np.broadcast_arrays(np.maximum(major[chosen], 1), 1, *_CELL_FRACTIONS))
        own = np.clip(variant / np.maximum(variant + reference, 1), 0.001, 0.999)[None, chosen]
        self._floor = log_read_kernel(*self._reads, own, 0, self._precision) - constants.profile_misfit
        scores = np.array([self._score(purity) for purity in _PURITIES])
        self.best, self._best_score = _PURITIES[scores.argmax(axis=0)], scores.max(axis=0)

    def is_above(self, stated: np.ndarray) -> np.ndarray:
        """Whether many SNVs have more variant reads than the stated purity allows."""
        needed = 2 + self._gain_per_snv * len(self._total)
        return (self.best > stated) & (self._best_score - self._score(stated) > needed)

    def _score(self, purity: np.ndarray | float) -> np.ndarray:
        fractions = purity * self._copies / np.maximum((1 - purity) * self._normal + purity * self._total, 1e-9)
        terms = log_read_kernel(
            *self._reads, fractions.clip(0.001, 0.999), _LOG_WEIGHTS[:, None, None], self._precision
        )
        return np.logaddexp(terms, self._floor).sum(axis=0)
