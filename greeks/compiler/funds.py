"""Code that takes a row from the world's prices to its own returns, and derivatives back.

Charges and withdrawals fall on all of a policy's funds alike, so its account grows as the mix that
it holds today would. All here is linear, and the same for every product.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

from esg.core.blocks import LANES
from greeks.compiler.frame import STRIP, Frame
from greeks.compiler.llvm import INTEGER, Code, Memory, Operand, Value


class Tape(Protocol):
    def push(self, value: Value) -> None: ...

    def pop(self) -> Value: ...


def lanes(memory: Memory) -> Memory:
    return replace(memory, wide=True)


def add(memory: Memory, place: Value | int, amount: Value) -> None:
    memory[place] = memory[place] + amount


class Output(NamedTuple):
    """One row's lanes in each layer of an output."""

    first: Memory
    stride: Value

    def add(self, layer: Operand, amount: Value) -> None:
        add(self.first.past(layer * self.stride), 0, amount)


class OneIndex:
    """Every row holds the one index. Its returns are read as they are, before today's move."""

    TAPED = 0

    def __init__(self, code: Code, frame: Frame, at: dict[str, Value], scratch: Memory) -> None:
        self._code, self._frame = code, frame
        mirrored = (frame.draws < frame.paths).to(INTEGER, "zext")
        row = at["block"] * frame.draws + (at["path"] >> mirrored)
        self._first = row * (frame.periods + 1) * LANES + at["lane"]
        self._opening = (at["path"] & mirrored) * frame.periods  # where the first period lies
        self.move = code.value(frame.opening[0], wide=True)

    def _in_period(self, returns: Memory, period: Value) -> Value:
        place = self._code.where(period > 0, period, self._opening)
        return lanes(returns.past(self._first + place * LANES))[0]

    def growth(self, period: Value, tape: Tape | None) -> Value:
        return self._in_period(self._frame.returns, period)

    def begin_sweep(self) -> None:
        self._later = self._code.variable(0.0, wide=True)

    def recall(self, period: Value, tape: Tape) -> Value:
        self._growth = self.growth(period, None)
        return self._growth

    def _to_log_price(self, to_growth: Value) -> Value:
        to_log_growth, later = to_growth * self._growth, self._later.value
        self._later.value = to_log_growth
        return to_log_growth - later

    def take(self, period: Value, to_growth: Value, slopes: Memory | None) -> Value:
        """Pass on the derivative to a return. Gives that to the logarithm of the date's price."""
        frame = self._frame
        if slopes:
            with self._code.each(frame.directions) as direction:
                size = frame.blocks * frame.draws * (frame.periods + 1) * LANES
                tangent = self._in_period(frame.tangents.past(direction * size), period)
                add(slopes, direction, to_growth * tangent)
        return self._to_log_price(to_growth)

    def finish(self, end: Value, to_move: Value, to_levels: Output, slopes: Memory | None) -> None:
        to_levels.add(0, to_move * self.move)


class Mix(OneIndex):
    """Each row holds its own shares of funds, whose prices include today's move."""

    TAPED = 2

    def __init__(self, code: Code, frame: Frame, at: dict[str, Value], scratch: Memory) -> None:
        self._code, self._frame = code, frame
        self._to_worth, self._sums = scratch, scratch.past(frame.periods * code.lanes)
        strip = at["block"] * (LANES // STRIP) + (at["lane"] >> STRIP.bit_length() - 1)
        self._first = (strip * frame.paths + at["path"]) * frame.fund_count
        self._lane, self._length = at["lane"] & STRIP - 1, (frame.periods + 1) * STRIP
        self._held, slot = frame.held[at["row"]], at["row"] * frame.slots
        self._funds, self._shares = frame.funds.past(slot), frame.shares.past(slot)
        self._prices = self._on_path(frame.returns, 0)
        self.move = self._worth(self._prices, 0)
        self._inverse = code.variable(1.0, wide=True)

    def _on_path(self, prices: Memory, before: Operand) -> Memory:
        return lanes(prices.past((self._first + before) * self._length + self._lane))

    def _of_slot(self, prices: Memory, slot: Value) -> Memory:
        return prices.past(self._funds[slot] * self._length)

    def _worth(self, prices: Memory, date: Operand) -> Value:
        code, prices = self._code, prices.past(date * STRIP)
        worth = code.variable(0.0, wide=True)
        with code.loop(0, self._held) as slot:
            worth.add_product(self._of_slot(prices, slot)[0], self._shares[slot])
        return worth.value

    def growth(self, period: Value, tape: Tape | None) -> Value:
        worth = self._worth(self._prices, period + 1)
        growth, self._inverse.value = worth * self._inverse.value, 1.0 / worth
        if tape:
            tape.push(growth)
            tape.push(self._inverse.value)
        return growth

    def recall(self, period: Value, tape: Tape) -> Value:
        self._inverse.value, self._growth = tape.pop(), tape.pop()
        return self._growth

    def take(self, period: Value, to_growth: Value, slopes: Memory | None) -> Value:
        to_log_worth = self._to_log_price(to_growth)
        self._to_worth[period] = to_log_worth * self._inverse.value
        return to_log_worth

    def _contract(self, prices: Memory, end: Value) -> None:
        """For each slot, the sum over dates of its price times the derivative to the mix."""
        code = self._code
        done = code.variable(0, INTEGER)
        for step in 4, 2, 1:  # several at a time, which share each load of the derivative
            with code.each((self._held - done.value) >> step.bit_length() - 1):
                slots = [done.value + offset for offset in range(step)]
                series = [self._of_slot(prices, slot).past(STRIP) for slot in slots]
                totals = [code.variable(0.0, wide=True) for _ in slots]
                with code.loop(0, end) as period:
                    for total, each in zip(totals, series, strict=True):
                        total.add_product(each.past(period * STRIP)[0], self._to_worth[period])
                for slot, total in zip(slots, totals, strict=True):
                    self._sums[slot] = total.value
                done.value += step

    def finish(self, end: Value, to_move: Value, to_levels: Output, slopes: Memory | None) -> None:
        """Every later price is proportional to the first, which is linear in the levels."""
        code, frame = self._code, self._frame
        size = frame.blocks * (LANES // STRIP) * frame.paths * frame.fund_count
        if slopes:
            with code.each(frame.directions) as direction:
                self._contract(self._on_path(frame.tangents, direction * size), end)
                with code.loop(0, self._held) as slot:
                    add(slopes, direction, self._sums[slot] * self._shares[slot])
        self._contract(self._prices, end)
        with code.loop(0, frame.assets) as asset:
            total = code.variable(0.0, wide=True)
            with code.loop(0, self._held) as slot:
                fund = self._funds[slot]
                place = ((self._first + fund) * frame.assets + asset) * STRIP + self._lane
                own = self._sums[slot] * lanes(frame.first_shares.past(place))[0]
                own += to_move * frame.opening[fund * frame.assets + asset]
                total.add_product(own, self._shares[slot])
            to_levels.add(asset, total.value)
