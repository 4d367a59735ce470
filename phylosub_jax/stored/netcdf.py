"""`posterior.nc`: a Posterior as netCDF groups that ArviZ opens. docs/outputs.md gives the layout."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.annotations import Annotations
from phylosub_jax.data.counts import CopyNumber, Genotypes, Marks, ReadCounts, Segments, Sites
from phylosub_jax.data.guidance import CellCalls, EarlierRun, Fact
from phylosub_jax.data.screening import Screening
from phylosub_jax.errors import InputError
from phylosub_jax.inference.draws import EFFORT, STATISTICS, Draws, Predictions
from phylosub_jax.maths.reads import Curves
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.settings import Settings
from phylosub_jax.stored.groups import CELL, DRAW, arviz_groups
from phylosub_jax.stored.migrations import MIGRATIONS
from phylosub_jax.stored.migrations.contents import Contents
from phylosub_jax.stored.record import (
    CellFit,
    Diagnostics,
    DoublingPlaces,
    FactCost,
    Histories,
    Posterior,
    ReadFit,
    SubclonalDoubling,
)

FORMAT_VERSION = 4
_UNSAMPLED = {"kappa": 1.0, "precision": np.inf, "absence": 0.0, "dosage_error": 0.0, "outliers": 0.0}
_OF_SEGMENTS = "genome_chromosome", "genome_start", "genome_end", "genome_normal_cn"
_CURVE_FIELDS = "intercept", "slope", "bend", "log_weight", "floor", "cap", "variance"


def write_posterior(posterior: Posterior, path: Path) -> None:
    data = posterior.data
    groups = arviz_groups(posterior) | {
        "constant_data": _input_group(data),
        "trees": _trees_group(posterior.draws),
        "histories": _histories_group(posterior.histories),
        "fit": _fit_group(posterior.read_fit),
    }
    if posterior.doubling is not None:
        groups["doubling"] = _doubling_group(posterior.doubling)
    if data.cells and posterior.cell_fit:
        groups["cells"] = _cells_group(data.cells, posterior.cell_fit)
    described = {
        "settings": posterior.settings.model_dump(),
        "diagnostics": asdict(posterior.diagnostics),
        "constants": posterior.constants,
        "notes": posterior.notes,
        "versions": posterior.versions,
        "additions": data.additions.model_dump(mode="json"),  # as they are now; later ones go to `additions.json`
        "input": {
            "format": data.format,
            "notes": data.input_notes,
            "warnings": data.input_warnings,
            "times": data.input_times,
            "sites": data.input_sites,
            "fingerprint": posterior.input_fingerprint,
            "screening": data.screening and data.screening.model_dump(mode="json"),
        },
        "guidance": {"facts": data.facts, "costs": posterior.fact_costs, "earlier": data.earlier},
    }
    attributes = {"format_version": FORMAT_VERSION} | {name: json.dumps(value) for name, value in described.items()}
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1}
            for name, values in dataset.variables.items()
            if values.ndim
            and (values.dtype.kind == "i" or (values.dtype.kind == "f" and group in ("histories", "fit")))
        }
        for group, dataset in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    with _without_dask_cluster():
        path.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def read_posterior(path: Path) -> Posterior:
    if not path.is_file():
        raise InputError(f"{path}: no such file; is this the folder of a finished run?")
    try:
        with xr.open_datatree(path, engine="h5netcdf", mask_and_scale=False) as stored:
            attributes = dict(stored.attrs)
            if (version := int(attributes.pop("format_version"))) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade phylosub-jax"
                )
            contents = Contents(
                {str(name): json.loads(text) for name, text in attributes.items()},
                {name: group.to_dataset() for name, group in stored.children.items()},
                path.parent,
            )
            for older in range(version, FORMAT_VERSION):
                MIGRATIONS[older](contents)
            return _posterior_in(contents)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or not a result of phylosub-jax ({error})") from None


def _posterior_in(contents: Contents) -> Posterior:
    described, groups = contents.attributes, contents.groups
    best, data = groups["best_tree"], _input_in(contents)
    guidance, cells, node_of = (
        described.get("guidance", {}),
        groups.get("cells"),
        pd.Index(best["lineage"].values).get_indexer,
    )
    data = replace(
        data,
        facts=tuple(Fact(kind, tuple(a), tuple(b), *rest) for kind, a, b, *rest in guidance.get("facts", ())),
        cells=None
        if cells is None
        else CellCalls(tuple(map(str, cells["cell"].values)), cells["panel_snv"].values, cells["call"].values),
        earlier=EarlierRun._make(map(tuple, guidance["earlier"])) if guidance.get("earlier") else None,
    )
    return Posterior(
        data,
        Settings(**described["settings"]),
        _draws_in(groups, data),
        CloneTree(node_of(best["parent"].values), node_of(best["assignment"].values)),
        best["eta"].values,
        _histories_in(groups["histories"]),
        _fit_in(groups["fit"]),
        _doubling_in(groups["doubling"]) if "doubling" in groups else None,
        Diagnostics(**described["diagnostics"] | {"unsettled": tuple(described["diagnostics"]["unsettled"])}),
        tuple(described["notes"]),
        described["versions"],
        described["constants"],
        described["input"]["fingerprint"],
        best["lineage"].values,
        tuple(map(FactCost._make, guidance.get("costs", ()))),
        None if cells is None else CellFit(cells["probability"].values, cells["rate"].values),
    )


def _cells_group(cells: CellCalls, fit: CellFit) -> xr.Dataset:
    variables = {
        "call": (("panel_snv", "cell"), cells.calls),
        "probability": (("cell", "node_or_doublet"), fit.probabilities),
        "rate": (("rate_draw", "rate_kind"), fit.rates),
    }
    return xr.Dataset(variables, {"cell": np.array(cells.names, dtype=object), "panel_snv": cells.snvs})


def _input_group(data: ReadCounts) -> xr.Dataset:
    variables: dict[str, Any] = {name: _without_repeats(field) for name, field in data.genotypes._asdict().items()}
    per_snv: dict[str, Any] = {"label": data.labels} | ({"given_cluster": data.clusters} if data.clusters else {})
    for record in (data.annotations, data.sites):
        per_snv |= record._asdict() if record else {}
    marks = {name: values for name, values in data.marks._asdict().items() if values is not None}
    if "orientation" in marks:
        variables["orientation"] = (*CELL, "read_pair"), marks.pop("orientation")
    per_snv |= marks
    for name, values in per_snv.items():
        kind = np.int8 if name == "is_driver" else object
        variables[name] = "snv", values if isinstance(values, np.ndarray) else np.array(values, dtype=kind)
    if data.purity is not None:
        variables["purity"] = ("sample", data.purity)
    if data.copy_number is not None:
        variables |= {f"{name}_cn": (CELL, field) for name, field in data.copy_number._asdict().items()}
    return xr.Dataset(variables | ({} if data.segments is None else _segment_fields(data.segments)))


def _input_in(contents: Contents) -> ReadCounts:
    told, groups = contents.attributes["input"], contents.groups
    observed, constants = groups["observed_data"], groups["constant_data"]
    shape = (*observed["total_reads"].shape, constants.sizes["genotype"])

    def repeated(field: Any) -> np.ndarray:
        return np.broadcast_to(field.values[tuple(slice(None) if axis in field.dims else None for axis in CELL)], shape)

    def per_snv(name: str) -> tuple:
        return tuple(map(bool if name == "is_driver" else str, constants[name].values))

    def of_sites(name: str) -> Any:
        return constants[name].values if constants[name].dtype.kind == "i" else per_snv(name)

    return ReadCounts(
        snvs=tuple(map(str, observed["snv"].values)),
        labels=per_snv("label"),
        samples=tuple(map(str, observed["sample"].values)),
        variant_reads=observed["variant_reads"].values,
        total_reads=observed["total_reads"].values,
        genotypes=Genotypes(*(repeated(constants[name]) for name in Genotypes._fields)),
        purity=constants["purity"].values if "purity" in constants else None,
        format=told["format"],
        input_notes=tuple(told["notes"]),
        input_warnings=tuple(told["warnings"]),
        copy_number=(
            CopyNumber(*(constants[f"{name}_cn"].values for name in CopyNumber._fields))
            if "total_cn" in constants
            else None
        ),
        annotations=Annotations._make(map(per_snv, Annotations._fields)) if "gene" in constants else None,
        clusters=per_snv("given_cluster") if "given_cluster" in constants else None,
        input_times=told["times"],
        input_sites=told["sites"] and tuple(told["sites"]),
        sites=Sites._make(map(of_sites, Sites._fields)) if "position" in constants else None,
        segments=_segments_in(constants),
        additions=Additions(**contents.attributes["additions"]),
        marks=Marks(
            per_snv("context") if "context" in constants else None,
            *(constants[name].values if name in constants else None for name in ("population", "orientation")),
        ),
        screening=Screening(**told["screening"]) if told.get("screening") else None,
    )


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


def _without_repeats(field: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Drops the SNV and sample axes where the field is only broadcast along them."""
    varies = [stride != 0 for stride in field.strides[:2]]
    axes = tuple(axis for axis, kept in zip(CELL, varies, strict=True) if kept)
    return (*axes, "genotype"), field[tuple(slice(None) if kept else 0 for kept in varies)]


def _trees_group(draws: Draws) -> xr.Dataset:
    variables = {
        "parent": ((*DRAW, "node"), draws.parents),
        "eta": ((*DRAW, "node", "sample"), draws.eta),
        "tracked_assignment": ((*DRAW, "tracked_snv"), draws.tracked_assignments),
    }
    if len(draws.tracked_snvs) < draws.full_assignments.shape[2]:
        variables["full_assignment"] = (("chain", "full_draw", "snv"), draws.full_assignments)
    if draws.origins is not None:
        variables["origin"] = (("chain", "origin_draw", "snv"), draws.origins)
    return xr.Dataset(variables, {"tracked_snv": draws.tracked_snvs, "full_draw": draws.full_draws})


def _draws_in(groups: dict[str, xr.Dataset], data: ReadCounts) -> Draws:
    trees, variables, statistics = groups["trees"], groups["posterior"], groups["sample_stats"]
    tracked, predictions, effort = trees["tracked_assignment"].values, None, None
    if "log_likelihood" in groups:
        predictions = _predictions_in(groups["log_likelihood"], groups["posterior_predictive"], data)
    if "move" in statistics.dims:
        effort = np.stack([statistics[f"move_{name}"].values for name in EFFORT], axis=-1)
    return Draws(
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
        {str(name): values.values for name, values in variables.items() if values.dims == (*DRAW, "sample")},
        effort,
        predictions,
        () if effort is None else tuple(map(str, statistics["move"].values)),
    )


def _predictions_in(scored: xr.Dataset, predicted: xr.Dataset, data: ReadCounts) -> Predictions:
    numbers, fractions = pd.Index(data.snvs).get_indexer, predicted["allele_fraction"].values
    snvs = np.unique(numbers(predicted["count_snv"].values))
    depth = data.total_reads[snvs]
    replicates = np.zeros((*fractions.shape[:2], *depth.shape), dtype=np.int32)
    replicates[..., depth > 0] = (fractions * depth[depth > 0]).round()
    return Predictions(numbers(scored["snv"].values), scored["variant_reads"].values, snvs, replicates)


def _histories_group(histories: Histories) -> xr.Dataset:
    variables: dict[str, Any] = {name: ("snv", getattr(histories, name)) for name in ("first", "count")}
    for name in ("multiplicity", "regular", "miscalled", "biased", "before_doubling"):
        variables[name] = "history", getattr(histories, name)
    for name in _CURVE_FIELDS:
        if (values := getattr(histories.curves, name)) is not None:
            variables[name] = ("genotype", "history", "sample"), np.broadcast_to(values, histories.curves.slope.shape)
    return xr.Dataset(variables | {"lost": (("history", "sample"), histories.lost)})


def _histories_in(group: xr.Dataset) -> Histories:
    curves = Curves(**{name: group[name].values for name in _CURVE_FIELDS if name in group})
    others = {field.name: group[field.name].values for field in fields(Histories) if field.name != "curves"}
    return Histories(curves=curves, **others)


def _fit_group(fit: ReadFit) -> xr.Dataset:
    values = fit._asdict()
    variables: dict[str, Any] = {"purity": ("sample", values.pop("purity"))}
    kinds = values.pop("outlier_log_likelihoods")
    variables |= {name: (CELL[: np.ndim(field)], field) for name, field in values.items() if field is not None}
    if kinds:
        variables["outlier_log_likelihood"] = ("outlier_kind", "snv"), np.array(list(kinds.values()))
        variables["outlier_kind"] = np.array(list(kinds), dtype=object)
    return xr.Dataset(variables)


def _fit_in(group: xr.Dataset) -> ReadFit:
    values: dict[Any, Any] = {name: field.values if field.ndim else field.item() for name, field in group.items()}
    kinds = map(str, group["outlier_kind"].values) if "outlier_kind" in group else ()
    values["outlier_log_likelihoods"] = dict(zip(kinds, values.pop("outlier_log_likelihood", ()), strict=True))
    return ReadFit._make(map(values.get, ReadFit._fields))  # binomial noise has no precision


def _doubling_group(doubling: SubclonalDoubling) -> xr.Dataset:
    variables: dict[str, Any] = {"share": ("sample", doubling.share), "branches": ("lineage", doubling.branches)}
    if doubling.rescaled_sample is not None:
        variables["rescaled_sample"] = doubling.rescaled_sample
    for name, values in doubling.places._asdict().items() if doubling.places else ():
        variables[name] = ("chain", "origin_draw", "place", "doubled_node")[: values.ndim], values
    return xr.Dataset(variables)


def _doubling_in(group: xr.Dataset) -> SubclonalDoubling:
    return SubclonalDoubling(
        group["share"].values,
        int(group["rescaled_sample"]) if "rescaled_sample" in group else None,
        group["branches"].values,
        DoublingPlaces(*(group[name].values for name in DoublingPlaces._fields)) if "chances" in group else None,
    )


def _without_dask_cluster() -> AbstractContextManager:
    """xarray would ask an active cluster for a lock, which fails for a file in memory."""
    return sys.modules["dask"].config.set(scheduler="synchronous") if "distributed" in sys.modules else nullcontext()
