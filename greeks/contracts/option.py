"""What European, digital and Asian options share."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from esg.blocks import Array
from esg.market import Market
from esg.notes import UNLIMITED, Caution, Usual, number
from esg.settings import Positive
from greeks.contracts.base import Contract

_MONEYNESS = Usual(0.1, 10, "{} of the spot")


class Option(Contract):
    kind: Literal["call", "put"] = "call"
    strike: Annotated[Positive, UNLIMITED]  # judged beside the spot
    maturity: Annotated[Positive, Usual(0, 60, "{} years", number)]

    def notes_in(self, market: Market) -> Iterator[str]:
        yield from super().notes_in(market)
        if _MONEYNESS.excludes(share := self.strike / market.spot):
            yield Caution(f"contract.strike = {self.strike:g} {_MONEYNESS.explain(share)}.")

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
