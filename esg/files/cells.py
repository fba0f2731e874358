"""A sheet of any kind of file, as numbered rows of text."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from esg.core.errors import InputError

MOST_COLUMNS = 2500
_LONG = 1000  # characters

# Cells that a workbook shows as holding something, but that hold nothing.
UNCALCULATED, MERGED = "#FORMULA!", "#MERGED!"
UNREADABLE = {
    UNCALCULATED: "is a formula that was never calculated; recalculate the workbook and save it",
    MERGED: "is merged with another cell; unmerge them and fill each",
}

_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")

Rows = Iterator[tuple[int, list[str]]]
# Given the number of the last row to skip, and a width: all later rows, as batches of Arrow text
# columns. It raises at anything irregular, and the file is then read row by row.
Bulk = Callable[[int, int], Iterator[list[Any]]]


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Rows
    separator: str = ","
    # First column, first row, last column and last row, from 1. Known once the rows are read.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    bulk: Bulk | None = None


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
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(1):f}D"
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(float(value))
    else:
        text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    return text + "0" if _THREE_DECIMALS.fullmatch(text) else text


def spell_percent(value: float) -> str:
    return spell(float(f"{value * 100:.15g}")) + "%"


def _spell_floats(values: Any) -> Any:
    whole = pc.equal(pc.floor(values), values)
    digits = pc.if_else(whole, values, 0).cast(pa.int64()).cast(pa.string())
    rest = pc.if_else(pc.or_(whole, pc.is_nan(values)), None, values).cast(pa.string())
    torn = pc.and_(
        pc.less(pc.abs(values), 1000), pc.equal(pc.utf8_slice_codeunits(rest, -4, -3), ".")
    )
    rest = pc.if_else(torn, pc.binary_join_element_wise(rest, "0", ""), rest)
    return pc.if_else(whole, digits, rest)


def spell_column(values: Any) -> Any:
    """As `spell` does, for an Arrow array. Tiny and huge numbers may have another exponent form."""
    coded = values.dictionary_encode()
    if pa.types.is_floating(values.type):
        distinct = _spell_floats(coded.dictionary.cast(pa.float64()))
    else:
        distinct = pa.array([*map(spell, coded.dictionary.to_pylist())], pa.string())
    if (pc.max(pc.binary_length(distinct)).as_py() or 0) > _LONG:
        raise ValueError("a long text takes no room while it is repeated by number")
    return distinct.take(coded.indices).fill_null("")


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
