"""Formats with a row per SNV and comma lists over samples: PhyloSub's and Pairtree's."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.text.files import read_json
from phylosub_jax.data.text.numbers import comma_list, parse_count, parse_number, parse_probability, required
from phylosub_jax.data.text.sheet import Sheet
from phylosub_jax.errors import InputError

_COUNTS = comma_list(parse_count)


def read_phylosub(sheet: Sheet, found: Observations) -> None:
    gene, reference, total, mu_r, mu_v = (sheet.require(key) for key in ("gene", "a", "d", "mur", "muv"))
    identifier, delta_v = sheet.column("id"), sheet.column("deltav")
    sheet.column("deltar")  # it weighs a single genotype
    samples: list[str] = []
    for cells in sheet:
        counts = _count_lists(sheet, cells, reference, total, samples, "reference")
        mus = sheet.parse(
            cells, mu_v, _decimal_list(required(parse_probability), delta_v is None or "," not in cells[delta_v])
        )
        weights = sheet.parse(cells, delta_v, _weights) if delta_v is not None else [1.0] * len(mus or [])
        mu = sheet.parse(cells, mu_r, _decimal_list(required(parse_probability), True))
        if counts is None or mus is None or weights is None or mu is None:
            continue
        if len(weights) != len(mus):
            sheet.fault(delta_v, f"{len(weights)} weights for the {len(mus)} genotypes of mu_v")
        elif len(set(mu)) > 1:
            sheet.fault(mu_r, "cells without the SNV can have only one genotype")
        else:
            locus = Locus(error_rate=round(1 - mu[0], 15), mixture=tuple(zip(weights, mus, strict=True)))
            snv = Snv(cells[gene if identifier is None else identifier], cells[gene])
            where = partial(sheet.where, gene if identifier is None else identifier)
            for sample, reference_reads, depth in zip(samples, *counts, strict=True):
                variant = None if reference_reads is None or depth is None else depth - reference_reads
                found.add(snv, sample, variant, depth, locus, where)


def read_phylowgs(sheet: Sheet, found: Observations) -> None:
    if found.options.segments is None:
        found.warnings.append(
            "PhyloWGS's cnv_data.txt is not read, so SNVs in its segments may be misplaced. "
            "Give the cnvs.txt that it was made from to --segments."
        )
    read_phylosub(sheet, found)


def read_pairtree(sheet: Sheet, found: Observations) -> None:
    identifier, variant, total, probability = (
        sheet.require(key) for key in ("id", "varreads", "totalreads", "varreadprob")
    )
    name = sheet.column("name")
    samples, garbage = _read_parameters(sheet.path, found)
    for cells in sheet:
        if cells[identifier] in garbage:
            found.leave_out("listed as garbage in the .params.json file", cells[identifier])
            continue
        counts = _count_lists(sheet, cells, variant, total, samples, "variant")
        probabilities = sheet.parse(cells, probability, _decimal_list(parse_probability, len(samples) == 1))
        if counts is None or probabilities is None:
            continue
        if len(probabilities) not in (1, len(samples)):
            sheet.fault(probability, f"{len(probabilities)} values for {len(samples)} samples")
            continue
        snv = Snv(cells[identifier], "" if name is None else cells[name])
        where = partial(sheet.where, identifier)
        for sample, reads, depth, share in zip(samples, *counts, probabilities * len(samples), strict=False):
            if share is None and reads is not None and depth:
                sheet.fault(probability, f"no value for sample {sample!r}")
            found.add(snv, sample, reads, depth, Locus(mixture=((1.0, 0.5 if share is None else 1 - share),)), where)


def _count_lists(
    sheet: Sheet, cells: list[str], part: int, total: int, samples: list[str], allele: str
) -> tuple[list[int | None], list[int | None]] | None:
    """One allele's reads and the total reads. The first row names the samples, if nothing else has."""
    parts, totals = sheet.parse(cells, part, _COUNTS), sheet.parse(cells, total, _COUNTS)
    if parts is None or totals is None:
        return None
    if not samples and len(parts) == len(totals):
        samples += [f"sample{number + 1}" for number in range(len(totals))]
    faults = sheet.faults.count
    expected = len(samples) or len(totals)
    for column, values in ((part, parts), (total, totals)):
        if len(values) != expected:
            sheet.fault(column, f"the list has {len(values)} values, but there are {expected} samples")
    for number, (reads, depth) in enumerate(zip(parts, totals, strict=False), start=1):
        if reads is not None and depth is not None and reads > depth:
            sheet.fault(part, f"{reads} {allele} reads exceed the {depth} total reads in sample {number}")
    return (parts, totals) if sheet.faults.count == faults else None


def _decimal_list(parse: Callable[[str], float | None], single: bool) -> Callable[[str], list]:
    """Where one value is expected, as in `0,999`, the comma is a decimal one."""

    def parse_list(text: str) -> list:
        whole = single and text.count(",") == 1 and "." not in text
        return [parse(text)] if whole else comma_list(parse)(text)

    return parse_list


def _weights(text: str) -> list[float]:
    weights = comma_list(required(parse_number))(text)
    if min(weights) < 0 or not 0 < sum(weights) < 1e300:
        raise ValueError(f"weights {text} must not be negative, or all zero")
    return weights


def parameters_path(ssm_path: Path) -> Path:
    return ssm_path.parent / (Path(ssm_path.name.removesuffix(".gz")).stem + ".params.json")


def _read_parameters(ssm_path: Path | None, found: Observations) -> tuple[list[str], set[str]]:
    """Sample names and garbage SNVs, from the .params.json file beside the .ssm file."""
    if ssm_path is None:
        return [], set()
    path = parameters_path(ssm_path)
    if not path.exists():
        found.notes.append(f"There is no {path.name} beside the input, so the samples are numbered.")
        return [], set()
    parameters = read_json(path)
    lists = [parameters.get(key, []) for key in ("samples", "garbage")] if isinstance(parameters, dict) else [None]
    if not all(isinstance(names, list) and all(isinstance(name, str | int) for name in names) for names in lists):
        raise InputError(f"{path}: 'samples' and 'garbage' must be lists of names")
    samples, garbage = ([str(name) for name in names or []] for names in lists)
    if len(set(samples)) < len(samples):
        raise InputError(f"{path}: a name in 'samples' is repeated")
    if parameters.get("clusters") and found.options.clusters is None:
        found.warnings.append(f"The clusters in {path.name} are not used; to keep them fixed, give it to --clusters.")
    return samples, set(garbage)
