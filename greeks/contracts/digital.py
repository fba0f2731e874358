"""A cash-or-nothing option that pays 1."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from esg.blocks import Array
from greeks.contracts.base import Depth, Paths, Valuation
from greeks.contracts.option import Option


class Digital(Option):
    has_formula: ClassVar[bool] = True

    def obstacle(self, depth: Depth) -> str | None:
        reason = "a digital's payoff jumps at the strike, so its pathwise derivative is always zero"
        return reason if depth else None

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        index = paths.growth[:, :, 0] * (paths.spot * paths.level)
        value = (self.sign * (index - self.strike) > 0) * paths.discount
        return replace(Valuation.blank(paths, depth), value=value)

    def lognormal_terms(self, mean: Array, deviation: Array) -> Array:
        d2, density = self.moneyness(mean, deviation)
        first = self.sign * density / deviation
        return np.array([ndtr(self.sign * d2), first, -first * (d2 / deviation + 1)])
