"""Which SNVs the normal sample shows to be germline, also when it holds some tumour."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.faults import counted

_GERMLINE_READS, _GERMLINE_SHARE = 2, 0.1  # in a normal without tumour
_CONTAMINATIONS = np.arange(0.04, 0.61, 0.04)  # the normal's allele fraction over the tumour's
_HIGHEST_SOMATIC_FRACTION = 0.3  # in the normal; above, a germline variant whose other allele the tumour lost is alike
_CLEAR_IN_TUMOUR = 0.15
_PRECISION = 60.0  # beta-binomial, which allows for reference bias
_LEAST_GAIN, _FEWEST_SNVS, _LEAST_SHARE_OF_SOMATIC = 10.0, 3, 0.25  # for contamination to count as shown
_SURE = 0.9  # that an SNV in the normal is somatic, for it to be kept
_MOST_FITTED = 3000


class InNormal(NamedTuple):
    tumour_fraction: float  # the highest allele fraction of any tumour sample
    variant: int
    total: int
    is_ours_to_judge: bool  # since the caller does not say whether it is somatic
    is_rejected: bool  # by the caller


def germline_snvs(evidence: dict[str, InNormal], warnings: list[str]) -> set[str]:
    if not evidence:
        return set()
    fractions, variant, total, is_judged, is_rejected = map(np.array, zip(*evidence.values(), strict=True))
    is_seen = variant >= np.maximum(_GERMLINE_READS, _GERMLINE_SHARE * total)
    is_clear, is_germline = fractions >= _CLEAR_IN_TUMOUR, is_seen & is_judged
    if (is_seen & is_clear).any() and (
        found := _contamination(fractions[is_clear], variant[is_clear], total[is_clear])
    ):
        level, is_somatic = found[0], np.zeros(len(evidence), dtype=bool)
        is_somatic[is_clear] = found[1]
        kept, lost = (int(np.count_nonzero(is_somatic & chosen)) for chosen in (is_germline, is_rejected))
        warnings.append(
            f"The normal sample is contaminated by tumour: somatic SNVs have about {level:.0%} of their allele "
            "fraction there."
            + f" Kept {counted(kept, 'SNV')} that would otherwise pass for germline." * bool(kept)
            + f" The caller rejected {counted(lost, 'such SNV')}, so the trunk may be missing; call them again."
            * bool(lost)
        )
        is_germline &= ~is_somatic
    return {name for name, is_one in zip(evidence, is_germline, strict=True) if is_one}


def _contamination(fractions: np.ndarray, variant: np.ndarray, total: np.ndarray) -> tuple[float, np.ndarray] | None:
    """Its level, and which SNVs it explains. In the normal, an SNV is from contaminating cells, absent, heterozygous,
    homozygous, or an artefact that is as frequent as in the tumour."""
    from scipy.special import betaln

    def likelihoods(level: float, rows: slice) -> np.ndarray:
        own, reads, depth = fractions[rows, None], variant[rows, None], total[rows, None]
        somatic = np.minimum(level * own, _HIGHEST_SOMATIC_FRACTION)
        means = np.hstack(np.broadcast_arrays(somatic, 0.002, 0.48, 0.98, own)).clip(0.002, 0.98)
        alpha, beta = _PRECISION * means, _PRECISION * (1 - means)
        logs = betaln(reads + alpha, depth - reads + beta) - betaln(alpha, beta)
        return np.exp(logs - logs[:, 1:].max(axis=1, keepdims=True).clip(logs[:, :1] - 50))

    some = slice(None, None, -(-len(total) // _MOST_FITTED))
    fits = {level: _fit_mixture(likelihoods(level, some)) for level in (0.0, *_CONTAMINATIONS.tolist())}
    score, weights = fits[level := max(fits, key=lambda level: fits[level][0])]
    shares = likelihoods(level, slice(None)) * weights
    is_somatic = shares[:, 0] > _SURE * shares.sum(axis=1)
    is_shown = score - fits[0.0][0] > _LEAST_GAIN and is_somatic.sum() >= _FEWEST_SNVS
    return (level, is_somatic) if is_shown and weights[0] >= _LEAST_SHARE_OF_SOMATIC * weights[:2].sum() else None


def _fit_mixture(likelihoods: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood and the weights, by expectation-maximisation."""
    weights = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(50):
        weights = weights * (likelihoods.T @ (1 / (likelihoods @ weights))) / len(likelihoods)
    return float(np.log(likelihoods @ weights).sum()), weights
