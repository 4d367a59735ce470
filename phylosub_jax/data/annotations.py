"""Genes, protein changes and drivers. They name SNVs in the outputs, and never change a fit."""

import re
from typing import NamedTuple
from urllib.parse import unquote

_THREE_LETTERS = "Ala Arg Asn Asp Cys Gln Glu Gly His Ile Leu Lys Met Phe Pro Ser Thr Trp Tyr Val Sec Ter"
_ONE_LETTER = dict(zip(_THREE_LETTERS.split(), "ARNDCQEGHILKMFPSTWYVU*", strict=True))
_RESIDUE = re.compile("|".join(_ONE_LETTER))
_SYMBOL = re.compile(r"(?!(?i:chr(\d+|X|Y|MT?)|snv|ssm|mut|var)$)[A-Z][\w.-]+")
_NOTHING = frozenset({"", ".", "-", "na", "n/a", "nan", "null", "none", "unknown", "__unknown__", "p.?"})
_NO_DRIVER = _NOTHING | {"#n/a", "<na>", "0", "0.0", "false", "f", "n", "inconclusive"}


class Annotation(NamedTuple):
    gene: str = ""
    protein: str = ""
    is_driver: bool = False

    @classmethod
    def of(cls, gene: str, protein: str = "", is_driver: bool = False) -> "Annotation":
        """From cells as annotators write them, such as `ENSP00000269305.4:p.Arg175His`."""
        if protein:
            protein = unquote(protein).rpartition(":")[2]
        gene, protein = ("" if text.lower() in _NOTHING else text for text in (gene, protein))
        return cls(gene, protein, is_driver)

    def joined(self, other: "Annotation") -> "Annotation":
        fuller = other if other.gene and (not self.gene or (other.protein and not self.protein)) else self
        return fuller._replace(is_driver=self.is_driver or other.is_driver)

    def label(self, own: str) -> str:
        """`own` is the label or name that the SNV has without it."""
        return f"{self.gene or own} {short_protein(self.protein)}" if self.protein else self.gene or own


class Annotations(NamedTuple):
    """Each field has an entry per SNV."""

    gene: tuple[str, ...]
    protein: tuple[str, ...]
    is_driver: tuple[bool, ...]
    own_label: tuple[str, ...]  # without the annotation; stored checkpoints of formats 1 to 3 know their input by it


def says_driver(cell: str) -> bool:
    """Of a cell in a column such as `driver` or `oncogenic`."""
    return cell.lower() not in _NO_DRIVER and not re.search(r"neutral|passenger|benign|^no[nt]?\b", cell.lower())


def short_protein(change: str) -> str:
    return _RESIDUE.sub(lambda match: _ONE_LETTER[match[0]], change)


def first_word(label: str) -> str:
    """Without annotation, a label such as TET2-T1884A or TET2_1 starts with its gene."""
    return re.split(r"[\s:_]|-(?=[A-Z]\d+[A-Za-z*])", label)[0]


def gene_in_label(label: str) -> str:
    """The whole label, unless it starts with what looks like a gene's symbol."""
    return word if _SYMBOL.fullmatch(word := first_word(label)) else label
