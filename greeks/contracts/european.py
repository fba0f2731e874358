"""A European call or put."""

from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from esg.blocks import Array
from greeks.contracts.asian import average_price
from greeks.contracts.base import Depth, Paths, Valuation
from greeks.contracts.option import Option


class European(Option):
    has_formula: ClassVar[bool] = True

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        return average_price(self, paths, depth)  # of a single fixing

    def lognormal_terms(self, mean: Array, deviation: Array) -> Array:
        d2, density = self.moneyness(mean, deviation)
        index = self.sign * np.exp(mean + deviation**2 / 2) * ndtr(self.sign * (d2 + deviation))
        cash = self.sign * self.strike * ndtr(self.sign * d2)
        return np.array([index - cash, index, self.strike * density / deviation])
