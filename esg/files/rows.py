"""A delimited, xlsx or Parquet file as numbered rows of text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.files.text import decode, read_bytes

_SEPARATORS = "\t;|,"  # on a tie the comma loses, as it may be a decimal mark
_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Iterator[tuple[int, list[str]]]
    separator: str = ","


def _records(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _separator(text: str) -> str:
    """The one that splits most of the first lines into the same number of cells."""

    def agreement(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(_records(_lines(text), separator), 300))
        except csv.Error:
            return 0
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if 2 * agreement(best) >= agreement(" ") else " "


def _delimited(text: str, path: Path) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text)
    separator = declared[1] if declared else _separator(text)

    def rows() -> Iterator[tuple[int, list[str]]]:
        reader, line = _records(_lines(text), separator), 1
        try:
            for cells in reader:
                # An unclosed quote swallows the rows after it.
                spans = reader.line_num - line
                if spans and any(cell.count(separator) >= spans * len(cells) > 2 for cell in cells):
                    raise csv.Error("a quotation mark is not closed")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as failure:
            raise InputError(f"{path}: row {line}: {failure}") from None

    return Sheet("", rows(), separator)


def spell(value: Any) -> str:
    """A typed cell, in a spelling that has only one reading."""
    if value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>")):
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(float(value))
        return text + "0" if _THREE_DECIMALS.fullmatch(text) else text
    return str(value)


def _spell_cell(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return spell(float(f"{cell.value * 100:.15g}")) + "%"
    return spell(cell.value)


def _guarded(rows: Iterable[list[str]], path: Path, kind: str) -> Iterator[tuple[int, list[str]]]:
    try:
        yield from enumerate(rows, 1)
    except Exception as failure:  # the parsers of damaged binary files raise all sorts
        raise InputError(f"{path}: is not a readable {kind} file: {failure}") from None


def _workbook(content: bytes, path: Path, megabytes: int) -> list[Sheet]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 4 * megabytes * 10**6:
            raise ValueError(f"it unpacks to more than the limit of {4 * megabytes:,} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as failure:
        raise InputError(f"{path}: is not a readable xlsx file: {failure}") from None
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare too small a range
        rows = ([_spell_cell(cell) for cell in row] for row in sheet.iter_rows())
        sheets.append(Sheet(sheet.title, _guarded(rows, path, "xlsx")))
    return sheets


def _parquet_rows(content: bytes, most_rows: int) -> Iterator[list[str]]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    if file.metadata.num_rows > most_rows:
        raise ValueError(f"it has more than the limit of {most_rows:,} rows")
    records = (
        map(list, zip(*(map(spell, column.to_pylist()) for column in batch.columns), strict=True))
        for batch in file.iter_batches(8192)
    )
    yield from chain([file.schema_arrow.names], chain.from_iterable(records))


def read_sheets(path: Path, encoding: str | None, megabytes: int, most_rows: int) -> list[Sheet]:
    """The kind of file is told from its content, not its name."""
    content = read_bytes(path, megabytes)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, path, megabytes)
    if content.startswith(b"PAR1"):
        return [Sheet("", _guarded(_parquet_rows(content, most_rows), path, "Parquet"))]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(content, path, encoding)
    if text.count("\n") > most_rows + 1000 and len(re.findall(r"\n\W*\w", text)) > most_rows + 1000:
        raise InputError(f"{path}: has more than the limit of {most_rows:,} rows")
    return [_delimited(text, path)]
