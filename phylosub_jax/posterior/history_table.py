"""What each history means, stored beside the draws, so that a result does not depend on the order of histories."""

from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.model.read_model import ReadModel

_FLAGS = "multiplicity", "miscalled", "biased", "irregular"
_SAME_COPIES = 1e-6


class HistoryTable(NamedTuple):
    """SNVs with the same copy numbers share their histories. An SNV's `origin` counts from its first."""

    first: np.ndarray  # (SNV,)
    sizes: np.ndarray  # (SNV,)
    meanings: np.ndarray  # (history, field): the flags, the choices, and then each sample's slope and offset

    @classmethod
    def of(cls, model: ReadModel) -> "HistoryTable | None":
        """`model` must be as it was built, and not yet at the draws' purity."""
        if (dosages := model.dosages) is None:
            return None
        rows = model.rows
        examples = np.unique(rows.kind, return_index=True)[1]
        of_rows = (field[examples] for field in (rows.multiplicity, rows.miscalled, rows.biased))
        fields = *of_rows, dosages.irregular, rows.choices[examples], dosages.slope, dosages.offset
        return cls(rows.kind[rows.first[:-1]], np.diff(rows.first), np.column_stack(fields).astype(float))

    @classmethod
    def from_variables(cls, stored: Any) -> "HistoryTable":
        names = *_FLAGS, "choices", "slope", "offset"
        meanings = np.column_stack([stored[name].values for name in names]).astype(float)
        return cls(stored["first"].values, stored["count"].values, meanings)

    def variables(self, samples: int) -> dict[str, Any]:
        flags, choices, slopes, offsets = np.hsplit(self.meanings, [len(_FLAGS), -2 * samples, -samples])
        return {
            "first": ("snv", self.first),
            "count": ("snv", self.sizes),
            **{name: ("history", column.astype(np.int16)) for name, column in zip(_FLAGS, flags.T, strict=True)},
            "choices": (("history", "choice"), choices.astype(np.int8)),
            "slope": (("history", "sample"), slopes),
            "offset": (("history", "sample"), offsets),
        }

    def renumbered(self, origins: np.ndarray, now: "HistoryTable") -> np.ndarray:
        """Origins that count in this table, as they count in `now`. Those of outliers are negative, and stay."""
        if all(map(np.array_equal, self, now)):
            return origins
        origins, loci = origins.copy(), np.column_stack([self.first, self.sizes, now.first, now.sizes])
        for locus in np.unique(loci, axis=0):
            stored, listed = self.meanings[locus[0] :][: locus[1]], now.meanings[locus[2] :][: locus[3]]
            is_same = np.isclose(stored[:, None], listed, rtol=0, atol=_SAME_COPIES).all(axis=2)
            own = origins[..., snvs := (loci == locus).all(axis=1)]
            if not is_same[own[own >= 0]].any(axis=1).all():
                raise InputError("the result holds a history that this version of phylosub-jax does not have")
            origins[..., snvs] = np.where(own >= 0, is_same.argmax(axis=1)[np.maximum(own, 0)], own)
        return origins
