"""Opens a file of segments as a table with a column for each value, however its caller laid it out."""

import re
from collections.abc import Iterator
from pathlib import Path

from phylosub_jax.data.copy_number.callers import ASCAT_NGS_HEADER, caller_of, could_be_ascat_ngs_row, is_ascat_ngs_row
from phylosub_jax.data.faults import Faults
from phylosub_jax.data.text.files import read_bytes
from phylosub_jax.data.text.numbers import parse_probability, required
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import Rows, Sheet
from phylosub_jax.data.text.vcf_header import Header, cells_of, is_vcf
from phylosub_jax.decoding import Text, decode
from phylosub_jax.errors import InputError

HINT = (
    "A segment table needs the columns chromosome, start and end, with major and minor or total_cn, "
    "unless it is a known caller's own."
)


def open_segments(path: Path) -> Sheet:
    content = read_bytes(path)
    if not is_binary_table(content) and is_vcf(text := decode(content, str(path))):
        return _from_dragen(text, path)
    sheet = open_sheet(path, [lambda header: caller_of(header) is not None, is_ascat_ngs_row], Faults(), HINT, content)
    if is_ascat_ngs_row(sheet.header):
        sheet = open_sheet(path, [could_be_ascat_ngs_row], Faults(), HINT, content).under(ASCAT_NGS_HEADER)
    sheet.drop_row_names()
    return _from_hatchet(sheet) if "cnclone1" in sheet.keys else sheet


def _table(path: Path, line: int, headings: str, rows: Rows, faults: Faults) -> Sheet:
    sheet = Sheet(str(path), line, headings.split(), rows, faults)
    sheet.path = path
    return sheet


def _from_dragen(text: Text, path: Path) -> Sheet:
    """A segment that failed a filter is unknown. For a heterogeneous one, the fractional estimates are the means."""
    lines, faults = enumerate(text.lines(), start=1), Faults()
    header = Header(path, lines)
    if len(header.samples) != 1:
        raise InputError(f"{path}: a VCF of copy number must have one sample, as DRAGEN writes it")
    purity = next(iter(header.meta["EstimatedTumorPurity"]), "")

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if not line.strip() or line.startswith("#"):
                continue
            if len(cells := cells_of(line)) != len(header.columns) or not cells[1].isdecimal():
                faults.add(f"{path}, line {number}", "the record is cut short, or has no position")
                continue
            info = dict(field.partition("=")[::2] for field in cells[7].split(";"))
            fields = dict(zip(cells[8].split(":"), cells[9].split(":"), strict=False))
            if "CN" not in cells[8].split(":") or ("MCC" in fields and "MCN" not in fields):
                raise InputError(f"{path}, line {number}: the record lacks CN and MCN, in which DRAGEN gives copies")
            keys = ("CNF", "MCNF") if "HET" in info and "CNF" in fields else ("CN", "MCN")
            copies = [fields.get(key, "") if cells[6].upper() in ("PASS", ".") else "" for key in keys]
            start = int(cells[1]) + (cells[4] != ".")  # a symbolic allele is placed at the base before it
            yield number, [cells[0], str(start), info.get("END", ""), header.samples[0], *copies, purity]

    return _table(path, 1, "CHROM start END sample CN MCN purity", rows(), faults)


def _from_hatchet(sheet: Sheet) -> Sheet:
    """Each clone has a state such as 2|1, and a share of all cells. It becomes a row with its share of the tumour."""
    shared = [sheet.require(key) for key in ("chr", "start", "end", "sample")]
    clones = [key.removeprefix("cn") for key in sheet.keys if re.fullmatch(r"cnclone\d+", key)]
    states, shares = ([sheet.require(prefix + clone) for clone in clones] for prefix in ("cn", "u"))

    def rows() -> Iterator[tuple[int, list[str]]]:
        for cells in sheet:
            own = [sheet.parse(cells, column, required(parse_probability)) or 0 for column in shares]
            for column, share in zip(states, own, strict=True):
                if (alleles := sheet.parse(cells, column, _parse_state)) is not None:
                    of_tumour = share / sum(own) if any(own) else 1 / len(own)
                    values = *alleles, repr(of_tumour), f"{min(sum(own), 1):.3f}"
                    yield sheet.line, [*(cells[number] for number in shared), *values]

    assert sheet.path is not None
    return _table(sheet.path, sheet.line, "CHR START END SAMPLE cn_clone_A cn_clone_B u purity", rows(), sheet.faults)


def _parse_state(text: str) -> list[str]:
    if not re.fullmatch(r"\d+\|\d+", text):
        raise ValueError(f"{text[:40]!r} is not the copies of two haplotypes, like 2|1")
    return text.split("|")
