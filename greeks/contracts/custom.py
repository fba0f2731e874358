"""The user's own payoff: ordinary NumPy functions of index[path, date] and discount[path, date]."""

import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_serializer

from esg.blocks import LANES, Array
from esg.errors import InputError
from esg.notes import Usual, number
from esg.settings import Positive, show
from greeks.contracts.base import Contract, Depth, Paths, Valuation

Function = Callable[[Array, Array], Any]


class Custom(Contract):
    times: Annotated[list[Positive], Usual(0, 110, "{} years", number)] = Field(min_length=1)
    payoff: Function
    derivative: Function | None = None
    discount_derivative: Function | None = None

    @field_serializer("payoff", "derivative", "discount_derivative")
    def _name(self, function: Function | None) -> str | None:
        return function and getattr(function, "__name__", type(function).__name__)

    @property
    def dates(self) -> Array:
        return np.array(self.times)

    @property
    def date_setting(self) -> str:
        return f"contract.times = {show(self.times)}"

    def obstacle(self, depth: Depth) -> str | None:
        if depth and not self.derivative:
            return "the contract has no derivative function"
        if depth >= Depth.SWEEP and not self.discount_derivative:
            return "the contract has no discount_derivative function"
        return None

    def _call(self, name: str, index: Array, discount: Array) -> Array:
        shape = index.shape[:1] if name == "payoff" else index.shape
        try:
            answer = np.asarray(getattr(self, name)(index, discount), np.float64)
        except Exception as failure:
            # A traceback does not survive the journey from a worker, so its line is named here.
            frame = traceback.extract_tb(failure.__traceback__)[:2][-1]
            place = f"{frame.filename}, line {frame.lineno}"
            raise InputError(f"contract.{name} raised {failure!r} ({place})") from failure
        if answer.shape != shape:
            raise InputError(
                f"contract.{name} returned shape {answer.shape} for index[path, date] of shape "
                f"{index.shape}; it must return shape {shape}"
            )
        if not np.isfinite(answer).all():
            raise InputError(f"contract.{name} returned NaN or infinity on some path")
        return answer

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        blocks, count, dates, _ = paths.growth.shape
        levels = paths.growth.cumprod(axis=2) * (paths.spot * paths.level)
        index, discount = (
            np.broadcast_to(each, levels.shape).swapaxes(2, 3).reshape(-1, dates)
            for each in (levels, paths.discount[:, None])
        )
        index.flags.writeable = discount.flags.writeable = False  # the next function needs them

        def blocked(table: Array) -> Array:
            return np.ascontiguousarray(table.reshape(blocks, count, LANES, dates).swapaxes(2, 3))

        value = self._call("payoff", index, discount).reshape(blocks, count, LANES).copy()
        valuation = replace(Valuation.blank(paths, Depth.VALUE), value=value)
        if depth:
            later = (self._call("derivative", index, discount) * index)[:, ::-1].cumsum(axis=1)
            to_log_growth = blocked(later[:, ::-1])
            to_level = to_log_growth[:, :, 0] / paths.level
            valuation = replace(valuation, to_level=to_level, to_log_growth=to_log_growth)
        if depth == Depth.SWEEP:
            flows = self._call("discount_derivative", index, discount) * discount
            valuation = replace(valuation, to_log_discount=blocked(flows))
        return valuation
