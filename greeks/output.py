"""Writing tables to CSV, Parquet or xlsx. A user's text stays text, never a formula."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from esg.errors import InputError
from esg.files.writing import require_writable, whole

SUFFIXES = ".csv", ".parquet", ".xlsx"
_SHEET_ROWS = 1_048_575
_TABLES = "fair_fee", "groups", "policies", "cash_flows", "ladder", "inputs"


def _paths(target: Path) -> dict[str, Path]:
    """A workbook holds every table; otherwise the later ones go beside the first."""
    others = () if target.suffix.lower() == ".xlsx" else _TABLES
    return {"": target} | {name: target.with_stem(f"{target.stem}_{name}") for name in others}


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield (
                prefix + key,
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
            )


def check(target: Path, inputs: list[str], rows: int = 0) -> None:
    """Refuse now what could not be written after the run."""
    require_writable(target, SUFFIXES)
    if target.suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"{target}: a sheet cannot hold {rows:,} policies; use .csv or .parquet")
    for path in _paths(target).values():
        if path.is_file() and any(Path(name).is_file() and path.samefile(name) for name in inputs):
            raise InputError(f"{path}: is an input of this run, and would be overwritten")


def _defused(cell: Any) -> Any:
    risky = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
    return f"'{cell}" if risky else cell


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    text = {name: table[name].map(_defused) for name in table.select_dtypes(exclude="number")}
    # The byte-order mark tells Excel that it is UTF-8.
    table.assign(**text).to_csv(path, index=False, encoding="utf-8-sig")


def _write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(table.columns, 1):
            sheet.column_dimensions[get_column_letter(number)].width = (
                40 if name == "inputs" else max(16, len(heading) + 2)
            )
        sheet.append([cell(sheet, heading) for heading in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def write(tables: dict[str, pd.DataFrame], record: Mapping[str, Any], target: Path) -> None:
    tables = tables | {"inputs": pd.DataFrame(flattened(record), columns=["key", "value"])}
    if target.suffix.lower() == ".xlsx":
        with whole(target) as scratch:
            return _write_workbook(tables, scratch)
    for number, (name, table) in enumerate(tables.items()):
        with whole(_paths(target)[name if number else ""]) as scratch:
            if target.suffix.lower() == ".csv":
                _write_csv(table, scratch)
            else:
                table.to_parquet(scratch, index=False)
    return None
