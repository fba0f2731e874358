"""Numbers by age, from XTbML, the SOA's CSV export or a plain table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.files.numbers import readings
from esg.files.rows import read_sheets
from esg.files.table import FileOptions, fold, read_table
from esg.files.text import decode, read_bytes

_MEGABYTES, _MOST_ROWS = 20, 100_000
_AGE_HEADINGS = "age", "x", "attained age"
_VALUE_HEADINGS = "qx", "q", "rate", "mortality", "mortality rate"
_SCALE_HEADINGS = "improvement", "improvement rate", "scale"


@dataclass
class Listing:
    """A file's numbers, before anything is made of them."""

    name: str
    title: str = ""
    content: str = ""  # what the file says that it is, if it says
    by_age: dict[int, float] = field(default_factory=dict)
    by_age_and_duration: dict[tuple[int, int], float] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def add(self, place: str, age: str, duration: str | None, cell: str) -> None:
        if not cell.strip():  # select tables leave impossible cells empty
            return
        keys = [readings(key).get(".") for key in (age, duration or "1")]
        found = readings(cell)
        value = min(found.values(), key=abs, default=None)  # no rate is in the thousands
        if value is None or not all(
            key is not None and key.is_integer() and 0 <= key <= 3000 for key in keys
        ):
            self.problems.append(
                f"{place}: {cell[:40]!r} at age {age[:20]!r} is not a number at a whole age"
            )
            return
        whole = int(keys[0] or 0), int(keys[1] or 0)
        target: dict[Any, float] = self.by_age if duration is None else self.by_age_and_duration
        if target.setdefault(whole[0] if duration is None else whole, value) != value:
            self.problems.append(f"{place}: age {age} is given twice; the file must hold one table")

    def require_plain(self, scaling: str, axes: Iterable[str]) -> None:
        if readings(scaling.strip() or "0").get("."):
            self.problems.append(f"has a scaling factor of {scaling}; only 0 is supported")
        if (names := [fold(axis) for axis in axes if axis]) not in (
            [],
            ["age"],
            ["age", "duration"],
        ):
            self.problems.append(
                f"runs by {' and '.join(names)}; only age and duration are supported"
            )


def _xtbml(text: str, listing: Listing) -> None:
    from defusedxml import ElementTree

    try:
        root = ElementTree.fromstring(
            re.sub(r"^\s*<\?xml.*?\?>", "", text.encode(errors="replace").decode())
        )
    except (ElementTree.ParseError, ValueError) as failure:
        raise InputError(f"{listing.name}: is not valid XTbML: {failure}") from None
    listing.title = " ".join(
        root.findtext(f".//{{*}}{tag}") or "" for tag in ("TableName", "TableDescription")
    )
    listing.content = root.findtext(".//{*}ContentType") or ""
    for table in root.iterfind(".//{*}Table"):
        axes = [axis.get("id", "").strip() for axis in table.iterfind(".//{*}AxisDef")]
        listing.require_plain(table.findtext(".//{*}ScalingFactor") or "", axes)
        for axis in table.iterfind("{*}Values/{*}Axis"):
            for cell in axis.iterfind(".//{*}Y"):
                key = cell.get("t", "")
                age, duration = (axis.get("t"), key) if len(axes) > 1 else (key, None)
                listing.add("a Y element", age or "", duration, cell.text or "")


def _soa_export(rows: list[tuple[int, list[str]]], listing: Listing) -> None:
    """Labelled lines, then for each table a grid headed Row\\Column."""
    durations: list[str] | None = None
    for line, (label, *cells) in rows:
        name = fold(label)
        if name == "rowcolumn":
            durations = list(filter(None, cells))
        elif name == "table":
            durations = None
        elif durations is not None:
            if any(cells[len(durations) :]) or not any(cells):
                listing.problems.append(f"row {line}: must be an age and {len(durations)} rates")
            for duration, cell in zip(durations, cells, strict=False):
                listing.add(f"row {line}", label, duration if len(durations) > 1 else None, cell)
        elif name in ("tablename", "tabledescription"):
            listing.title += " " + " ".join(cells)
        elif name == "contenttype":
            listing.content = " ".join(cells)
        elif name == "scalingfactor":
            listing.require_plain("".join(cells), [])
        elif name == "rowcolumnifapplicableid":
            listing.require_plain("", cells)


def _plain(path: Path, options: FileOptions, sex: str | None, listing: Listing) -> None:
    def is_header(row: list[str], _: list[str]) -> bool:
        return sum(map(bool, row)) > 1 and any(
            fold(cell) in map(fold, _AGE_HEADINGS) for cell in row
        )

    table = read_table(path, options, is_header, "age and qx", _MEGABYTES, _MOST_ROWS)
    ages = table.find(*_AGE_HEADINGS) or 0
    by_sex = (sex, f"qx {sex}", f"{sex} qx", sex[0]) if sex else ()
    column = table.find(*by_sex, *_VALUE_HEADINGS, *_SCALE_HEADINGS)
    if column is None:
        raise InputError(
            f"{path}: has no column headed qx; columns headed male and female are read when the "
            "file is given as both male and female"
        )
    if column == table.find(*_SCALE_HEADINGS):
        listing.content = "scale"
    listing.title = " ".join(table.title)
    years, values = table.numbers(ages), table.numbers(column)
    table.flag((years % 1 > 0) | (years < 0) | (years > 150), ages, "is not a whole age")
    table.flag(abs(values) > 1, column, "is above 1; give a decimal or a percent sign")
    table.flag_repeats(years, ages)
    table.finish()
    listing.by_age = dict(zip(years.astype(int).tolist(), values.tolist(), strict=True))


def read_listing(file: str, options: FileOptions, sex: str | None) -> Listing:
    path, listing = Path(file), Listing(file)
    content = read_bytes(path, _MEGABYTES)
    if b"<" in content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1]:
        _xtbml(decode(content, path, options.encoding), listing)
    else:
        sheets = read_sheets(path, options.encoding, _MEGABYTES, _MOST_ROWS)
        sheet = next((each for each in sheets if each.name == options.sheet), sheets[0])
        rows = [
            (line, [cell.strip() for cell in row])
            for line, row in sheet.rows
            if "".join(row).strip()
        ]
        if any(fold(row[0]) == "rowcolumn" for _, row in rows):
            _soa_export(rows, listing)
        else:
            _plain(path, options, sex, listing)
    if not listing.by_age and not listing.problems:
        listing.problems.append("has no rates by attained age")
    if listing.problems:
        raise InputError(f"{file}: " + "\n  ".join(list(dict.fromkeys(listing.problems))[:20]))
    return listing
