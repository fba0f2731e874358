"""Code for what depends on rates alone: annuities at a scenario's bond prices, and rhos."""

from collections.abc import Iterator
from contextlib import contextmanager

from greeks.compiler.frame import Frame
from greeks.compiler.funds import add
from greeks.compiler.instructions import exp
from greeks.compiler.llvm import INTEGER, Code, Memory, Value
from greeks.compiler.rules import ANNUITY_YEARS

_NEGLIGIBLE = 1e-12  # of the first payment


class Annuity:
    """Yearly payments, the `count` entries from `start`, from the date that ends a period."""

    def __init__(self, code: Code, frame: Frame, period: Value, rate: Value, *table: Value) -> None:
        self._code, self._frame, self._date, self._rate = code, frame, period + 1, rate
        start, count = (each.to(INTEGER) for each in table)
        self._amounts = frame.entries.past(start)
        self._count = code.where(count > ANNUITY_YEARS, code.value(ANNUITY_YEARS, INTEGER), count)

    @contextmanager
    def _payments(self) -> Iterator[tuple[Value, Value]]:
        """Each one's date and price."""
        code, frame, amounts = self._code, self._frame, self._amounts
        with code.each(self._count) as year, code.when(amounts[year] > amounts[0] * _NEGLIGIBLE):
            date = self._date + year * frame.per_year
            level = frame.bonds[2 * year] - (frame.shift[date] - frame.shift[self._date])
            bond = exp(code.call("fma", self._rate, frame.bonds[2 * year + 1], level))
            yield date, bond * amounts[year]

    def price(self) -> Value:
        total = self._code.variable(0.0, wide=True)
        with self._payments() as (_, price):
            total.value += price
        return total.value

    def expose(self, to_price: Value, rhos: Memory) -> Value:
        """Each payment is discounted from its own date back to this one, whose part is returned."""
        frame, total = self._frame, self._code.variable(0.0, wide=True)
        with self._payments() as (date, price):
            exposure = -(to_price * price)
            total.value -= exposure
            for side in 0, 1:
                add(rhos, frame.keys[date] + side, exposure * frame.key_times[2 * date + side])
        return total.value


class Rhos:
    """Sums over a span, within which two key tenors move every date."""

    def __init__(self, code: Code, frame: Frame) -> None:
        self._code, self._times = code, frame.key_times
        self._sides = [code.variable(0.0, wide=True) for _ in range(2)]

    def expose(self, date: Value, to_integral: Value) -> None:
        """Given the derivative to the integral of the short rate up to this date."""
        for side, total in enumerate(self._sides):
            total.add_product(to_integral, self._times[2 * date + side])

    def add_to(self, rhos: Memory, key: Value) -> None:
        for side, total in enumerate(self._sides):
            add(rhos, key + side, total.value)
