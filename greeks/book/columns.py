"""Each field of each policy, from its cell, else its product, else the run file's defaults."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from esg.files import dates, numbers
from esg.files.rows import spell
from esg.files.table import Table, fold, read_table, table_of
from esg.settings import show, suggest
from greeks.book import gan
from greeks.book.fields import FIELDS, Field, read_choice
from greeks.book.settings import Book

MOST_POLICIES, MOST_MEGABYTES = 2_000_000, 1000
_NEVER_BLANK = {"count", "base", "rider_fee", "account_fee"}


def _open(book: Book) -> Table:
    if not book.file:
        return table_of("contract.policies", book.policies or [], book, MOST_POLICIES)
    known = {*map(fold, [*FIELDS, *gan.COLUMNS.values(), *book.columns.values(), *book.funds])}

    def is_header(row: list[str], following: list[str]) -> bool:
        # A title such as "Valuation date,2024-12-31" has a known word too, but only one.
        found = sum(fold(cell) in known for cell in row)
        return found > 1 or (found == 1 and sum(map(bool, row)) == 1 == sum(map(bool, following)))

    expected = "two fields of a policy; name its headings in contract.columns"
    return read_table(Path(book.file), book, is_header, expected, MOST_MEGABYTES, MOST_POLICIES)


def _range(field: Field) -> str:
    hint = ", as a decimal or with a percent sign" if field.most <= 5 else ""
    return f"must be from {field.least:g} to {field.most:g}{hint}"


def _setting(name: str, value: Any, key: str) -> float:
    """A field's value as the run file gives it."""
    field, text = (
        FIELDS[name],
        "+".join(map(str, value)) if isinstance(value, list) else spell(value),
    )
    found: float | str
    if field.kind == "number":
        found = numbers.readings(text).get(".", math.nan)
        found = found if field.least <= found <= field.most else _range(field)
    elif field.kind == "date":
        day = dates.readings(text).get("")
        found = day.toordinal() if day else "must be a date, written year first"
    else:
        found = read_choice(field.kind, text)
    if isinstance(found, str):
        raise InputError(f"contract.{key}.{name} = {show(value)}: {found}")
    return found


class Columns:
    def __init__(self, book: Book) -> None:
        self.book, self.table = book, _open(book)
        self.is_gan = gan.is_layout(self.table)
        self.where: dict[str, int] = {}
        for name in FIELDS:
            if name in book.columns:
                self.where[name] = self.table.require(
                    book.columns[name], f"contract.columns.{name}"
                )
        mapped = set(self.where.values())
        for name in FIELDS.keys() - self.where.keys():
            column = self.table.find(name, *[gan.COLUMNS.get(name, name)] * self.is_gan)
            if column is not None and column not in mapped:
                self.where[name] = column
        self.used = set(self.where.values())
        self._products: dict[str, tuple[str, dict[str, Any]]] = {
            fold(code): (code, terms) for code, terms in gan.PRODUCTS.items()
        }
        for code, terms in book.products.items():
            self._products[fold(code)] = code, self._products.get(fold(code), ("", {}))[1] | terms
        self._codes, self._code_of = np.array([""]), np.zeros(len(self.table), int)
        self._codes, self._code_of = np.unique(self.text("product"), return_inverse=True)

    def _inherited(self, name: str) -> list[tuple[Any, str]]:
        """For each product code, the run file's value for a field and the key that gives it."""
        found = []
        for cell in self._codes.tolist():
            code, terms = self._products.get(fold(cell), ("", {}))
            own = name in terms
            found.append(
                (terms[name], f"products.{code}")
                if own
                else (self.book.defaults.get(name), "defaults")
            )
        return found

    def text(self, name: str) -> Array:
        given = np.array(
            [spell(value) for value, _ in self._inherited(name)], np.dtypes.StringDType()
        )
        if name not in self.where:
            return given[self._code_of]
        cells = self.table.text(self.where[name])
        return np.where(cells == "", given[self._code_of], cells)

    def values(self, name: str) -> Array:
        """Numbers, ordinal days or the numbers of choices; NaN where nothing is said."""
        field, table = FIELDS[name], self.table
        given = [
            field.default if value is None else _setting(name, value, key)
            for value, key in self._inherited(name)
        ]
        inherited = np.array(given, float)[self._code_of]
        if (column := self.where.get(name)) is None:
            return inherited
        if field.kind == "number":
            values = table.numbers(column, required=False)
            table.flag((values < field.least) | (values > field.most), column, _range(field))
        elif field.kind == "date":
            evidence = [at for other, at in self.where.items() if FIELDS[other].kind == "date"]
            values = table.dates(column, evidence, required=False)
        else:
            values = table.convert(column, lambda cell: read_choice(field.kind, cell))
        blank = table.cells(column) == ""
        if name in _NEVER_BLANK:  # an empty cell must not quietly mean no fee, or one policy
            said = np.array([value is not None for value, _ in self._inherited(name)])
            table.flag(
                blank & ~said[self._code_of],
                column,
                f"is empty; fill it or set contract.defaults.{name}",
            )
        return np.where(blank, inherited, values)

    def flag(self, rows: Array, names: str, why: str) -> None:
        """Blame the first of these fields that has a column."""
        column = next((self.where[name] for name in names.split() if name in self.where), None)
        self.table.flag(rows, column, why if column is not None else f"{names.split()[0]} {why}")

    def require(self, missing: Array, names: str, purpose: str = "") -> None:
        fields = names.split()
        if missing.any() and not any(name in self.where for name in fields):
            self.table.complain(
                f"{missing.sum():,} policies, from row {self.table.lines[missing][0]}, need "
                f"{' or '.join(fields)}{purpose}: add the column, or set it in contract.columns, "
                "contract.defaults or contract.products"
            )
        else:
            self.flag(missing, names, f"is empty, but is needed{purpose}")

    def require_benefits(self, missing: Array) -> None:
        if "product" not in self.where or "benefits" in self.where:
            return self.require(missing, "benefits")
        hint = (
            suggest(self.text("product")[missing][0], self.book.products)
            if missing.any() and self.book.products
            else ""
        )
        return self.flag(
            missing, "product", f"has no benefits; define it in contract.products. {hint}".strip()
        )

    def group(self, name: str) -> Array:
        if name in FIELDS and FIELDS[name].kind == "text":
            labels = self.text(name)
        else:
            column = (
                self.where[name]
                if name in self.where
                else self.table.require(name, "contract.group_by")
            )
            self.used.add(column)
            labels = self.table.text(column)
        return labels

    def unused(self) -> list[str]:
        return [
            name
            for column, name in enumerate(self.table.header)
            if name and column not in self.used
        ]
