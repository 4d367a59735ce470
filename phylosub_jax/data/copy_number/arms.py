"""Names a stretch of the genome by its chromosome arms."""

from phylosub_jax.data.counts import Segments

# The centromere and the length in megabases, in GRCh38. Those of GRCh37 are within `_SLACK`.
_HUMAN = {
    "1": (123, 249), "2": (94, 242), "3": (91, 198), "4": (50, 190), "5": (49, 182), "6": (60, 171),
    "7": (60, 159), "8": (45, 145), "9": (43, 138), "10": (40, 134), "11": (53, 135), "12": (36, 133),
    "13": (18, 114), "14": (17, 107), "15": (19, 102), "16": (37, 90), "17": (25, 83), "18": (19, 80),
    "19": (26, 59), "20": (28, 64), "21": (12, 47), "22": (15, 51), "X": (61, 156), "Y": (10, 57),
}  # fmt: skip
_ACROCENTRIC = "13", "14", "15", "21", "22"  # callers see only their long arm
# These long arms begin with a block of heterochromatin, in which callers see nothing.
_END_OF_HETEROCHROMATIN = {"1": 144, "9": 68, "16": 46}
_SLACK = 6
_MOST_OF_AN_ARM = 0.8


def is_human(segments: Segments) -> bool:
    """It has no chromosome past 22, and either has the last two, or fits within the human ones."""
    names = set(segments.chromosome)
    if any(name.isdecimal() and name not in _HUMAN for name in names):
        return False
    ends = zip(segments.chromosome, segments.end / 1e6, strict=True)
    return {"21", "22"} <= names or all(end <= _HUMAN[name][1] + _SLACK for name, end in ends if name in _HUMAN)


def arms_of(chromosome: str, start: int, end: int) -> dict[str, float]:
    """The share of each human arm that a stretch covers, leaving out one that it only grazes."""
    if chromosome not in _HUMAN:
        return {}
    (centromere, length), first, last = _HUMAN[chromosome], start / 1e6, end / 1e6
    arms = {"p": (0, centromere), "q": (_END_OF_HETEROCHROMATIN.get(chromosome, centromere), length)}
    if chromosome in _ACROCENTRIC:
        del arms["p"]
    covered = {arm: max(min(last, high) - max(first, low), 0) for arm, (low, high) in arms.items()}
    touched = [arm for arm in arms if covered[arm] > _SLACK] or ["p" if first + last < 2 * centromere else "q"]
    return {chromosome + arm: covered[arm] / (arms[arm][1] - arms[arm][0]) if arm in arms else 0 for arm in touched}


def name_of_stretch(chromosome: str, start: int, end: int, arms: dict[str, float]) -> str:
    """Such as `chr8`, `8q` or `8q:120–131 Mb`."""
    name = next(iter(arms)) if len(arms) == 1 else f"chr{chromosome}"
    if arms and min(arms.values()) >= _MOST_OF_AN_ARM:
        return name
    digits = 0 if end - start >= 10**7 else 1
    return f"{name}:{'–'.join(dict.fromkeys(f'{position / 1e6:.{digits}f}' for position in (start, end)))} Mb"
