"""The input as format 3 stored it, and what its model read off the input before any tree."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from phylosub_jax.maths.reads import distinct_rows, log_read_kernel, log_read_normaliser

GENOTYPE_FIELDS = [
    "weight",
    "copies_normal",
    "copies_reference",
    "copies_variant",
    "mu_normal",
    "mu_reference",
    "mu_variant",
]
_DEFAULT_ERROR_RATE = 0.001
_PURITIES = np.r_[0.01, 0.02, 0.04, 0.07, np.linspace(0.1, 1, 31)]


class Input:
    """Arrays are (SNV, sample). A genotype's field has length 1 on the axes along which it does not change."""

    def __init__(self, observed: xr.Dataset, given: xr.Dataset) -> None:
        self.given, self.snvs, self.samples = (
            given,
            *(list(map(str, observed[name].values)) for name in ("snv", "sample")),
        )
        self.variant, self.depth = (observed[name].values.astype(float) for name in ("variant_reads", "total_reads"))
        self.reference = self.depth - self.variant
        self.genotypes = {
            name: given[name].values[
                tuple(slice(None) if axis in given[name].dims else None for axis in ("snv", "sample"))
            ]
            for name in GENOTYPE_FIELDS
        }
        self.purity = given["purity"].values if "purity" in given else None
        self.copies = [given[f"{name}_cn"].values for name in ("total", "major", "minor") if "total_cn" in given]
        self.is_placed = np.zeros(len(self.snvs), dtype=bool)
        if "position" in given:
            self.is_placed = (given["position"].values >= 0) & (given["chromosome"].values != "")

    def of_genotypes(self, name: str) -> np.ndarray:
        return np.broadcast_to(self.genotypes[name], (*self.depth.shape, self.given.sizes["genotype"]))

    def chromosomes(self) -> np.ndarray:
        names = (str(name).upper().removeprefix("CHR").removesuffix(".0") for name in self.given["chromosome"].values)
        return np.array(["MT" if name == "M" else name for name in names])

    def lower_error_rates(self) -> None:
        """Where the counts without a variant read rule out the default one."""
        by_default = np.isclose(1 - self.of_genotypes("mu_normal")[..., 0], _DEFAULT_ERROR_RATE)
        ones, clean = (
            (by_default & (self.variant == 1)).sum(axis=0),
            (self.depth * by_default * (self.variant == 0)).sum(axis=0),
        )
        alone, pooled = (
            (n + 3 + 2 * np.sqrt(n)) / np.maximum(of, 1) for n, of in ((ones, clean), (ones.sum(), clean.sum()))
        )
        rates = np.minimum(alone, np.maximum(pooled, (ones - np.sqrt(ones)) / np.maximum(clean, 1)))
        rates = np.where(rates < 0.9 * _DEFAULT_ERROR_RATE, rates, _DEFAULT_ERROR_RATE)[:, None]
        for name in ("mu_normal", "mu_reference"):
            mu = self.genotypes[name]
            self.genotypes[name] = np.where(np.isclose(1 - mu, _DEFAULT_ERROR_RATE), 1 - rates, mu)

    def filled_copies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Whether each SNV has any, and the total, major and minor. The minor is NaN where only the total is known."""
        normal = self.of_genotypes("copies_normal")[..., 0]
        usual = normal, np.ceil(normal / 2), np.floor(normal / 2)
        if not self.copies:
            return np.zeros(len(normal), dtype=bool), *usual
        unknown, snvs = np.isnan(self.copies[0]), np.arange(len(normal))[:, None]
        measured, donor = ~unknown.all(axis=1), unknown.argmin(axis=1)[:, None]
        total, major, minor = (
            np.where(
                unknown & (self.depth == 0) & measured[:, None], field[snvs, donor], np.where(unknown, plain, field)
            )
            for field, plain in zip(self.copies, usual, strict=True)
        )
        return measured, total, np.where(np.isnan(major), total, major), minor

    def rough_purity(self, constants: dict[str, Any]) -> np.ndarray:
        """The one that fits best if half the SNVs are clonal."""
        some, precision = slice(None, None, -(-len(self.snvs) // 300)), constants["profile_precision"]
        _, total, major, _ = (field[some] for field in self.filled_copies())
        reads, normal = (self.variant[some], self.reference[some]), self.of_genotypes("copies_normal")[some, :, 0]
        copies = np.array(np.broadcast_arrays(np.maximum(major, 1), 1, *np.linspace(0, 1, 7)[:-1]))
        own = np.clip(reads[0] / np.maximum(self.depth[some], 1), 0.001, 0.999)[None]
        floor = log_read_kernel(*reads, own, 0, precision) - constants["profile_misfit"]
        log_weights, scores = np.log([0.2, 0.3, *[0.5 / 6] * 6])[:, None, None], []
        for purity in _PURITIES:
            fractions = (purity * copies / np.maximum((1 - purity) * normal + purity * total, 1e-9)).clip(0.001, 0.999)
            scores.append(np.logaddexp(log_read_kernel(*reads, fractions, log_weights, precision), floor).sum(axis=0))
        return _PURITIES[np.argmax(scores, axis=0)]

    def regions(self, constants: dict[str, Any]) -> np.ndarray:
        regions = np.full(len(self.snvs), -1)
        if not self.is_placed.any() or not (constants["miscall_factors"] or constants["unreliable_rate"]):
            return regions
        positions, chromosomes = self.given["position"].values, np.unique(self.chromosomes(), return_inverse=True)[1]
        copies = [np.nan_to_num(field, nan=-1) for field in self.copies]
        kinds = distinct_rows(np.column_stack([chromosomes, self.given["segment_start"].values, *copies]))[1]
        order = np.lexsort((positions, kinds))
        order = order[self.is_placed[order]]
        waiting, number = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)[::-1], 0
        while waiting:
            if len(snvs := waiting.pop()) <= constants["region_size"]:
                regions[snvs], number = number, number + 1
            else:
                margin = len(snvs) // 4
                cut = margin + 1 + int(np.diff(positions[snvs[margin : len(snvs) - margin]]).argmax())
                waiting += snvs[cut:], snvs[:cut]
        return regions

    def outlier_log_likelihoods(self, constants: dict[str, Any]) -> np.ndarray:
        """As (germline, one level or erratic; SNV)."""

        def score(fractions: Sequence[Any], kind: str) -> np.ndarray:
            means, precision = np.array(np.broadcast_arrays(self.depth, *fractions)[1:]), constants[f"{kind}_precision"]
            terms = log_read_kernel(self.variant, self.reference, means, -np.log(len(means)), precision)
            return (terms + log_read_normaliser(self.variant, self.reference, precision)).sum(axis=1)

        germline = np.full(len(self.snvs), -np.inf)
        if (purity := self.purity) is not None:
            halves, share = [0.5], constants["homozygous_share"]
            for copies in self.copies[1:]:
                fraction = (1 - purity + purity * copies) / np.maximum(2 * (1 - purity) + purity * self.copies[0], 1e-9)
                halves.append(np.nan_to_num(fraction, nan=0.5).clip(0.01, 0.99))
            germline = np.logaddexp(
                np.log1p(-share) + score(halves, "germline"), np.log(share) + score([0.99], "germline")
            )
        lowest, highest = constants["level_range"]
        levels = [score([level], "level") for level in np.geomspace(lowest, highest, 24)]
        erratic = score([constants["erratic_mean"]], "erratic")
        return np.array([germline, np.logaddexp.reduce(levels) - np.log(24), erratic]) - np.log(3)

    def fingerprint(self) -> str:
        given = self.given
        labels = list(map(str, given["own_label" if "own_label" in given else "label"].values))
        clusters = list(map(str, given["given_cluster"].values)) if "given_cluster" in given else None
        arrays = self.variant, self.depth, *self.genotypes.values(), self.purity
        return fingerprint_of([self.snvs, labels, self.samples, clusters], arrays, self.copies)


def fingerprint_of(names: Sequence[Any], arrays: Sequence[Any], copies: Sequence[np.ndarray]) -> str:
    """By which formats 1 to 3 knew their input. Whole copy numbers are not part of it."""
    digest = hashlib.sha256(json.dumps([some for some in names if some]).encode())
    is_measured = copies and ((np.isnan(copies[1]) & ~np.isnan(copies[0])).any() or (np.array(copies) % 1 > 0).any())
    for array in (*arrays, *(np.nan_to_num(field, nan=-1) for field in copies if is_measured)):
        digest.update(np.ascontiguousarray(() if array is None else array, dtype="<f8").data)
    return digest.hexdigest()
