"""A sheet of any kind of file, as numbered rows of text."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from esg.core.errors import InputError

MOST_COLUMNS = 2500

# Cells that a workbook shows as holding something, but that hold nothing.
UNCALCULATED, MERGED = "#FORMULA!", "#MERGED!"
UNREADABLE = {
    UNCALCULATED: "is a formula that was never calculated; recalculate the workbook and save it",
    MERGED: "is merged with another cell; unmerge them and fill each",
}

_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Rows
    separator: str = ","
    # First column, first row, last column and last row, from 1. Known once the rows are read.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)


def spell(value: Any) -> str:
    """A typed cell, in a spelling that has only one reading."""
    if isinstance(value, str):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(float(value))
    else:
        text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    return text + "0" if _THREE_DECIMALS.fullmatch(text) else text


def require_narrow(columns: int, place: str) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{place}: has more than the limit of {MOST_COLUMNS:,} columns")


def guarded(rows: Iterable[tuple[int, list[str]]], path: Path, kind: str) -> Rows:
    try:
        yield from rows
    except InputError:
        raise
    except Exception as failure:  # the parsers of damaged binary files raise all sorts
        raise InputError(f"{path}: is not a readable {kind} file: {failure}") from None
