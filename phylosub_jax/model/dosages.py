"""From mutated copies and the purity to the chance of a variant read."""

from typing import NamedTuple

from phylosub_jax.maths.reads import NUMPY, Array, Backend, Curves

_FEWEST_COPIES = 0.01  # per cell, so that a deletion in a pure sample does not divide by 0


class Dosages(NamedTuple):
    """Each field is (kind of history, sample). Mutated copies are `slope φ + offset ρ`, and at most `cap φ`."""

    slope: Array
    offset: Array
    cap: Array
    discordant_slope: Array  # of the mean, for a discordant count
    normal: Array  # copies of the locus
    total: Array
    error: Array
    variance: Array  # (kind, 1), as in `Curves`

    def take(self, kinds: Array) -> "Dosages":
        return Dosages(*(field[kinds] for field in self))

    def per_copy(self, purity: Array, backend: Backend = NUMPY) -> Array:
        copies = (1 - purity) * self.normal + purity * self.total
        return (1 - 2 * self.error) / backend.numpy.maximum(copies, _FEWEST_COPIES)

    def slope_if_discordant(self, purity: Array, backend: Backend = NUMPY) -> Array:
        return self.per_copy(purity, backend) * self.discordant_slope

    def curves(self, purity: Array, backend: Backend = NUMPY) -> Curves:
        scale, floor = self.per_copy(purity, backend)[None], self.error[None]
        intercept, zero = floor + scale * purity * self.offset, backend.numpy.zeros_like(floor)
        return Curves(intercept, scale * self.slope, zero, zero, floor, scale * self.cap, self.variance[None])

    def scaled(self, factor: Array) -> "Dosages":
        """For frequencies in units that are `factor` times as large."""
        return self._replace(
            slope=self.slope * factor, cap=self.cap * factor, discordant_slope=self.discordant_slope * factor
        )


def share_of_dna(share_of_cells: Array, ploidy: Array) -> Array:
    """Of the tumour, whose cells have `ploidy` times the DNA of normal ones."""
    return share_of_cells * ploidy / (1 + share_of_cells * (ploidy - 1))


def share_of_cells(share_of_dna: Array, ploidy: Array) -> Array:
    return share_of_dna / (ploidy + share_of_dna * (1 - ploidy))
