"""The sheets of an xlsx file.

Openpyxl's public rows pad out to the last styled cell, and show neither merges nor formulas that
have no value. So this is the one place that uses its sheet parser, which is private.
"""

import io
import re
import warnings
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from esg.core.errors import InputError
from esg.files.cells import UNCALCULATED, Rows, Sheet, guarded, require_narrow, spell

_MOST_EMPTY_CELLS = 2_000_000  # styled ones, beyond as many as there are filled ones
_MOST_OTHER_MEGABYTES = 50  # of any part but a sheet or its text: those are held whole, as trees


class _Parser(WorkSheetParser):
    stale = False  # whether the workbook asks to be calculated when it is opened
    spare = _MOST_EMPTY_CELLS

    def parse_cell(self, element: Any) -> Any:
        self.spare += 1 if len(element) else -1
        if self.spare < 0:
            raise ValueError(
                f"it has more than the limit of {_MOST_EMPTY_CELLS:,} cells that are formatted "
                "but empty; clear them, or save it as CSV"
            )
        if not len(element) and element.get("r"):
            return None
        cell = super().parse_cell(element)
        if element.find(FORMULA_TAG) is not None:
            stored = element.findtext(VALUE_TAG)
            # Programs that write formulas store no value, or else 0.
            absent = stored is None or (not stored and element.get("t") != "str")
            if cell["value"] is None if absent else self.stale and stored == "0":
                cell["value"] = UNCALCULATED
        return cell


def _sheet(reader: Any, title: str, part: str, path: Path) -> Sheet:
    book, merged = reader.wb, list[tuple[int, int, int, int]]()

    @cache
    def in_percent(style: int) -> bool:
        shown = ReadOnlyCell(book[title], 1, 1, None, style_id=style).number_format
        return "%" in re.sub(r'".*?"|\\.', "", shown)

    def text(cell: dict[str, Any]) -> str:
        if type(cell["value"]) in (int, float) and in_percent(cell["style_id"] or 0):
            return spell(float(f"{cell['value'] * 100:.15g}")) + "%"
        return spell(cell["value"])

    def rows() -> Rows:
        parser = _Parser(
            reader.archive.open(part), reader.shared_strings, True, book.epoch, book._date_formats
        )
        parser.stale = _asks_for_calculation(reader)
        parser.parse_extensions = parser.parse_formatting = lambda _: None  # these would warn
        for line, cells in parser.parse():
            parser.row_dimensions.clear()
            if filled := {c["column"]: text(c) for c in cells if c and c["value"] is not None}:
                require_narrow(max(filled), f"{path}: row {line}")
                yield line, [filled.get(column, "") for column in range(1, max(filled) + 1)]
        merged.extend(each.bounds for each in getattr(parser.merged_cells, "mergeCell", ()))

    return Sheet(title, guarded(rows(), path, "xlsx"), merged=merged)


def _asks_for_calculation(reader: Any) -> bool:
    # Not from the parsed workbook, in which this is true unless it is said to be false.
    declared = reader.archive.read(reader.parser.workbook_part_name)
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', declared))


def read_workbook(content: bytes, path: Path, megabytes: int) -> list[Sheet]:
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > 4 * megabytes * 10**6:
            raise ValueError(f"it unpacks to more than the limit of {4 * megabytes:,} MB")
        for part in parts:
            whole = re.search(r"(styles|workbook|\]|docProps/\w+)\.xml$|\.rels$", part.filename)
            if whole and part.file_size > _MOST_OTHER_MEGABYTES * 10**6:
                raise ValueError(f"{part.filename} is over the limit of {_MOST_OTHER_MEGABYTES} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            reader = ExcelReader(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            reader.read()
            targets = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    except Exception as failure:
        raise InputError(f"{path}: is not a readable xlsx file: {failure}") from None
    return [_sheet(reader, each.title, targets[each.title], path) for each in reader.wb.worksheets]
