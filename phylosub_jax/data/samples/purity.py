"""Each sample's purity: from the option, or else the input, or else the copy-number caller."""

import numpy as np

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.samples.matching import pair_with_samples
from phylosub_jax.data.samples.purity_files import read_purities
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import SampleFile

_SAME_PURITY = 0.011  # as far apart as rounding to two decimals puts them


def stated_purities(found: Observations, samples: list[str]) -> dict[str, float]:
    """Those that are known so far."""
    given = found.options.purity
    if given is not None and found.purity:
        found.notes.append("The purity option replaces the purity in the input.")
    if isinstance(given, tuple):
        if len(given) == 1 < len(samples):
            found.notes.append(f"The purity {given[0]:g} is used for every sample.")
            given *= len(samples)
        if len(given) != len(samples):
            raise InputError(
                f"purity has {counted(len(given), 'value')} for {counted(len(samples), 'sample')}; "
                f"give one each, in this order: {listing(samples, 20)}"
            )
        given = dict(zip(samples, given, strict=True))
    elif isinstance(given, list):
        given = purities_in_files(given, found, samples)
    if unknown := [name for name in given or {} if name not in found.all_sample_names()]:
        raise InputError(
            f"purity names no sample of the input: {listing(unknown)}; the samples are {listing(samples, 20)}"
        )
    return found.purity | (given or {})


def purities_in_files(files: list[SampleFile], found: Observations, samples: list[str]) -> dict[str, float]:
    contents = [read_purities(file.path) for file in files]
    found.notes += [choice for content in contents for choice in content.choices]
    names = [[name for name in content.values if name is not None] for content in contents]
    if len(files) == 1 < len(samples) and files[0].sample is None and None in contents[0].values:
        raise InputError(f"{files[0].path} has one purity for {len(samples)} samples; give --purity once for each")
    purities = {}
    for sample, (number, spellings) in pair_with_samples(files, names, samples, found, "purities").items():
        name, content = files[number].path.name, contents[number]
        if (share := content.values.get(spellings[0] if spellings else None)) is None:
            found.warnings.append(f"{name} gives no purity for {sample}.")
        else:
            purities[sample] = share
            found.notes.append(f"Purity is from {name}.")
        found.learn_sex(content.sex, name)
    return purities


def offer_purity(found: Observations, sample: str, share: float, source: str) -> None:
    """A caller's value, which yields to the input's own."""
    if abs(found.purity.setdefault(sample, share) - share) > _SAME_PURITY:
        found.warnings.append(
            f"{source} gives {sample} a purity of {share:g}, but the input's {found.purity[sample]:g} is used."
        )


def all_purities(found: Observations, samples: list[str]) -> np.ndarray | None:
    known = stated_purities(found, samples)
    if known and (missing := [name for name in samples if name not in known]):
        raise InputError(f"purity is known for some samples, but not for {listing(missing)}; give it for all, or none")
    return np.array([known[name] for name in samples]) if known else None
