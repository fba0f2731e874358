"""Today's yield curve. Forward rates are flat between its tenors and past the last."""

import datetime
import math
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.blocks import Array
from esg.errors import InputError
from esg.files.curves import Quotes, read_quotes
from esg.files.table import FileOptions, fold
from esg.settings import Date

_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_ACCRUAL = {"act360": 365.25 / 360, "act365": 1.0, "actact": 1.0, "30360": 1.0}


def _interpolate(tenors: Array, logs: Array, times: Array) -> Array:
    slope = (logs[-1] - logs[-2]) / (tenors[-1] - tenors[-2])
    return np.interp(times, tenors, logs) + slope * np.maximum(times - tenors[-1], 0)


def _bootstrap(tenors: Array, coupons: Array, per_year: int) -> Array:
    """Log discount factors, from time zero, at which a bond of each tenor is worth par."""
    from scipy.optimize import brentq

    nodes, logs = np.append(0, tenors), np.zeros(len(tenors) + 1)

    def excess(log: float, last: int) -> float:
        logs[last], tenor = log, nodes[last]
        paid = tenor - np.arange(math.ceil(tenor * per_year - 1e-9))[::-1] / per_year
        factors = np.exp(np.interp(paid, nodes[: last + 1], logs[: last + 1]))
        return float(
            coupons[last - 1] * (np.diff(paid, prepend=0) * factors).sum() + factors[-1] - 1
        )

    for last in range(1, len(nodes)):
        try:
            logs[last] = brentq(excess, -60, 20, args=(last,), xtol=1e-15)
        except ValueError:
            raise InputError(
                f"market.curve: no discount factor fits the par rate at {nodes[last]:g} years"
            ) from None
    return logs[1:]


class Curve(FileOptions):
    file: str | None = None
    column: str | None = None
    date: Date | None = None
    tenors: list[float] | None = Field(default=None, min_length=1)
    values: list[float] | None = None
    kind: Literal["zero", "discount", "par"] | None = None
    unit: Literal["decimal", "percent"] | None = None
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "monthly"] | None = None
    day_count: Literal["act/360", "act/365", "act/act", "30/360"] | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.file) == bool(self.tenors) or len(self.tenors or ()) != len(self.values or ()):
            raise ValueError("give either file, or tenors and as many values")
        if self.kind == "par" and self.compounding == "continuous":
            raise ValueError("a par rate's compounding is how often it pays, so not continuous")
        return self

    def _quotes(self) -> Quotes:
        if self.file:
            date: datetime.date | None = self.date
            return read_quotes(Path(self.file), self, self.column, date)
        return Quotes(np.array(self.tenors), np.array(self.values), np.array([False]))

    def _decimals(self, quotes: Quotes) -> Array:
        """The quotes as decimals, or one error for everything that is left open."""
        unit, open_questions = self.unit, []
        if unit is None and ("%" in quotes.heading or "percent" in quotes.heading.lower()):
            unit = "percent"
        if self.kind is None:
            open_questions.append('kind = "zero", "discount" or "par"')
        if self.kind != "discount":
            if unit is None and self.file and not quotes.in_percent.all():
                first = quotes.values[~quotes.in_percent][0]
                open_questions.append(f'unit = "percent" or "decimal" (a quote is {first:g})')
            if self.compounding is None:
                open_questions.append(f'compounding = "continuous" or one of {list(_PER_YEAR)}')
        if open_questions:
            raise InputError(f"market.curve is ambiguous; set {'; and '.join(open_questions)}")
        values = quotes.values / np.where(quotes.in_percent | (unit != "percent"), 1, 100)
        low, high = (0, 3) if self.kind == "discount" else (-0.2, 1)
        if (wild := (values <= low) | (values > high)).any():
            raise InputError(
                f"market.curve: {values[wild][0]:g} at {quotes.tenors[wild][0]:g} years must be "
                f"above {low} and at most {high} as a decimal; check kind and unit"
            )
        return values

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Tenors and log discount factors, from time zero. First use reads the file."""
        quotes = self._quotes()
        order = np.argsort(quotes.tenors)
        tenors, values = quotes.tenors[order], self._decimals(quotes)[order]
        if len(tenors) and tenors[0] == 0 and (self.kind != "discount" or values[0] == 1):
            tenors, values = tenors[1:], values[1:]  # says nothing about any discount factor
        bad = (np.diff(tenors, prepend=0) <= 0) | (tenors > 200)
        if bad.any() or not len(tenors):
            raise InputError(
                "market.curve: needs tenors that are distinct, above 0 and at most 200 years"
                + (f", but has {tenors[bad][0]:g}" if bad.any() else "")
            )
        per_year = _PER_YEAR.get(self.compounding or "", 0)
        basis = self.day_count or quotes.day_count or "act/365"
        if (accrual := _ACCRUAL.get(fold(basis).replace("actual", "act"))) is None:
            raise InputError(
                f"{self.file}: unknown day count {basis!r}; set market.curve.day_count"
            )
        if self.kind == "discount":
            logs = np.log(values)
        elif self.kind == "par":
            logs = _bootstrap(tenors, values * accrual, per_year)
        else:
            rates = values * accrual
            logs = -tenors * (per_year * np.log1p(rates / per_year) if per_year else rates)
        return np.append(0, tenors), np.append(0, logs)

    def log_discount(self, times: Array) -> Array:
        return _interpolate(*self.nodes, times)
