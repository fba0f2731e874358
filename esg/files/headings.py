"""What a column's heading says: its words, and the unit that they name."""

import re
from typing import Literal

Unit = Literal["decimal", "percent", "bp"]
UNITS_IN_ONE: dict[str, float] = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
IN_WORDS = {"decimal": "as decimals", "percent": "in percent", "bp": "in basis points"}

_LONGEST = 2000  # characters that are looked at
_BASIS_POINTS = re.compile(r"\b(bps?|basis points?)\b")
_PERCENT = re.compile(r"%|\b(per ?cent|pct)\b")


def words(heading: str) -> list[str]:
    """The words in lower case, also of a heading with no spaces such as `daysToExpiration`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading[:_LONGEST])
    return re.findall(r"[^\W\d_]+|%", spaced.lower())


def stated_unit(heading: str) -> Unit | None:
    """The unit of rates or volatilities that a heading such as `Vol (bp)` names."""
    text = " ".join(words(heading))
    if _BASIS_POINTS.search(text):
        return "bp"
    return "percent" if _PERCENT.search(text) else None
