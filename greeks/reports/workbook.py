"""Tables as the sheets of an xlsx workbook, in which every text is a text cell."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.writer.excel import ExcelWriter

from esg.core.console import Panel
from esg.core.text import printable
from greeks.reports.long_tables import sheet_rows

_CELL = 32_767  # Excel's limit, in UTF-16 units
_LONG = 1000  # rows
_CUT = " [cut short]"
_NOTE_WIDTH = 140
_WIDTHS = {"inputs": 50, "cautions": 100}


def _pieces(text: str) -> list[str]:
    """The text as cells can hold it: nearly always in one."""
    text, size = printable(text, keep="\t\n"), _CELL // 2 - len(_CUT)
    if len(text) <= size or len(text.encode("utf-16-le")) <= 2 * _CELL:
        return [text]
    return [text[start : start + size] for start in range(0, len(text), size)]


def _fitted(text: str) -> str:
    first, *rest = _pieces(text)
    return first + _CUT * bool(rest)


def _five_figures(size: float) -> str:
    """No format has conditions: some spreadsheets drop the minus sign under them."""
    digits = min(max(4 - math.floor(math.log10(size)), 0), 10) if 0 < size < math.inf else 0
    return f"#,##0.{'0' * digits}".rstrip(".")


def _format(column: pd.Series, long: bool) -> str | None:
    """By its usual size. In a short column whose sizes differ widely, each cell has its own."""
    if column.dtype.kind not in "if" or column.name in ("year", "id"):
        return "General"
    sizes = column.abs()[column.abs() > 0]
    if column.dtype.kind == "i" or not len(sizes):
        return "#,##0"
    return _five_figures(sizes.median()) if long or sizes.max() < 1000 * sizes.min() else None


def _heading(sheet: Any, text: str, of_numbers: bool) -> Any:
    cell = _cell(sheet, text, bold=True)
    cell.alignment = Alignment(horizontal="right" if of_numbers else "left")
    return cell


def _fit_to_paper(sheet: Any) -> None:
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0


def _cell(sheet: Any, value: Any, shown: str | None = "General", bold: bool = False) -> Any:
    text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, _fitted(value) if text else None if pd.isna(value) else value)
    if not text:
        cell.number_format = shown or _five_figures(abs(value))
        return cell
    cell.data_type = "s"
    if bold:
        cell.font = Font(bold=True)
    if sheet.title in _WIDTHS:
        cell.alignment = Alignment(wrap_text=True)
    return cell


def _summarise(sheet: Any, panels: Sequence[Panel], notes: Sequence[str]) -> None:
    """The terminal's tables, one under another, with their numbers as numbers."""
    _fit_to_paper(sheet)
    for number in range(1, 12):
        sheet.column_dimensions[get_column_letter(number)].width = 28 if number < 3 else 16
    for title, headings, rows, labels, _ in panels:
        sheet.append([_cell(sheet, title, bold=True)])
        words = enumerate(each.replace("\n", " ") for each in headings)
        sheet.append([_heading(sheet, text, at >= labels) for at, text in words])
        for row in rows:
            sheet.append(
                [
                    _cell(sheet, *((text,) if at < labels else _as_number(text)))
                    for at, text in enumerate(row)
                ]
            )
        sheet.append([])
    for line in (line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)):
        sheet.append([_cell(sheet, line)])
    sheet.close()


def _as_number(text: str) -> tuple[Any, ...]:
    if not (found := re.fullmatch(r"[+-]?[\d,]+(\.\d+)?(%?)", text)):
        return (text,) if text else (None,)
    shown = "#,##0" + re.sub(r"\d", "0", found[1] or "") + found[2]
    return float(text.replace(",", "").rstrip("%")) / (100 if found[2] else 1), shown


def _rows(name: str, table: pd.DataFrame) -> Iterator[Any]:
    for row in table.itertuples(index=False):
        if name == "inputs":  # inline policies can run to many cells
            yield from ((row.key, piece) for piece in _pieces(row.value))
        else:
            yield row


def _add_rows(sheet: Any, table: pd.DataFrame, styles: list[int]) -> None:
    """To a closed sheet, which openpyxl keeps in a file until the workbook is saved."""
    with open(sheet._writer.out, "r+", encoding="utf-8", newline="") as file:
        before, end, after = file.read().rpartition("</sheetData>")
        file.seek(0)
        file.writelines(chain([before], sheet_rows(table, _fitted, styles), [end, after]))


def write_workbook(
    tables: dict[str, pd.DataFrame],
    path: Path,
    panels: Sequence[Panel] = (),
    notes: Sequence[str] = (),
) -> None:
    """It opens on the summary. That sheet comes last, since programs read the first."""
    book = openpyxl.Workbook(write_only=True)
    try:
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes, sheet.sheet_view.tabSelected = "A2", False
            _fit_to_paper(sheet)
            if name == "cautions":
                sheet.sheet_properties.tabColor = "B3261E"
            for number, heading in enumerate(table.columns, 1):
                width = _WIDTHS.get(name, min(max(16, len(heading) + 2), 100))
                sheet.column_dimensions[get_column_letter(number)].width = width
            long = len(table) > _LONG and name not in _WIDTHS
            formats = [_format(column, long) for _, column in table.items()]
            styles = [_cell(sheet, 0, shown).style_id for shown in formats]
            kinds = table.dtypes.items()
            sheet.append([_heading(sheet, text, kind.kind in "if") for text, kind in kinds])
            for row in _rows(name, table[:0] if long else table):
                sheet.append([_cell(sheet, *each) for each in zip(row, formats, strict=True)])
            sheet.close()
            if long:
                _add_rows(sheet, table, styles)
        if panels:
            (sheet := book.create_sheet("summary")).sheet_view.tabSelected = True
            _summarise(sheet, panels, notes)
            book.active = len(tables)
        # Left open by a failure, the archive and the sheets would each print a traceback later.
        with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for sheet in book:
            with suppress(Exception):
                sheet.close()
            with suppress(Exception):
                sheet._writer.close()
            with suppress(Exception):  # its temporary file, which only a normal exit would remove
                sheet._writer.cleanup()
        raise
