"""Market data as lines of date, key and value, as the Open Source Risk Engine has it.

20160205 IR_SWAP/RATE/EUR/2D/6M/10Y 0.0069
"""

import datetime
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from esg.core.errors import InputError
from esg.files import dates
from esg.files.numbers import readings
from esg.files.table import FileOptions
from esg.files.text import decode, read_bytes, undecoded

_LINE = r"[ \t]*(\d{8}|\d{4}-\d\d-\d\d)[ \t,;]+([A-Z_]+(?:/[^\s,;/]+){2,})[ \t,;]+([^\s;]+)[ \t\r]*"
_SNIFFED, _MEGABYTES = 2**14, 100


class Line(NamedTuple):
    row: int
    date: datetime.date
    key: list[str]
    value: float


def is_keyed(path: Path) -> bool:
    with suppress(OSError, InputError, ValueError):  # reading it will say what is wrong
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_SNIFFED).replace(b"\0", b"").decode("ascii", "ignore")
            lines = [line for line in start.splitlines() if line.strip()[:1] not in "#"]
            return bool(lines and re.fullmatch(_LINE, lines[0]))
    return False


def read(path: Path, options: FileOptions, date: datetime.date | None, table: str) -> list[Line]:
    """Those of one day, which `table`.date must name if there are several."""
    text, found = decode(read_bytes(path, _MEGABYTES), path, options.encoding), []
    for row, line in enumerate(text.split("\n"), 1):
        if line.strip()[:1] in "#":
            continue
        parts = None if undecoded(line) else re.fullmatch(_LINE, line)
        day = parts and dates.readings(parts[1]).get("")
        if not (
            parts and day and (value := readings(parts[3]).get(options.decimal or ".")) is not None
        ):
            raise InputError(f"{path}: row {row}: {line[:80]!r} is not a date, a key and a number")
        found.append(Line(row, day, parts[2].split("/"), value))
    days = sorted({each.date for each in found})
    if (date not in days) if date else len(days) > 1:
        problem = f"= {date}: no row has it" if date else "is missing"
        raise InputError(f"{table}.date {problem}; {path} runs from {days[0]} to {days[-1]}")
    return [each for each in found if each.date == (date or days[0])]
