"""The histories that formats 2 and 3 listed for each SNV, in their order. A draw's origin is a number among them."""

from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.maths.reads import distinct_rows
from phylosub_jax.stored.migrations.format_3.inputs import Input


class Listed(NamedTuple):
    """One history or, with an axis more, all of them. Mutated copies are `slope φ + offset ρ`, and at most `cap φ`."""

    slope: Any
    offset: Any
    cap: Any
    multiplicity: Any = 1
    changed: Any = False
    doubled: Any = False
    irregular: Any = False
    miscalled: Any = False
    biased: Any = False


def list_histories(
    data: Input, constants: dict[str, Any], regions: np.ndarray, share: np.ndarray | None, is_rescaled: bool
) -> tuple[Listed, np.ndarray, np.ndarray, np.ndarray]:
    """With an SNV that has each, and every SNV's first and count. `share` is that of any doubled cells."""
    measured, total, major, minor = data.filled_copies()
    weight, normal, mu_normal, mu_variant = map(
        data.of_genotypes, ("weight", "copies_normal", "mu_normal", "mu_variant")
    )
    altered, biases = ((total != normal[..., 0]) | (major > 1)).any(axis=1), np.zeros(len(total), dtype=int)
    if constants["deep_factors"]:
        is_deep = (data.variant.sum(axis=1) >= constants["deep_from"]) & ((data.depth > 0).sum(axis=1) > 1)
        biases[is_deep & ~altered] = 1
    if constants["indel_factors"] and "position" in data.given:
        before, after = (
            [len(str(text).strip("-")) for text in data.given[f"{name}_allele"].values]
            for name in ("reference", "alternative")
        )
        biases[np.not_equal(before, after)] = 2

    def of_snv(snv: int) -> list[Listed]:
        if measured[snv]:
            haplotypes = [total[snv]] if np.isnan(minor[snv]).any() else [major[snv], minor[snv]]
            own = _of_locus(haplotypes, share, altered[snv] and constants["offers_irregular"], constants)
            own = [one for one in own if one.doubled or not is_rescaled]
        else:
            copies = normal[snv] * (mu_normal[snv] - mu_variant[snv]) / (2 * mu_normal[snv] - 1)
            own = [_unchanged(row) for row in copies.T[weight[snv].any(axis=0)]]
        firsts = {one.doubled: one for one in reversed(own)}
        errors = {
            "miscalled": constants["miscall_factors"] if regions[snv] >= 0 else (),
            "biased": ((), constants["deep_factors"], constants["indel_factors"])[biases[snv]],
        }
        return own + [
            Listed(one.slope * factor, one.offset * factor, one.cap * factor, doubled=one.doubled, **{error: True})
            for error, factors in errors.items()
            for _, one in sorted(firsts.items())
            for factor in factors
        ]

    described = np.dstack([normal, mu_normal, mu_variant, weight, total, major, minor]).reshape(len(total), -1)
    examples, locus = distinct_rows(np.column_stack([described, measured, regions >= 0, biases]))
    listed = [of_snv(snv) for snv in examples]
    counts = np.array(list(map(len, listed)))
    columns = Listed._make(map(np.array, zip(*(one for some in listed for one in some), strict=True)))
    return columns, examples.repeat(counts), (counts.cumsum() - counts)[locus], counts[locus]


def _unchanged(copies: np.ndarray) -> Listed:
    return Listed(copies, np.zeros_like(copies), copies)


def _of_locus(
    haplotypes: list[np.ndarray], doubled: np.ndarray | None, has_irregular: bool, constants: dict[str, Any]
) -> list[Listed]:
    share, near = 0 * haplotypes[0] if doubled is None else doubled, constants["nearly_whole"]
    major = np.maximum(haplotypes[0] / (1 + share), 1)

    def up_to(most: int) -> list[int]:
        if most <= constants["most_multiplicities"]:
            return list(range(1, max(most, 1) + 1))
        return np.unique(np.geomspace(1, most, constants["most_multiplicities"]).round().astype(int)).tolist()

    def changed_by(one: Listed, change: np.ndarray, is_twin: bool) -> Listed:
        """A twin arose before the doubling, whose own gain is part of the change."""
        is_partial = is_twin & (share % 1 > 0)
        is_whole = (np.abs(change - np.round(change)) <= near) & ~(is_partial & (change > 0))
        in_all = np.where(is_whole, change, np.where(is_partial, 0, np.trunc(change)))
        most_gained = np.where(is_partial, one.slope + 2 * (change > one.slope * share + near), 1)
        slope, offset = np.maximum(one.slope + in_all, 0), np.where(one.slope + change > 0, change - in_all, 0)
        return one._replace(slope=slope, offset=offset, cap=slope + most_gained * (offset > 0), doubled=is_twin)

    found = [_unchanged(np.minimum(count, major)) for count in up_to(round(float(np.median(major))))]
    if doubled is not None:
        found += [changed_by(one, np.clip(haplotypes[0] - one.slope, 0, one.slope * share), True) for one in found]
    for number, copies in enumerate(haplotypes):
        undoubled = copies / (1 + share)
        varies = np.abs(copies - np.round(np.median(undoubled)) * (1 + share)).max() > near
        for count in (
            up_to(ceil(undoubled.max() - near))
            if varies and not (number and np.allclose(copies, haplotypes[0]))
            else ()
        ):
            before = max(count, floor(undoubled.min() + near))
            multiplicity, change = before - count + 1, copies - before * (1 + share)
            start = _unchanged(np.full_like(copies, multiplicity))._replace(multiplicity=multiplicity, changed=True)
            found += [
                changed_by(start, change + is_twin * multiplicity * share, is_twin)
                for is_twin in (False, True)[: 1 + share.any()]
            ]
    return found + [_unchanged((1 + major) / 2)._replace(irregular=True)] * bool(has_irregular)
