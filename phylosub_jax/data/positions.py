"""Where an SNV lies, from columns or from its name."""

import re

from phylosub_jax.data.annotations import Annotation
from phylosub_jax.data.observations import Snv

_IN_NAME = re.compile(
    r"(?:^|[:_\s])(?:(?:chr)?(\d{1,2}|X|Y):(\d+)|chr(\d{1,2}|X|Y)[_-](\d+)|(\d{1,2}|X|Y)[_.-](\d{4,}))(?!\d)",
    re.IGNORECASE,
)


def plain_chromosome(name: str) -> str:
    name = name.upper().removeprefix("CHR").removesuffix(".0")
    return {"23": "X", "24": "Y", "M": "MT"}.get(name, name)


def snv_at(
    chromosome: str,
    position: int,
    reference: str,
    alternate: str,
    label: str = "",
    annotation: Annotation | None = None,
) -> Snv:
    """An SNV named after its place."""
    alleles = f":{reference}>{alternate}" if reference or alternate else ""
    return Snv(f"{chromosome}:{position}{alleles}", label, chromosome, position, annotation or Annotation())


def place_of(snv: Snv) -> tuple[str, int | None]:
    """The chromosome without `chr`, or an empty one if it is unknown, and the position."""
    if snv.chromosome and snv.position is not None:
        return plain_chromosome(snv.chromosome), snv.position
    if match := _IN_NAME.search(snv.name) or _IN_NAME.search(snv.label):
        chromosome, position = filter(None, match.groups())
        return plain_chromosome(snv.chromosome or chromosome), int(position[:18])
    return plain_chromosome(snv.chromosome), None
