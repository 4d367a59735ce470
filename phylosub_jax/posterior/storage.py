"""`posterior.nc`: a Posterior as netCDF groups that ArviZ opens. docs/outputs.md gives the layout."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phylosub_jax.data.annotations import Annotations
from phylosub_jax.data.counts import Anatomy, CopyNumber, Genotypes, GivenTree, ReadCounts, Segments, Sites
from phylosub_jax.errors import InputError
from phylosub_jax.inference.draws import EFFORT, MOVE_KINDS, SAMPLE_STATISTICS, STATISTICS, Draws
from phylosub_jax.maths.estimates import read_evidence
from phylosub_jax.maths.tree import CloneTree, sum_subtrees
from phylosub_jax.model.constants import Constants
from phylosub_jax.posterior.frequencies import lineage_frequencies
from phylosub_jax.posterior.history_table import HistoryTable
from phylosub_jax.posterior.record import Diagnostics, Posterior
from phylosub_jax.posterior.trees.sampled import evenly_spaced
from phylosub_jax.settings import Settings

FORMAT_VERSION = 3

_MOST_PHI_VALUES = 4_000_000
_UNSAMPLED = {"kappa": 1.0, "precision": np.inf, "absence": 0.0, "dosage_error": 0.0, "outliers": 0.0}
_OF_SEGMENTS = "genome_chromosome", "genome_start", "genome_end", "genome_normal_cn"
_DRAW, _CELL = ("chain", "draw"), ("snv", "sample")


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Quantities that mean the same in every draw. For large inputs, `phi` covers evenly spaced SNVs."""
    data, draws = posterior.data, posterior.draws
    chains, count, _, samples = draws.eta.shape
    columns = evenly_spaced(len(draws.tracked_snvs), max(1, _MOST_PHI_VALUES // (chains * count * samples)))
    phi = sum_subtrees(draws.parents, draws.eta) * posterior.scale.astype(np.float32)
    snv_phi = phi[np.arange(chains)[:, None, None], np.arange(count)[:, None], draws.tracked_assignments[:, :, columns]]
    if (outlying := draws.tracked_assignments[:, :, columns] == 0).any():
        own = read_evidence(posterior.model.given(posterior.model.rows.first[draws.tracked_snvs[columns]])).mean
        snv_phi = np.where(outlying[..., None], (own.clip(0, 1) * posterior.scale).astype(np.float32), snv_phi)
    variables: dict[str, Any] = {
        name: (_DRAW, values) for name, values in draws.statistics.items() if _was_sampled(name, posterior)
    }
    variables |= {name: ((*_DRAW, "sample"), values) for name, values in draws.of_samples.items()}
    coordinates = {"chain": np.arange(chains), "draw": np.arange(count)}
    names, sample_names = np.array(data.snvs, dtype=object), np.array(data.samples, dtype=object)
    return {
        "posterior": xr.Dataset(
            variables | {"phi": ((*_DRAW, *_CELL), snv_phi)},
            coordinates | {"snv": names[draws.tracked_snvs[columns]], "sample": sample_names},
        ),
        "sample_stats": _sample_statistics(draws).assign_coords(coordinates),
        "observed_data": xr.Dataset(
            {"variant_reads": (_CELL, data.variant_reads), "total_reads": (_CELL, data.total_reads)},
            {"snv": names, "sample": sample_names},
        ),
        "best_tree": _best_tree(posterior).assign_coords(snv=names, sample=sample_names),
    }


def _best_tree(posterior: Posterior) -> xr.Dataset:
    tree, frequencies = posterior.best_tree, lineage_frequencies(posterior)
    variables = {
        "parent": ("lineage", tree.parents),
        "assignment": ("snv", tree.assignments),
        "eta": (("frequency_draw", "lineage", "sample"), posterior.best_tree_eta),
        **{name: (("lineage", "sample"), frequencies[name].mean) for name in ("phi", "ccf")},
    }
    return xr.Dataset(variables, {"lineage": np.arange(len(tree.parents))})


def _sample_statistics(draws: Draws) -> xr.Dataset:
    statistics = xr.Dataset({"lp": (_DRAW, draws.statistics["log_density"])})
    if draws.effort is None:
        return statistics
    of_moves = {f"move_{name}": ((*_DRAW, "move"), draws.effort[..., column]) for column, name in enumerate(EFFORT)}
    return statistics.assign(of_moves).assign_coords(move=np.array(MOVE_KINDS[: draws.effort.shape[2]], dtype=object))


def _effort_in(statistics: Any) -> np.ndarray | None:
    if "move" not in statistics.dims:
        return None
    return np.stack([statistics[f"move_{name}"].values for name in EFFORT], axis=-1)


def _was_sampled(name: str, posterior: Posterior) -> bool:
    settings = posterior.settings
    return {
        **dict.fromkeys(("alpha0", "gamma", "depth_decay"), settings.tree_prior == "stick-breaking"),
        "kappa": settings.frequency_prior == "sparse",
        "absence": settings.frequency_prior == "spike",
        "precision": settings.noise == "beta-binomial",
        "dosage_error": settings.noise == "beta-binomial" and posterior.model.has_dosage_error,
        "outliers": settings.outliers == "on",
    }.get(name, True)


def write_posterior(posterior: Posterior, path: Path) -> None:
    data, draws = posterior.data, posterior.draws
    constants: dict[str, Any] = {name: _without_repeats(field) for name, field in data.genotypes._asdict().items()}
    constants["label"] = ("snv", np.array(data.labels, dtype=object))
    if data.purity is not None:
        constants["purity"] = ("sample", data.purity)
    if data.copy_number is not None:
        constants |= {f"{name}_cn": (_CELL, field) for name, field in data.copy_number._asdict().items()}
    constants |= _given_by_the_user(data) | ({} if data.segments is None else _segment_fields(data.segments))
    trees = {
        "parent": ((*_DRAW, "node"), draws.parents),
        "eta": ((*_DRAW, "node", "sample"), draws.eta),
        "tracked_assignment": ((*_DRAW, "tracked_snv"), draws.tracked_assignments),
    }
    if len(draws.tracked_snvs) < len(data.snvs):
        trees["full_assignment"] = (("chain", "full_draw", "snv"), draws.full_assignments)
    if draws.origins is not None:
        trees["origin"] = (("chain", "origin_draw", "snv"), draws.origins)
    groups = arviz_groups(posterior) | {
        "constant_data": xr.Dataset(constants),
        "trees": xr.Dataset(trees, {"tracked_snv": draws.tracked_snvs, "full_draw": draws.full_draws}),
    }
    if draws.origins is not None and (table := HistoryTable.of(posterior.sampled_model)):
        groups["histories"] = xr.Dataset(table.variables(len(data.samples)))
    described = {
        "settings": posterior.settings.model_dump(),
        "diagnostics": asdict(posterior.diagnostics),
        "constants": posterior.constants.record(),
        "notes": posterior.notes,
        "versions": posterior.versions,
        "input": {"format": data.format, "notes": data.notes, "warnings": data.warnings, "times": data.times}
        | {"anatomy": data.anatomy and data.anatomy._asdict()},
    }
    attributes = {"format_version": FORMAT_VERSION} | {name: json.dumps(value) for name, value in described.items()}
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1} for name, values in dataset.items() if values.dtype.kind == "i"
        }
        for group, dataset in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    with _without_dask_cluster():
        path.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def _given_by_the_user(data: ReadCounts) -> dict[str, Any]:
    per_snv: dict[str, Any] = {"given_cluster": data.clusters} if data.clusters else {}
    per_snv |= data.annotations._asdict() if data.annotations else {}
    fields: dict[str, Any] = {
        name: ("snv", np.array(values, dtype=np.int8 if name == "is_driver" else object))
        for name, values in per_snv.items()
    }
    for name, values in data.sites._asdict().items() if data.sites else ():
        fields[name] = "snv", values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if data.given_tree is not None:
        axes = "given_node", "snv", "snv"
        fields |= {f"given_{name}": pair for name, *pair in zip(GivenTree._fields, axes, data.given_tree, strict=True)}
    return {name: tuple(field) for name, field in fields.items()}


def _segment_fields(segments: Segments) -> dict[str, Any]:
    """Named apart from each SNV's `segment_start` and `segment_end`."""
    places = np.array(segments.chromosome, dtype=object), segments.start, segments.end, segments.normal
    return {name: ("segment", field) for name, field in zip(_OF_SEGMENTS, places, strict=True)} | {
        f"genome_{name}_cn": (("segment", "sample"), field) for name, field in segments.copies._asdict().items()
    }


def _segments_in(constants: Any) -> Segments | None:
    if _OF_SEGMENTS[0] not in constants:
        return None
    chromosomes, starts, ends, normal = (constants[name].values for name in _OF_SEGMENTS)
    copies = CopyNumber(*(constants[f"genome_{name}_cn"].values for name in CopyNumber._fields))
    return Segments(tuple(map(str, chromosomes)), starts, ends, copies, normal)


def _without_dask_cluster() -> AbstractContextManager:
    """xarray would ask an active cluster for a lock, which fails for a file in memory."""
    return sys.modules["dask"].config.set(scheduler="synchronous") if "distributed" in sys.modules else nullcontext()


def read_posterior(path: Path) -> Posterior:
    if not path.is_file():
        raise InputError(f"{path}: no such file; is this the folder of a finished run?")
    try:
        with xr.open_datatree(path, engine="h5netcdf", mask_and_scale=False) as stored:
            version = int(stored.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade phylosub-jax"
                )
            return _from_groups(stored)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or not a result of phylosub-jax ({error})") from None


def _from_groups(stored: Any) -> Posterior:
    described = {
        name: json.loads(stored.attrs[name]) for name in ("settings", "diagnostics", "notes", "versions", "input")
    }
    observed, constants, trees, best = (
        stored[name] for name in ("observed_data", "constant_data", "trees", "best_tree")
    )
    shape = (*observed["total_reads"].shape, constants.sizes["genotype"])

    def repeated(field: Any) -> np.ndarray:
        return np.broadcast_to(
            field.values[tuple(slice(None) if axis in field.dims else None for axis in _CELL)], shape
        )

    def per_snv(name: str) -> tuple:
        return tuple(map(bool if name == "is_driver" else str, constants[name].values))

    def of_sites(name: str) -> Any:
        return constants[name].values if constants[name].dtype.kind == "i" else per_snv(name)

    data = ReadCounts(
        snvs=tuple(map(str, observed["snv"].values)),
        labels=tuple(map(str, constants["label"].values)),
        samples=tuple(map(str, observed["sample"].values)),
        variant_reads=observed["variant_reads"].values,
        total_reads=observed["total_reads"].values,
        genotypes=Genotypes(*(repeated(constants[name]) for name in Genotypes._fields)),
        purity=constants["purity"].values if "purity" in constants else None,
        format=described["input"]["format"],
        notes=tuple(described["input"]["notes"]),
        warnings=tuple(described["input"]["warnings"]),
        copy_number=(
            CopyNumber(*(constants[f"{name}_cn"].values for name in CopyNumber._fields))
            if "total_cn" in constants
            else None
        ),
        times=described["input"].get("times"),
        annotations=Annotations._make(map(per_snv, Annotations._fields)) if "gene" in constants else None,
        sites=Sites._make(map(of_sites, Sites._fields)) if "position" in constants else None,
        segments=_segments_in(constants),
        anatomy=Anatomy.from_record(described["input"].get("anatomy")),
        clusters=per_snv("given_cluster") if "given_cluster" in constants else None,
        given_tree=(
            GivenTree(*(constants[f"given_{name}"].values for name in GivenTree._fields))
            if "given_parents" in constants
            else None
        ),
    )
    tracked, variables = trees["tracked_assignment"].values, stored["posterior"].to_dataset()
    if "stray_factor" in variables:  # as some files of format 3 name it
        variables = variables.rename(stray_factor="discordance_factor")
    draws = Draws(
        trees["parent"].values,
        trees["eta"].values,
        trees["tracked_snv"].values,
        tracked,
        trees["full_draw"].values,
        trees["full_assignment"].values if "full_assignment" in trees else tracked,
        {
            name: variables[name].values
            if name in variables
            else np.full(tracked.shape[:2], _UNSAMPLED.get(name, np.nan))
            for name in STATISTICS
        },
        trees["origin"].values if "origin" in trees else None,
        {name: variables[name].values for name in SAMPLE_STATISTICS if name in variables},
        _effort_in(stored["sample_stats"]),
    )
    diagnostics = Diagnostics(**described["diagnostics"] | {"unsettled": tuple(described["diagnostics"]["unsettled"])})
    best_tree = CloneTree(best["parent"].values, best["assignment"].values)
    settings, notes = Settings.from_record(described["settings"]), tuple(described["notes"])
    of_model = Constants.from_record(json.loads(stored.attrs.get("constants", "null")))
    posterior = Posterior(
        data, settings, draws, best_tree, best["eta"].values, diagnostics, notes, described["versions"], of_model
    )
    if (
        "histories" in stored.children
        and draws.origins is not None
        and (now := HistoryTable.of(posterior.sampled_model))
    ):
        origins = HistoryTable.from_variables(stored["histories"]).renumbered(draws.origins, now)
        return posterior if origins is draws.origins else replace(posterior, draws=replace(draws, origins=origins))
    return posterior


def _without_repeats(field: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Drops the SNV and sample axes where the field is only broadcast along them."""
    varies = [stride != 0 for stride in field.strides[:2]]
    axes = tuple(axis for axis, kept in zip(_CELL, varies, strict=True) if kept)
    return (*axes, "genotype"), field[tuple(slice(None) if kept else 0 for kept in varies)]
