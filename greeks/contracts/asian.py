"""A call or put on the arithmetic mean of evenly spaced fixings, the last at maturity."""

import numpy as np
from pydantic import Field

from esg.blocks import Array
from esg.kernels.jit import kernel
from esg.kernels.lanes import fma, load, maximum, splat, store, where
from esg.settings import Count
from greeks.contracts.base import Depth, Paths, Valuation
from greeks.contracts.option import Option


class Asian(Option):
    fixings: Count = Field(ge=1, le=100_000)

    @property
    def dates(self) -> Array:
        return self.maturity * np.arange(1, self.fixings + 1) / self.fixings

    @property
    def date_setting(self) -> str:
        return f"{super().date_setting} with fixings = {self.fixings}"

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        return average_price(self, paths, depth)


def average_price(option: Option, paths: Paths, depth: Depth) -> Valuation:
    valuation = Valuation.blank(paths, depth)
    terms = paths.spot * paths.level, paths.level, option.strike, option.sign
    _project(paths.growth, paths.discount, terms, *valuation.arrays)
    return valuation


@kernel
def _project(
    growth: Array,
    discount: Array,
    terms: tuple[float, float, float, float],
    value: Array,
    to_level: Array,
    to_log_growth: Array,
    to_log_discount: Array,
) -> None:
    start, level, strike, sign = terms
    blocks, paths, fixings = growth.shape[:3]
    zero = splat(0, np.float64)
    for block in range(blocks):
        factor = load(discount, (block, fixings - 1))
        for path in range(paths):
            share, average = zero + start / fixings, zero
            for fixing in range(fixings):
                share *= load(growth, (block, path, fixing))
                average += share
                if to_log_growth.size:
                    store(to_log_growth, (block, path, fixing), share)
            gain = (average - strike) * sign
            paid, slope = factor * maximum(gain, 0.0), where(gain > 0.0, factor * sign, 0.0)
            store(value, (block, path), paid)
            if to_level.size:
                store(to_level, (block, path), slope * average / level)
            if to_log_growth.size:  # a return scales its own fixing and all later ones
                later = zero
                for fixing in range(fixings - 1, -1, -1):
                    at = (block, path, fixing)
                    later = fma(load(to_log_growth, at), slope, later)
                    store(to_log_growth, at, later)
                    store(to_log_discount, at, paid if fixing == fixings - 1 else zero)
