"""Moves of the market that keep the random numbers."""

import math
from typing import NamedTuple, Self

import numpy as np

from esg.core.blocks import Array
from esg.market.parameters import Market


class Shift(NamedTuple):
    """Every move but the spot's, which changes no return and so needs no new paths."""

    rate: float = 0.0  # of all continuously compounded zero rates
    key: int = 0
    key_rate: float = 0.0  # of the zero rates around key tenor number `key`
    volatility: float = 0.0  # of sqrt(v0)
    long_volatility: float = 0.0  # of sqrt(theta)
    halved: bool = False  # the steps of the outer scenarios
    centred: bool = False  # the first inner shock is zero

    def plus(self, **moves: float) -> Self:
        return type(self)(*(old + moves.get(name, 0) for name, old in self._asdict().items()))

    @property
    def restepped(self) -> bool:
        """Whether the outer scenarios must be stepped again."""
        return bool(self.volatility or self.long_volatility or self.halved)

    def apply(self, market: Market) -> Market:
        moves = {"v0": self.volatility, "theta": self.long_volatility}
        moved = {
            name: (math.sqrt(getattr(market.variance, name)) + move) ** 2
            for name, move in moves.items()
            if move
        }
        return market.model_copy(update={"variance": market.variance.model_copy(update=moved)})


def key_weights(tenors: list[float], times: Array) -> Array:
    """Triangles, as [key, time], that are flat outside the tenors and so sum to one."""
    return np.array([np.interp(times, tenors, peak) for peak in np.eye(len(tenors))])
