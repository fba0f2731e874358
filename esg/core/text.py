"""Users' text, made fit to show or to save."""

import datetime
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

# These drive a terminal, reorder the figures beside them, or cannot be held by XML or UTF-8.
CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
SURROGATES = re.compile("[\ud800-\udfff]")


def printable(text: str, unfit: re.Pattern[str] = CONTROLS, *, keep: str = "") -> str:
    r"""Unfit characters are spelt out, as \x1b, so that texts which differ still look different."""
    return unfit.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested tables as dotted keys, each with its value in full."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            plain = isinstance(value, str | datetime.date)
            yield prefix + key, str(value) if plain else json.dumps(value, ensure_ascii=False)


def first_few(names: Sequence[str], most: int = 12) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:100] for name in names[:most]) + more


def named_rows(rows: Iterable[int]) -> str:
    lines = [str(row) for row in sorted(set(rows))]
    return f"row{'s' * (len(lines) > 1)} {first_few(lines)}"
