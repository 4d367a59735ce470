"""A VCF's meta lines and column names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from phylosub_jax.decoding import Text
from phylosub_jax.errors import InputError

FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_START = re.compile(r"##fileformat=VCF|#CHROM\tPOS\tID\tREF\tALT", re.IGNORECASE)


def is_vcf(text: Text) -> bool:
    return any(_START.match(line.lstrip()) for line in islice(text.lines(), 5))


class Header:
    def __init__(self, path: Path, lines: Iterator[tuple[int, str]]) -> None:
        self.path = path
        self.meta: defaultdict[str, list[str]] = defaultdict(list)
        for number, line in lines:
            if line.startswith("##"):
                key, _, value = line[2:].strip().partition("=")
                self.meta[key].append(value)
            elif line.strip():
                self.columns = cells_of(line)
                if tuple(cell.upper() for cell in self.columns[:9]) not in (FIXED_COLUMNS, FIXED_COLUMNS[:8]):
                    raise InputError(f"{path}, line {number}: expected the tab-separated #CHROM line")
                break
        else:
            raise InputError(f"{path}: the file ends before its #CHROM line")
        self.samples = self.columns[9:]
        if len(set(self.samples)) < len(self.samples):
            raise InputError(f"{path}, line {number}: a sample's name is repeated")
        # What tells callers apart. Descriptions and commands can mention other callers, so most are left out.
        told = [f"{key}=" for key in self.meta] + [f"id={key}," for key in self.descriptions("INFO")]
        self._signature = " ".join([*told, *self.meta["source"], *self.meta["octopus"]]).lower()
        self.is_merged = "bcftools_mergeCommand" in self.meta

    def matches(self, pattern: str) -> bool:
        return bool(re.search(pattern, self._signature))

    def descriptions(self, kind: str) -> dict[str, str]:
        """The lines of a kind, such as INFO, by their ID."""
        return {match[1]: line for line in self.meta[kind] if (match := re.match(r"<ID=([^,>]+)", line))}


def cells_of(line: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip().split("\t")]
