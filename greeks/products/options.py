"""Options on the index. The `sign` is 1 for a call and -1 for a put. Each period is a fixing."""

import numpy as np

from greeks.compiler.rules import Now, Record, Rules


class Average(Rules):
    """A European option has one fixing."""

    def start(self, option: Record, state: Record) -> None:
        state.index, state.total = option.spot, 0.0

    def step(self, option: Record, state: Record, now: Now) -> None:
        state.index *= now.growth
        state.total += state.index
        if now.period == option.end:
            gain = state.total / option.end - option.strike
            now.pay("claims", np.maximum(option.sign * gain, 0))


class CashOrNothing(Rules):
    def start(self, option: Record, state: Record) -> None:
        state.index = option.spot

    def step(self, option: Record, state: Record, now: Now) -> None:
        state.index *= now.growth
        now.pay("claims", np.where(option.sign * (state.index - option.strike) > 0, 1, 0))
