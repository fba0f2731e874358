"""Tables as the sheets of an xlsx workbook, in which every text is a text cell."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from esg.core.text import printable
from greeks.reports.long_tables import sheet_rows

_CELL = 32_767  # Excel's limit, in UTF-16 units
_LONG = 1000  # rows
_CUT = " [cut short]"
_WIDTHS = {"inputs": 40, "cautions": 100}


def _pieces(text: str) -> list[str]:
    """The text as cells can hold it: nearly always in one."""
    text, size = printable(text, keep="\t\n"), _CELL // 2 - len(_CUT)
    if len(text) <= size or len(text.encode("utf-16-le")) <= 2 * _CELL:
        return [text]
    return [text[start : start + size] for start in range(0, len(text), size)]


def _fitted(text: str) -> str:
    first, *rest = _pieces(text)
    return first + _CUT * bool(rest)


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, _fitted(value))
    cell.data_type = "s"
    if sheet.title == "cautions":
        cell.alignment = Alignment(wrap_text=True)
    return cell


def _rows(name: str, table: pd.DataFrame) -> Iterator[Any]:
    yield table.columns
    for row in table.itertuples(index=False):
        if name == "inputs":  # inline policies can run to many cells
            yield from ((row.key, piece) for piece in _pieces(row.value))
        else:
            yield row


def _add_rows(sheet: Any, table: pd.DataFrame) -> None:
    """To a closed sheet, which openpyxl keeps in a file until the workbook is saved."""
    with open(sheet._writer.out, "r+", encoding="utf-8", newline="") as file:
        before, end, after = file.read().rpartition("</sheetData>")
        file.seek(0)
        file.writelines(chain([before], sheet_rows(table, _fitted), [end, after]))


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    try:
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            if name == "cautions":
                sheet.sheet_properties.tabColor = "B3261E"
            for number, heading in enumerate(table.columns, 1):
                width = _WIDTHS.get(name, min(max(16, len(heading) + 2), 100))
                sheet.column_dimensions[get_column_letter(number)].width = width
            long = len(table) > _LONG and name not in _WIDTHS
            for row in _rows(name, table[:0] if long else table):
                sheet.append([_cell(sheet, value) for value in row])
            sheet.close()
            if long:
                _add_rows(sheet, table)
        # Left open by a failure, the archive and the sheets would each print a traceback later.
        with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for sheet in book:
            for close in sheet.close, getattr(sheet._writer, "close", sheet.close):
                with suppress(Exception):
                    close()
        raise
