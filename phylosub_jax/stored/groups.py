"""The groups of a result that ArviZ works with. They hold only quantities that mean the same in every draw."""

from typing import Any

import numpy as np
import xarray as xr

from phylosub_jax.inference.draws import EFFORT, Draws
from phylosub_jax.maths.estimates import read_evidence
from phylosub_jax.maths.tree import evenly_spaced, sum_subtrees
from phylosub_jax.stored.record import Posterior

DRAW, CELL = ("chain", "draw"), ("snv", "sample")
_MOST_PHI_VALUES = 4_000_000


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    data, draws = posterior.data, posterior.draws
    chains, count = draws.parents.shape[:2]
    names, samples = np.array(data.snvs, dtype=object), {"sample": np.array(data.samples, dtype=object)}
    in_draws, (snvs, phi) = {"chain": np.arange(chains), "draw": np.arange(count)}, _phi_of_snvs(posterior)
    variables: dict[str, Any] = {
        name: (DRAW, values) for name, values in draws.statistics.items() if _was_sampled(name, posterior)
    }
    variables |= {name: ((*DRAW, "sample"), values) for name, values in draws.of_samples.items()}
    groups = {
        "posterior": xr.Dataset(variables | {"phi": ((*DRAW, *CELL), phi)}, in_draws | {"snv": names[snvs]} | samples),
        "sample_stats": _sample_statistics(draws).assign_coords(in_draws),
        # ArviZ takes every variable of a group for a random one, so what is fixed is a coordinate.
        "observed_data": xr.Dataset(
            {"variant_reads": (CELL, data.variant_reads)},
            {"snv": names, "total_reads": (CELL, data.total_reads)} | samples,
        ),
        "best_tree": _best_tree(posterior).assign_coords({"snv": names} | samples),
    }
    if (predictions := draws.predictions) is not None:
        spaced = in_draws | {"draw": draws.spaced}
        groups["log_likelihood"] = xr.Dataset(
            {"variant_reads": ((*DRAW, "snv"), predictions.log_likelihoods)},
            spaced | {"snv": names[predictions.scored_snvs]},
        )
        # As one list of counts, since ArviZ 1 keeps the name `sample` for an axis of its own.
        observed, depth = (reads[predictions.replicated_snvs] for reads in (data.variant_reads, data.total_reads))
        rows, columns = np.nonzero(depth)
        of_counts = {
            "count": np.arange(len(rows)),
            "count_snv": ("count", names[predictions.replicated_snvs[rows]]),
            "count_sample": ("count", samples["sample"][columns]),
        }
        new, seen = (reads[..., rows, columns] / depth[rows, columns] for reads in (predictions.replicates, observed))
        groups["posterior_predictive"] = xr.Dataset(
            {"allele_fraction": ((*DRAW, "count"), new.astype(np.float32))}, spaced | of_counts
        )
        groups["observed_data"] = (
            groups["observed_data"]
            .set_coords("variant_reads")
            .assign(allele_fraction=("count", seen))
            .assign_coords(of_counts)
        )
    return groups


def _phi_of_snvs(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """For large inputs, of evenly spaced SNVs. As an outlier, an SNV has the φ of its own reads."""
    draws, histories = posterior.draws, posterior.histories
    chains, count, _, samples = draws.eta.shape
    columns = evenly_spaced(len(draws.tracked_snvs), max(1, _MOST_PHI_VALUES // (chains * count * samples)))
    snvs, nodes = draws.tracked_snvs[columns], draws.tracked_assignments[:, :, columns]
    phi = sum_subtrees(draws.parents, draws.eta)[np.arange(chains)[:, None, None], np.arange(count)[:, None], nodes]
    own = read_evidence(histories.reads(posterior.data, histories.first_rows[snvs])).mean.clip(0, 1)
    return snvs, np.where((nodes == 0)[..., None], own.astype(np.float32), phi) * posterior.scale.astype(np.float32)


def _best_tree(posterior: Posterior) -> xr.Dataset:
    tree, shape, frequencies = posterior.best_tree, posterior.best_tree_draws.shape, posterior.lineage_draws()
    values = {name: frequencies[name].reshape(shape).astype(np.float32) for name in ("phi", "ccf")}
    axes = *DRAW, "lineage", "sample"
    return xr.Dataset(
        {name: (axes, draws) for name, draws in ({"eta": posterior.best_tree_draws} | values).items()},
        {axis: np.arange(size) for axis, size in zip(DRAW, shape, strict=False)}
        | {"lineage": (ids := posterior.lineage_ids), "assignment": ("snv", ids[tree.assignments])}
        | {"parent": ("lineage", np.append(-1, ids[tree.parents[1:]]))},
    )


def _sample_statistics(draws: Draws) -> xr.Dataset:
    statistics = xr.Dataset({"lp": (DRAW, draws.statistics["log_density"])})
    if draws.effort is None:
        return statistics
    of_moves = {f"move_{name}": ((*DRAW, "move"), draws.effort[..., column]) for column, name in enumerate(EFFORT)}
    return statistics.assign(of_moves).assign_coords(move=np.array(draws.moves, dtype=object))


def _was_sampled(name: str, posterior: Posterior) -> bool:
    settings = posterior.settings
    return {
        **dict.fromkeys(("alpha0", "gamma", "depth_decay"), settings.tree_prior == "stick-breaking"),
        "kappa": settings.frequency_prior == "sparse",
        "absence": settings.frequency_prior == "spike",
        "precision": settings.noise == "beta-binomial",
        "dosage_error": bool(posterior.draws.statistics["dosage_error"].any()),
        "outliers": settings.outliers == "on",
    }.get(name, True)
