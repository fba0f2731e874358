"""Dates as people spell them. Day-first or month-first is proven or set, never guessed."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

Order = Literal["dmy", "mdy"]

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"([T ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(Z|UTC|[+-]\d\d:?\d\d)?)$", re.I
)
_SHORT_YEAR = re.compile(r"^(\w+[\s,./-]+\w+[\s,./-]+)(\d\d)(?=$|[\sT])")
LAST = datetime.date(2400, 12, 31)
_NEVER = "2999", "9998", "9999"  # years that administration systems write for never
_SERIAL_ZERO = datetime.date(1899, 12, 30)  # of spreadsheets


def _month(word: str) -> int:
    numbers = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word.lower()))
    return next(numbers, 0) if len(word) >= 3 else 0


def _candidates(text: str) -> dict[str, tuple[str, str | int, str]]:
    """(year, month, day) by order, or under "" if the spelling leaves no choice."""
    if re.fullmatch(r"\d{8}", text):
        return {"": (text[:4], text[4:6], text[6:])}
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3 or not re.fullmatch(r"[\w\s,./-]+", text):
        return {}
    numbers = [part for part in parts if part.isdecimal()]
    if len(numbers) == 2:
        month = _month(next(part for part in parts if not part.isdecimal()))
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return {"": (year, month, day)}
    first, second, third = parts
    if len(first) == 4:
        return {"": (first, second, third)}
    return {"dmy": (third, second, first), "mdy": (third, first, second)}


def readings(cell: str) -> dict[str, datetime.date]:
    text = _CLOCK.sub("", cell).strip()
    if re.fullmatch(r"\d{5}([.,]0*)?", text):  # shorter serials, before 1927, look like years
        return {"": _SERIAL_ZERO + datetime.timedelta(int(text[:5]))}
    if re.fullmatch(r"2958465([.,]\d*)?", text):
        return {"": datetime.date.max}
    found = {}
    for order, (year, month, day) in _candidates(text).items():
        with suppress(ValueError, OverflowError):
            if len(year) == 4 and (1800 <= int(year) <= LAST.year or year in _NEVER):
                found[order] = datetime.date(int(year), int(month), int(day))
    return found


def has_short_year(cell: str) -> bool:
    return any(len(year) == 2 for year, _, _ in _candidates(_CLOCK.sub("", cell).strip()).values())


def with_century(cell: str, near: datetime.date) -> str:
    """The cell with any two-digit year written in full, as the one within 50 years of `near`."""
    if not readings(cell) and (short := _SHORT_YEAR.match(cell)):
        year = near.year - 49 + (int(short[2]) - near.year + 49) % 100
        if readings(full := f"{short[1]}{year}{cell[short.end() :]}"):
            return full
    return cell


def is_date(cell: str) -> bool:
    """Whether the cell is a date, perhaps with a two-digit year."""
    return bool(readings(with_century(cell, datetime.date(2049, 1, 1))))


def proven_order(cells: Iterable[str]) -> str | None:
    """The only order that some date requires, if there is one."""
    proven = {order for found in map(readings, cells) if len(found) == 1 for order in found} - {""}
    return proven.pop() if len(proven) == 1 else None


def day_of(ordinal: float) -> datetime.date:
    return datetime.date.fromordinal(int(ordinal))
