"""Numbers as people and spreadsheets write them. Each parser raises ValueError with the reason."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from phylosub_jax.data.limits import LIMITS

Value = TypeVar("Value")

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-"})

_MOST_READS = LIMITS["reads of one SNV in one sample"]
_GROUPED = re.compile(r"[1-9]\d{0,2}([,'’ \u00a0\u202f]\d{3})+(\.0+)?")
_DOTTED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def parse_number(text: str) -> float | None:
    """A decimal comma counts as a point. None where the value is missing."""
    if text.lower() in MISSING:
        return None
    if not _DECIMAL.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{text[:40]!r} is not a number")
    return value


def parse_count(text: str, decimal_commas: bool = False) -> int | None:
    value: float | None
    if text.isascii() and text.isdigit() and len(text) < 10:
        return int(text)
    if _DOTTED.fullmatch(text) or (decimal_commas and re.fullmatch(r"[1-9]\d{0,2},000", text)):
        raise ValueError(
            f"{text!r} is fractional, or has a thousands mark that reads as a decimal one; write digits only"
        )
    if _GROUPED.fullmatch(text):
        value = float(re.sub(r"[^\d.]", "", text))
    elif (value := parse_number(text)) is None:
        return None
    if value < 0:
        raise ValueError(f"{text} is negative")
    if value != int(value):
        raise ValueError(f"{text} is fractional, and counts are whole numbers")
    if value > _MOST_READS:
        raise ValueError(f"{text[:40]} is past the limit of {_MOST_READS:,} reads")
    return int(value)


def parse_probability(text: str) -> float | None:
    value = parse_number(text.removesuffix("%").rstrip())
    if value is not None and text.endswith("%"):
        value /= 100
    if value is not None and not 0 <= value <= 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"{text} is not between 0 and 1{hint}")
    return value


def comma_list(parse: Callable[[str], Value]) -> Callable[[str], list[Value]]:
    return lambda text: [parse(item.strip()) for item in text.split(",")]


def required(parse: Callable[[str], Value | None], message: str = "a value is missing") -> Callable[[str], Value]:
    def parse_present(text: str) -> Value:
        if (value := parse(text)) is None:
            raise ValueError(message)
        return value

    return parse_present
