"""Means and standard errors from pieces that merge without cancellation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.blocks import Array


@dataclass(frozen=True)
class Moments:
    """Count, mean and centred sum of squares of independent units, for several quantities."""

    units: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        """From values[quantity, unit]."""
        # Centring on a member first makes the spread of equal values exactly zero.
        centred = values - values[:, :1]
        offset = centred.mean(axis=1)
        centred -= offset[:, None]
        return cls(values.shape[1], values[:, 0] + offset, np.square(centred).sum(axis=1))

    def merge(self, other: Self) -> Self:
        units = self.units + other.units
        gap = other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.units * other.units / units)
        return type(self)(units, self.mean + gap * (other.units / units), squares)

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.squares / (self.units * (self.units - 1.0)))
