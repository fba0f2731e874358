"""Each field of each policy, from its cell, else its product, else the run file's defaults."""

import math
import re
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from esg.files import dates, numbers
from esg.files.cells import spell
from esg.files.table import Table, fold, read_table, table_of
from esg.notes import Caution
from esg.settings import nearest, show, suggest
from greeks.book import gan
from greeks.book.fields import ALTERNATIVES, FIELDS, Field, label, read_choice
from greeks.book.settings import Book

MOST_POLICIES, MOST_MEGABYTES = 2_000_000, 1000
_NEVER_BLANK = {"count", "base", "rider_fee", "account_fee"}
_DASHES = [f"{sign}{dash}" for sign in ("", "$", "$ ", "£", "£ ", "€", "€ ") for dash in "-–—"]
_NOTHING = {"", *_DASHES, "NULL", "null", "Null", "N/A", "n/a", "NA", "NaN", "nan", "\\N"}
_NO_LIMIT = {"none", "None", "NONE", "never", "Never", "unlimited", "Unlimited", "inf"}


class Origin(IntEnum):
    """Where a policy's field came from, nearest last."""

    NOWHERE = 0
    DEFAULTS = 1
    PRODUCT = 2
    CELL = 3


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


def _among(cells: Array, words: set[str]) -> Array:
    short = np.flatnonzero(np.strings.str_len(cells) <= max(map(len, words)))
    found = np.zeros(len(cells), bool)
    found[short] = [cell in words for cell in cells[short].tolist()]
    return found


def _setting(field: Field, value: Any, key: str) -> float:
    """A field's value as the run file gives it."""
    text = "+".join(map(str, value)) if isinstance(value, list) else spell(value)
    found: float | str
    if text in _NO_LIMIT and field.endless:
        found = math.inf
    elif field.kind in ("number", "amount"):
        found = numbers.readings(text).get(".", math.nan)
        found = found if field.least <= found <= field.most else _range(field)
    elif field.kind == "date":
        day = dates.readings(text).get("")
        found = day.toordinal() if day else "must be a date, written year first"
        if day and day > dates.LAST:
            found = math.inf if field.endless else "is too far ahead"
    else:
        found = read_choice(field.kind, text)
    if isinstance(found, str):
        raise InputError(f"contract.{key} = {show(value)}: {found}")
    return found


def _code(cell: str) -> str:
    """A product's code, less the differences that cannot be meant."""
    return re.sub(r"[\s_-]+", "", label(cell)).casefold()


class Columns:
    """It also gathers the `notes`, what was `assumed` and what was `left_out`."""

    def __init__(self, book: Book) -> None:
        self.book, self.table = book, _open(book)
        self.notes: list[str] = []
        self.assumed: list[dict[str, Any]] = []
        self.left_out: list[dict[str, Any]] = []
        self.origins: dict[str, Array] = {}
        self.is_gan = gan.is_layout(self.table)
        self.where = {
            name: self.table.require(heading, f"contract.columns.{name}")
            for name, heading in book.columns.items()
        }
        self.used = set(self.where.values())
        self.used |= {
            self.table.require(heading, "contract.ignore_columns")
            for heading in book.ignore_columns
        }
        for name in FIELDS.keys() - self.where.keys():
            column = self.table.find(name, *[gan.COLUMNS.get(name, name)] * self.is_gan)
            if column is not None and column not in self.used:
                self.where[name] = column
        self.used |= set(self.where.values())
        self._codes, self._code_of = np.array([""]), np.zeros(len(self.table), int)
        self._products: list[tuple[str, dict[str, Any]]] = [("", {})]
        self._codes, self._code_of = np.unique(self.text("product"), return_inverse=True)
        self._products = [self._product(cell) for cell in self._codes.tolist()]
        for heading, values in book.leave_out.items():
            self._leave_out_by(heading, values)

    def _product(self, cell: str) -> tuple[str, dict[str, Any]]:
        """The product that a cell names, and its terms. The closest spelling wins."""
        built_in = gan.PRODUCTS.get(fold(cell).upper(), {})
        for key in str.casefold, _code, fold:
            if found := [code for code in self.book.products if key(code) == key(cell)]:
                if key is fold or len(found) > 1:
                    self.notes.append(Caution(f"Product {cell} is taken to be {found[0]}."))
                return found[0], built_in | self.book.products[found[0]]
        return cell.upper() if built_in else "", built_in

    def products(self) -> Array:
        """Each policy's product as the run file names it, or nothing if it does not."""
        return np.array([code for code, _ in self._products], object)[self._code_of]

    def column_of(self, name: str, setting: str) -> int:
        """By field or by heading."""
        column = self.where[name] if name in self.where else self.table.require(name, setting)
        self.used.add(column)
        return column

    def _leave_out_by(self, heading: str, values: list[Any]) -> None:
        column = self.column_of(heading, "contract.leave_out")
        for value in map(spell, values):
            cells, places = np.unique(self.table.text(column), return_inverse=True)
            matches = [
                cell not in _NOTHING if value == "*" else _code(cell) == _code(value)
                for cell in cells.tolist()
            ]
            self.leave_out(np.array(matches)[places], f"{heading} = {value}")

    def leave_out(self, rows: Array, reason: str) -> None:
        if rows.all():
            raise InputError(f"{self.table.name}: no policy remains once {reason} is left out")
        self.left_out.append({"reason": reason, "policies": int(rows.sum())})
        self.table.leave_out(rows)
        self._code_of = self._code_of[~rows]

    def _inherited(self, name: str) -> tuple[list[tuple[Any, str]], Array]:
        """For each product code, a field's value and its key; and each policy's origin."""
        found, origins = [], []
        for code, terms in self._products:
            value = terms.get(name, self.book.defaults.get(name))
            found.append(
                (value, f"products.{code}.{name}" if name in terms else f"defaults.{name}")
            )
            given = Origin.PRODUCT if name in terms else Origin.DEFAULTS
            origins.append(Origin.NOWHERE if value is None else given)
        return found, np.array(origins, np.int8)[self._code_of]

    def text(self, name: str) -> Array:
        given = [spell(value) for value, _ in self._inherited(name)[0]]
        inherited = np.array(given, np.dtypes.StringDType())[self._code_of]
        if name not in self.where:
            return inherited
        cells = self.table.text(self.where[name])
        return np.where(cells == "", inherited, cells)

    def read(self, column: int, field: Field) -> Array:
        """Numbers, ordinal days or the numbers of choices; NaN where a cell says nothing."""
        table, cells = self.table, self.table.cells(column)
        endless = field.endless and _among(cells, _NO_LIMIT)
        blank = _among(cells, _NOTHING)
        rows = ~(blank | endless)
        if field.kind == "date":
            evidence = [at for other, at in self.where.items() if FIELDS[other].kind == "date"]
            values = table.dates(column, evidence, rows=rows)
            endless = endless | (values > dates.LAST.toordinal())
            table.flag(endless & (not field.endless), column, "is too far ahead")
        elif field.kind in ("number", "amount"):
            values = table.numbers(column, rows=rows)
            table.flag((values < field.least) | (values > field.most), column, _range(field))
            if field.kind == "amount":  # an accountant's zero
                values[blank] = np.where(_among(cells[blank], {*_DASHES}), 0, np.nan)
            self._check_usual(values, field, table.header[column])
        else:
            codes: dict[Any, dict[str, str]] = self.book.codes
            own = {
                _code(code): _setting(field, word, f"codes.{field.kind}.{code}")
                for code, word in codes.get(field.kind, {}).items()
            }

            def choice(cell: str) -> float | str:
                return own[_code(cell)] if _code(cell) in own else read_choice(field.kind, cell)

            values = table.convert(column, choice, np.where(rows, cells, ""))
        return np.where(endless & field.endless, np.inf, values)

    def _check_usual(self, values: Array, field: Field, heading: str) -> None:
        if (odd := field.usual.excludes(values) & np.isfinite(values)).any():
            first = values[odd][0]
            self.caution(odd, f"{heading} = {first:g} {field.usual.explain(first)}")

    def values(self, name: str) -> Array:
        """A field from the nearest source that gives it, which is kept in `origins`."""
        field, (given, origins) = FIELDS[name], self._inherited(name)
        settings = []
        for value, key in given:
            settings.append(
                found := field.default if value is None else _setting(field, value, key)
            )
            if math.isfinite(found) and field.usual.excludes(found):
                self.notes.append(
                    Caution(f"contract.{key} = {found:g} {field.usual.explain(found)}.")
                )
        values = np.array(settings, float)[self._code_of]
        if (column := self.where.get(name)) is not None:
            own = self.read(column, field)
            if name in _NEVER_BLANK:  # an empty cell must not quietly mean no fee, or one policy
                why = f"is empty; fill it or set contract.defaults.{name}"
                self.table.flag(np.isnan(own) & (origins == Origin.NOWHERE), column, why)
            origins[~np.isnan(own)] = Origin.CELL
            values = np.where(np.isnan(own), values, own)
        self.origins[name] = origins
        return values

    def fields(self, names: Iterable[str]) -> dict[str, Array]:
        """Of two ways to say one thing, only the nearer source's is kept."""
        fields = {name: self.values(name) for name in names}
        for ways in ALTERNATIVES:
            present = [name for name in ways if name in fields]
            for name in present:
                nearest = np.max([self.origins[other] for other in present], axis=0)
                fields[name][self.origins[name] < nearest] = FIELDS[name].default
        return fields

    def flag(self, rows: Array, names: str, why: str) -> None:
        """Blame the first of these fields that has a column."""
        column = next((self.where[name] for name in names.split() if name in self.where), None)
        self.table.flag(rows, column, why if column is not None else f"{names.split()[0]} {why}")

    def caution(self, rows: Array, what: str) -> None:
        if count := int(rows.sum()):
            more = f" and {count - 1:,} more" * (count > 1)
            self.notes.append(Caution(f"Row {self.table.lines[rows][0]}{more}: {what}."))

    def assume(self, name: str, default: str, rows: Array) -> None:
        if rows.any():
            self.assumed.append({"field": name, "default": default, "policies": int(rows.sum())})

    def require(self, missing: Array, names: str, purpose: str = "") -> None:
        fields = names.split()
        if missing.any() and not any(name in self.where for name in fields):
            near = nearest(fields[0], [self.table.header[at] for at in self.spare()])
            self.table.complain(
                f"{missing.sum():,} policies, from row {self.table.lines[missing][0]}, need "
                f"{' or '.join(fields)}{purpose}: add the column, or set it in contract.columns, "
                "contract.defaults or contract.products" + f". Is it {near}?" * bool(near)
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

    def spare(self) -> list[int]:
        """The columns that hold something, but that nothing has used."""
        return [
            column
            for column in range(len(self.table.header))
            if column not in self.used and (self.table.cells(column) != "").any()
        ]

    def resembles(self, column: int, kind: str) -> bool:
        """Whether a column's first cells could be a field of this kind."""
        cells = self.table.cells(column)
        sample = set(cells[cells != ""][:200].tolist()) - _NOTHING
        if kind in ("number", "amount"):
            return any(map(numbers.is_number, sample))
        if kind == "date":
            return any(dates.readings(cell) or dates.has_short_year(cell) for cell in sample)
        return kind == "text" or any(not isinstance(read_choice(kind, c), str) for c in sample)
