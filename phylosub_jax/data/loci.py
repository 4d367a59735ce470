"""What an input says about a locus, and the genotypes that follow from it."""

from typing import NamedTuple

DEFAULT_ERROR_RATE = 0.001

GenotypeRow = tuple[float, float, float, float, float, float, float]  # the fields of `Genotypes`


class Locus(NamedTuple):
    """None where the input is silent."""

    error_rate: float | None = None
    mixture: tuple[tuple[float, float], ...] | None = None  # the weight and μ_v of each genotype, given outright
    major: int | None = None  # this and the minor are rounded; `Copies` holds them as measured
    minor: int | None = None
    normal: int | None = None


def genotypes_of(locus: Locus, default_error_rate: float) -> list[GenotypeRow]:
    error = default_error_rate if locus.error_rate is None else locus.error_rate
    if locus.mixture is not None:
        total = sum(weight for weight, _ in locus.mixture)
        return [(weight / total, 2, 2, 2, 1 - error, 1 - error, mu) for weight, mu in locus.mixture]

    # PyClone's major-copy-number prior: the SNV came before the copy-number change and is on any number of
    # copies of one allele, or it came after and is on one copy.
    normal = 2 if locus.normal is None else locus.normal
    major = (normal + 1) // 2 if locus.major is None else locus.major
    total = normal if locus.major is None else major + (locus.minor or 0)
    cases = [(normal, mutated) for mutated in range(1, major + 1)] + [(total, 1)] * (total != normal)
    return [
        (1 / len(cases), normal, before, total, 1 - error, 1 - error, max(error, 1 - mutated / total))
        for before, mutated in cases
    ]
