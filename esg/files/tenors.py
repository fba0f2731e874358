"""Tenors as people and publishers spell them: `3 Mo`, `1Y6M`, or inside a code such as `DGS10`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

YEARS = {
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], 1.0),
    **dict.fromkeys(["m", "mo", "mos", "mt", "mth", "mths", "month", "months"], 1 / 12),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], 7 / 365),
    **dict.fromkeys(["d", "day", "days"], 1 / 365),
}
_UNIT = "|".join(sorted(YEARS, key=len, reverse=True))
_PART = re.compile(rf"(?<!\d)(\d{{1,9}}(?:[.,]\d+)?)[\s_-]*({_UNIT})(?![a-z])\.?", re.I)
_TENOR = re.compile(rf"{_PART.pattern}(?:[\s-]*{_PART.pattern})*", re.I)
_BARE = re.compile(r"(?<![\d.])\d{1,3}(?:\.\d+)?(?![\da-z])", re.I)
_JOINED_UNIT = re.compile(  # as in daysToExpiration or TenorMonth
    r"(?<!holi)days|weeks|months|years|yrs|(?:day|week|month|year)(?=to|frac)|"
    r"(?:(?<=term)|(?<=tenor)|(?<=maturity))(?:day|week|month|year)$"
)
_LONGEST_NAME = 500


def tenor(cell: str) -> float | None:
    """Years, from a label with a unit. `5Y5Y`, a start and a length, is not one."""
    if cell.lower() in ("on", "o/n", "overnight"):
        return YEARS["d"]
    if len(cell) > _LONGEST_NAME or not _TENOR.fullmatch(cell):
        return None
    parts = [(float(n.replace(",", ".")), YEARS[unit.lower()]) for n, unit in _PART.findall(cell)]
    units = [unit for _, unit in parts]
    if units != sorted(set(units), reverse=True):
        return None
    return sum(count * unit for count, unit in parts)


def unit_in(heading: str) -> float | None:
    """Years in the unit that a heading such as `Term (months)` or `daysToExpiry` names."""
    words = re.findall(r"[a-z]+", heading.lower())
    if "dte" in words:  # days to expiry
        return YEARS["d"]
    joined = _JOINED_UNIT.findall(heading.lower())
    return next((YEARS[word] for word in [*words, *joined] if word in YEARS), None)


def unit_name(years: float | None) -> str:
    """The name of the unit that has this many years. With none, it is years."""
    return next((name for name in ("months", "weeks", "days") if YEARS[name] == years), "years")


def tenors_in(text: str) -> set[float | None]:
    """Every tenor with a unit that a text mentions, with None for one such as `10Y2Y`."""
    return {tenor(match[0]) for match in _TENOR.finditer(text[:_LONGEST_NAME])}


@dataclass(frozen=True)
class Code:
    """A series' name, split into its tenor and what it shares with the rest of its curve."""

    family: str
    years: float
    bare: bool = False  # whether the number has no unit, and so was taken for years


def _family(name: str) -> str:
    return re.sub(r"([\s_.-])[\s_.-]+", r"\1", name).strip(" _.-")


def _code(name: str, described: float | None, others: set[str]) -> Code | None:
    if (years := tenor(name)) is not None:
        return Code("", years)
    if key := re.search(r"\((\w+(?:\.\w+){2,})\)$", name):  # a title, and then its code
        name = key[1]
    if found := tenors_in(name):
        years = found.pop()
        return None if found or years is None else Code(_family(_TENOR.sub("_", name)), years)
    if not (numbers := list(_BARE.finditer(name))):
        return None
    number, before = float(numbers[-1][0]), name[: numbers[-1].start()]
    after = name[numbers[-1].end() :]
    if word := re.search(rf"(?<![a-z])({_UNIT})[\s_-]*$", before, re.I):  # Year 5
        return Code(_family(before[: word.start()] + after), number * YEARS[word[1].lower()])
    # The M of CM03 is a unit only if the series is described so, or there is a CY10 beside it.
    if unit := YEARS.get(letter := before[-1:].lower()):
        twins = {f"{before[:-1]}{other}#{after}".lower() for other in "ymwd" if other != letter}
        if described == number * unit or twins & others:
            return Code(_family(before[:-1] + after), number * unit)
    return Code(_family(before + after), described or number, bare=not described)


def codes(names: Sequence[str], descriptions: Sequence[str] = ()) -> list[Code | None]:
    """Each name's family and tenor, if it has one. A label such as `6M` has the family ""."""
    names = [name if len(name) <= _LONGEST_NAME else "" for name in names]
    shapes = {_BARE.sub("#", name).lower() for name in names}
    said = [tenors_in(text) for text in descriptions or [""] * len(names)]
    return [
        _code(name, found.pop() if len(found) == 1 else None, shapes)
        for name, found in zip(names, said, strict=True)
    ]
