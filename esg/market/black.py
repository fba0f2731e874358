"""Black's formula, for options that are out of the money, undiscounted and per unit of forward."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from esg.core.blocks import Array

FLOOR = 1e-14  # of a price. Rounding swamps a smaller one
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def price(moneyness: Any, deviation: Any) -> Array:
    """`moneyness` is strike / forward, and `deviation` the volatility times the root of time."""
    reach, low, high = np.abs(np.log(moneyness)) / deviation, *_ends(moneyness)
    return low * ndtr(deviation / 2 - reach) - high * ndtr(-deviation / 2 - reach)


def _ends(moneyness: Any) -> tuple[Array, Array]:
    return np.minimum(moneyness, 1), np.maximum(moneyness, 1)


def vega(moneyness: Any, deviation: Any) -> Array:
    """To the deviation."""
    return np.exp(-((deviation / 2 - np.log(moneyness) / deviation) ** 2) / 2) / _ROOT_TWO_PI


def deviations(moneyness: Array, prices: Array, guess: Any = 0.3) -> Array:
    """By Halley's method on the log price, which is concave. An impossible price is clipped."""
    (low, high), distance = _ends(moneyness), np.abs(np.log(moneyness))
    target = np.log(np.minimum(np.maximum(prices, FLOOR), low * (1 - 1e-9)))
    found = guess + np.zeros(np.shape(prices))
    for _ in range(100):
        near = found / 2 - distance / found
        worth = np.maximum(low * ndtr(near) - high * ndtr(near - found), 1e-300)
        slope = np.maximum(np.exp(near * near / -2) * (low / _ROOT_TWO_PI), 1e-300) / worth
        step = (target - np.log(worth)) / slope
        step /= np.minimum(
            np.maximum(1 + step * (near * (near - found) / found - slope) / 2, 0.5), 2
        )
        step = np.minimum(np.maximum(step / found, -0.4), 1)
        found *= 1 + step
        if np.abs(step).max() < 1e-4:
            break
    return found
