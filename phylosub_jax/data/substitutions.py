"""The kind of each single-base substitution, and its context, as COSMIC writes them: from the pyrimidine's strand."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

CLASSES = "C>A", "C>G", "C>T", "T>A", "T>C", "T>G"
CHANNELS = tuple(f"{before}[{kind}]{after}" for kind, before, after in product(CLASSES, "ACGT", "ACGT"))

_COMPLEMENTS = str.maketrans("ACGT", "TGCA")
_BRACKETED = re.compile(r"([ACGT]+)[\[(]([ACGT])>[ACGT][\])]([ACGT]+)")
_CLASS_NUMBERS = {kind: number for number, name in enumerate(CLASSES) for kind in (name, name.translate(_COMPLEMENTS))}


def trinucleotide(text: str, reference: str) -> str:
    """On the strand of the reference allele, from bases centred on it or from `A[C>T]G`. Empty if they do not fit."""
    bases, reference = _BRACKETED.sub(r"\1\2\3", text.upper()), reference.upper()
    triplet = bases[len(bases) // 2 - 1 :][:3] if len(bases) % 2 else ""
    if not re.fullmatch("[ACGT]{3}", triplet):
        return ""
    return next((strand for strand in (triplet, _other_strand(triplet)) if strand[1] == reference), "")


def classes_of(references: Sequence[str], alternatives: Sequence[str]) -> np.ndarray:
    """Each SNV's number among CLASSES, or -1 if it is no single-base substitution."""
    pairs = zip(references, alternatives, strict=True)
    return np.array([_CLASS_NUMBERS.get(f"{before}>{after}".upper(), -1) for before, after in pairs])


def channels_of(classes: np.ndarray, contexts: Sequence[str]) -> np.ndarray:
    """Each SNV's number among CHANNELS, or -1."""
    triplets = (context if context[1:2] in "CT" else _other_strand(context) for context in contexts)
    flanks = np.array([4 * "ACGT".index(one[0]) + "ACGT".index(one[2]) if one else -1 for one in triplets])
    return np.where((classes >= 0) & (flanks >= 0), 16 * classes + flanks, -1)


def _other_strand(bases: str) -> str:
    return bases.translate(_COMPLEMENTS)[::-1]
