"""Central differences of any contribution, on common random numbers."""

import math
from collections.abc import Callable
from typing import Any

from esg.core.blocks import Array
from greeks.projection.sample import Sample

Contribution = Callable[..., Array]
_VOLATILITIES = {"volatility": "v0", "long_volatility": "theta"}


def _size(sample: Sample, move: str, most: float) -> float:
    sizes = sample.case.estimate.bump
    if move not in _VOLATILITIES:
        return sizes.spot if move == "spot" else sizes.rate
    volatility = math.sqrt(getattr(sample.case.market.variance, _VOLATILITIES[move]))
    return min(sizes.volatility, most, volatility / 2 or math.inf)


def slope(of: Contribution, move: str, most: float = math.inf) -> Contribution:
    """The first difference in a move: "spot", or a field of `Shift`."""

    def contribution(sample: Sample, **which: Any) -> Array:
        up = down = _size(sample, move, most)
        if move in _VOLATILITIES and not getattr(sample.case.market.variance, _VOLATILITIES[move]):
            up, down = up / 10, 0.0  # at zero volatility only one side exists
        change = of(sample.moved(**{move: up}, **which)) - of(
            sample.moved(**{move: -down}, **which)
        )
        return change / ((up + down) * (sample.spot if move == "spot" else 1))

    return contribution


def curvature(of: Contribution, move: str) -> Contribution:
    def contribution(sample: Sample) -> Array:
        size = _size(sample, move, math.inf)
        change = (
            of(sample.moved(**{move: size})) + of(sample.moved(**{move: -size})) - 2 * of(sample)
        )
        return change / (size * (sample.spot if move == "spot" else 1)) ** 2

    return contribution
