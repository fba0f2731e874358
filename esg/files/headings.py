"""What a column's heading says: its words, and the unit that they name."""

import re
from collections.abc import Sequence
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


def joined_headings(levels: Sequence[Sequence[str]]) -> list[str]:
    """Joins several levels of headings, such as the price and the ticker of yfinance, into one.

    A level that is the same for every column is left out. If all are so, the first is kept.
    """
    varying = [level for level in levels if len(set(level) - {""}) > 1] or levels[:1]
    return [" ".join(parts).strip() for parts in zip(*varying, strict=True)]
