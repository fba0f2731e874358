"""What European, digital and Asian options share."""

from typing import Literal

import numpy as np

from esg.blocks import Array
from esg.settings import Positive
from greeks.contracts.base import Contract


class Option(Contract):
    kind: Literal["call", "put"] = "call"
    strike: Positive
    maturity: Positive

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def dates(self) -> Array:
        return np.array([self.maturity])

    @property
    def date_setting(self) -> str:
        return f"contract.maturity = {self.maturity:g}"

    def moneyness(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """Black and Scholes's d2, and the normal density there."""
        d2 = (mean - np.log(self.strike)) / deviation
        return d2, np.exp(-(d2**2) / 2) / np.sqrt(2 * np.pi)
