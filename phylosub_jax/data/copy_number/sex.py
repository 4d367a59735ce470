"""The normal copy number of X and Y, from the patient's sex."""

from collections.abc import Callable

import numpy as np

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.positions import place_of, plain_chromosomes

_END_OF_PSEUDOAUTOSOMAL_REGION = 2_781_479  # the first of the two, in GRCh38


def apply_sex(sex: str | None, found: Observations, loci: np.ndarray, of_segments: tuple[str, ...]) -> None:
    """Changes `loci` where the input leaves the normal copy number of X and Y open."""
    is_stated = np.array([locus.normal is not None for locus in found.loci])
    is_open = np.array([locus.normal is None and locus.mixture is None for locus in found.loci])
    names, positions = zip(*map(place_of, found.snvs), strict=True)
    plain, open_snvs = plain_chromosomes(names, of_segments), np.flatnonzero(is_open[loci].any(axis=1)).tolist()
    places = {number: (plain[number], positions[number]) for number in open_snvs}
    snvs = [number for number, (chromosome, _) in places.items() if chromosome in ("X", "Y")]
    if sex == "male" and snvs:
        loci[snvs] = _changed(
            found, loci[snvs], lambda locus: locus if locus.mixture else locus._replace(normal=locus.normal or 1)
        )
        near_tip = sum((places[number][1] or np.inf) <= _END_OF_PSEUDOAUTOSOMAL_REGION for number in snvs)
        hint = f"; give normal_cn 2 to any of the {near_tip} that lie in the pseudoautosomal region" if near_tip else ""
        found.notes.append(f"Male: normal cells have one copy at {counted(len(snvs), 'SNV')} on X and Y{hint}.")
    elif sex is None and snvs:
        found.warnings.append(
            f"{counted(len(snvs), 'SNV')} on X or Y taken as diploid, which doubles their frequency in a male. "
            "Give --sex male or --sex female."
        )
    elif on_y := [found.snvs[number].name for number in snvs if places[number][0] == "Y"]:
        found.warnings.append(f"The patient is given as female, but has SNVs on Y: {listing(on_y)}.")
    elif sex == "male" and not any(place[0] for place in places.values()) and not is_stated[loci].all():
        found.warnings.append(
            "--sex changes nothing here: the input names no chromosomes, or gives the genotypes itself."
        )


def _changed(found: Observations, numbers: np.ndarray, change: Callable[[Locus], Locus]) -> np.ndarray:
    known, (distinct, inverse) = list(found.loci), np.unique(numbers, return_inverse=True)
    return np.array([found.locus_number(change(known[number])) for number in distinct])[inverse].reshape(numbers.shape)
