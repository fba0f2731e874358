"""How policyholders lapse: keys of a book, which each product may replace."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from esg.core.blocks import Array
from esg.core.notes import Usual, number
from esg.files.settings import Positive, Settings, Share, as_list

LAPSE = Usual(0, 0.4, "that {} of policies lapse in a year")
_SLOPE = {"slope": 1.25, "threshold": 1.1, "floor": 0.5, "cap": 1.0}
_Amount = Annotated[float, Field(ge=0)]


class DynamicLapse(Settings):
    """A multiplier on lapses by base / account: 1 - slope * (that - threshold) within bounds, or
    straight lines through a table.
    """

    slope: Annotated[Positive | None, Usual(0, 10, "a slope of {}", number)] = None
    threshold: Annotated[_Amount | None, Usual(0.5, 2, "a base of {} of the account")] = None
    floor: Annotated[_Amount | None, Usual(0, 1, "at least {} of the lapse rate")] = None
    cap: Annotated[Positive | None, Usual(0.5, 5, "at most {} of the lapse rate")] = None
    moneyness: Annotated[list[_Amount] | None, Usual(0, 10, "a base of {} of the account")] = Field(
        None, min_length=2, max_length=20
    )
    multiplier: Annotated[list[_Amount] | None, Usual(0, 5, "{} of the lapse rate")] = None

    @model_validator(mode="before")
    @classmethod
    def _slope_by_default(cls, given: Any) -> Any:
        tabled = not isinstance(given, dict) or given.keys() & {"moneyness", "multiplier"}
        return given if tabled else _SLOPE | given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.moneyness or self.multiplier:
            if any(getattr(self, key) is not None for key in _SLOPE):
                raise ValueError(f"give either moneyness and multiplier, or {', '.join(_SLOPE)}")
            if len(self.moneyness or ()) != len(self.multiplier or ()):
                raise ValueError("give a multiplier for each moneyness")
            if any(later <= earlier for earlier, later in pairwise(self.moneyness or ())):
                raise ValueError("moneyness, the base over the account, must increase")
        elif (self.floor or 0) > (self.cap or 0):
            raise ValueError("floor must be at most cap")
        return self

    @property
    def knots(self) -> list[tuple[float, float]]:
        if self.moneyness and self.multiplier:
            return [*zip(self.moneyness, self.multiplier, strict=True)]
        slope, threshold, floor, cap = (getattr(self, key) for key in _SLOPE)
        first = threshold + (1 - cap) / slope
        return [(first, cap), (first + ((cap - floor) / slope or 1), floor)]


class Behaviour(Settings):
    lapse: Annotated[list[Share], BeforeValidator(as_list), LAPSE] = Field([0.0], min_length=1)
    dynamic_lapse: DynamicLapse | None = None
    surrender_charges: Annotated[
        list[Share] | None, BeforeValidator(as_list), Usual(0, 0.2, "a charge of {} of the account")
    ] = None
    shock_lapse: Annotated[Share | None, Usual(0, 0.7, LAPSE.means)] = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.shock_lapse is not None and not any(self.surrender_charges or ()):
            raise ValueError("shock_lapse is for the year after surrender_charges end; give those")
        most = max(height for _, height in self.dynamic_lapse.knots) if self.dynamic_lapse else 1
        if self.yearly_lapses.max() * most > 1:
            raise ValueError("lapse times the most that dynamic_lapse gives must be at most 1")
        return self

    @property
    def yearly_charges(self) -> Array:
        return np.append(np.trim_zeros(np.array(self.surrender_charges or []), "b"), 0.0)

    @property
    def yearly_lapses(self) -> Array:
        """By policy year. The last continues."""
        if self.shock_lapse is None:
            return np.array(self.lapse)
        year = len(self.yearly_charges) - 1
        rates = np.pad(self.lapse, (0, year + 2), "edge")
        rates[year] = self.shock_lapse
        return rates
