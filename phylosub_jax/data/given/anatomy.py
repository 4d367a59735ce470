"""The anatomical site of each sample, and which site is the primary."""

from collections.abc import Mapping
from pathlib import Path

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.counts import Anatomy, ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.samples.names import spelled_as
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.leftovers import code_page_warnings
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_HINT = "Sites are a table with the columns sample and site."
_SITE = "site", "anatomicalsite", "anatomicalsitelabel", "organ", "tissue", "location"
_SAMPLE = *columns.SAMPLE, "samplelabel"
_MOST_SITES = 100


def read_sites(data: ReadCounts, sites: Path | Mapping[str, str]) -> Additions:
    warnings: list[str] = []
    listed = _read_sites(sites.expanduser(), data, warnings) if isinstance(sites, Path) else dict(sites)
    of_samples = _of_each_sample(data, listed, str(sites) if isinstance(sites, Path) else "sites")
    return Additions.of("sites", of_samples, warnings=warnings)


def check_anatomy(data: ReadCounts) -> Additions:
    """The primary as the sites spell it, with the warnings about the two."""
    names, warnings = list(dict.fromkeys(data.sites_of_samples)), []
    if (primary := data.additions.primary) is None:
        raise InputError(f"say which site is the primary, with --primary; the sites are {listing(names, 20)}")
    anatomy = Anatomy(data.sites_of_samples, spelled_as(primary, names) or primary)
    if anatomy.primary not in names:
        warnings.append(
            f"No sample is from the primary site {primary!r}, so it is taken to be unsampled, and routes from it rest "
            f"on parsimony alone. The sampled sites are {listing(names, 20)}."
        )
    if not 2 <= len(anatomy.names) <= _MOST_SITES:
        raise InputError(f"seeding needs from 2 to {_MOST_SITES} sites, but there are {len(anatomy.names):,}")
    if len({column_key(name) for name in names}) < len(names):
        warnings.append(f"Some sites differ only in case or punctuation, and are kept apart: {listing(names, 20)}.")
    return Additions.of("primary", anatomy.primary, warnings=warnings)


def _of_each_sample(data: ReadCounts, listed: dict[str, str], source: str) -> tuple[str, ...]:
    names = [spelled_as(sample, list(listed)) for sample in data.samples]
    if missing := [sample for sample, name in zip(data.samples, names, strict=True) if name is None]:
        raise InputError(
            f"{source}: no site for {listing(missing, 10)}; it lists {listing(list(listed), 10) or 'none'}"
        )
    return tuple(listed[name] for name in names if name is not None)


def _read_sites(path: Path, data: ReadCounts, warnings: list[str]) -> dict[str, str]:
    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return not keys.isdisjoint(_SAMPLE) and not keys.isdisjoint(_SITE)

    sheet = open_sheet(path, [is_header, lambda cells: len(cells) == 2 and cells[0] in data.samples], Faults(), _HINT)
    sheet = sheet if is_header(sheet.header) else sheet.under(["sample", "site"])
    sheet.drop_row_names()
    sample, site, sites = sheet.require(*_SAMPLE), sheet.require(*_SITE), dict[str, str]()
    warnings += sheet.choices()
    for cells in sheet:
        if cells[site].lower() not in MISSING and sites.setdefault(cells[sample], cells[site]) != cells[site]:
            sheet.fault(site, f"sample {cells[sample]!r} had the site {sites[cells[sample]]!r} before")
    sheet.faults.raise_if_any()
    warnings += code_page_warnings(sheet.name, sheet.code_page, [*sites, *sites.values()])
    return sites
