"""The `[contract]` table of a book."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    field_serializer,
    field_validator,
    model_validator,
)

from esg.blocks import Array
from esg.files.rows import spell
from esg.files.table import FileOptions
from esg.settings import Date, Positive, Settings, Share, Whole, suggest
from greeks.book.fields import FIELDS
from greeks.contracts.base import Contract, Depth
from greeks.mortality.basis import Mortality

_MOST_RECORDED = 1000  # inline policies that a result repeats among its inputs


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _records(value: Any) -> Any:
    return value.to_dict("records") if hasattr(value, "to_dict") else value


def _require_fields(given: dict[str, Any]) -> dict[str, Any]:
    for name in given:
        if name not in FIELDS:
            raise ValueError(f"{name!r} is no field of a policy; {suggest(name, FIELDS)}")
    return given


class Fund(Settings):
    weights: dict[str, Share] | None = None
    fee: float = Field(default=0.0, ge=0, le=0.2)
    column: str | None = None


class FundMap(FileOptions):
    file: str
    assets: list[str] | None = None


class DynamicLapse(Settings):
    """The lapse rate's multiplier is 1 - slope * (base / account - threshold), within bounds."""

    slope: Positive = 1.25
    threshold: float = Field(default=1.1, ge=0)
    floor: float = Field(default=0.5, ge=0)
    cap: Positive = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor > self.cap:
            raise ValueError("floor must be at most cap")
        return self


class Book(Contract, FileOptions):
    # The other mixed gamma lets every index's delta into the noise of each index's gamma.
    preferred_method: ClassVar[str] = "mixed_pw_lr"

    file: str | None = None
    policies: Annotated[list[dict[str, Any]] | None, BeforeValidator(_records)] = None
    valuation_date: Date | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    defaults: dict[str, Any] = Field(default_factory=dict)
    products: dict[str, dict[str, Any]] = Field(default_factory=dict)
    funds: dict[str, Fund] = Field(default_factory=dict)
    fund_map: FundMap | None = None
    mortality: Mortality | None = None
    lapse: Annotated[list[Share], BeforeValidator(_listed), Field(min_length=1)] = [0.0]  # noqa: RUF012
    dynamic_lapse: DynamicLapse | None = None
    dates_per_year: Whole | None = None
    group_by: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)

    _times: Array = PrivateAttr()
    _indices: tuple[str, ...] = PrivateAttr()
    _subtracts: bool = PrivateAttr()

    _known = field_validator("columns", "defaults")(_require_fields)

    @field_validator("products")
    @classmethod
    def _known_terms(cls, products: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return {code: _require_fields(terms) for code, terms in products.items()}

    @field_validator("dates_per_year")
    @classmethod
    def _whole_months(cls, dates: int | None) -> int | None:
        if dates not in (None, 1, 2, 3, 4, 6, 12):
            raise ValueError("must be 1, 2, 3, 4, 6 or 12")
        return dates

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.file) == bool(self.policies):
            raise ValueError("give either file, or policies as a list of tables")
        if self.dynamic_lapse and max(self.lapse) * self.dynamic_lapse.cap > 1:
            raise ValueError("lapse times dynamic_lapse.cap must be at most 1")
        return self

    @field_serializer("policies")
    def _spelt(self, policies: list[dict[str, Any]] | None) -> Any:
        if policies and len(policies) > _MOST_RECORDED:
            return f"{len(policies):,} policies given in Python"
        return policies and [{key: spell(cell) for key, cell in row.items()} for row in policies]

    def bound(self, periods: int, per_year: int, indices: tuple[str, ...], subtracts: bool) -> Self:
        """With what the estimators must know of the policies that were read."""
        book = self.model_copy()
        book._times, book._indices = np.arange(1, periods + 1) / per_year, indices
        book._subtracts = subtracts
        return book

    @property
    def dates(self) -> Array:
        return self._times

    @property
    def date_setting(self) -> str:
        return f"the book, with {1 / self._times[0]:g} dates a year"

    @property
    def parts(self) -> tuple[str, ...]:
        return "claims", "fees"

    @property
    def flows(self) -> tuple[str, ...]:
        return "death_claims", "withdrawal_claims", "maturity_claims", "fees"

    @property
    def indices(self) -> tuple[str, ...]:
        return self._indices

    @property
    def density_obstacle(self) -> str | None:
        reason = "a return_charge makes the weight differ from one policy to the next"
        return reason if self._subtracts else None

    def obstacle(self, depth: Depth) -> str | None:
        return "a book keeps no derivative to each return" if depth == Depth.RETURNS else None
