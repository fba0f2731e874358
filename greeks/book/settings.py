"""The `[contract]` table of a book."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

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
from esg.files.cells import spell
from esg.files.table import FileOptions, fold
from esg.market import Market
from esg.notes import UNLIMITED, Caution, Usual, number
from esg.settings import Date, Positive, Settings, Share, Whole, suggest
from greeks.book.fields import FIELDS, LAPSE
from greeks.contracts.base import Contract, Depth
from greeks.mortality.basis import Mortality

_MOST_RECORDED = 1000  # inline policies that a result repeats among its inputs


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _records(frame: Any) -> Any:
    """A DataFrame's rows. An index is kept if it has a name, and is the id if it is text."""
    if not hasattr(frame, "reset_index"):
        return frame
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and frame.index.nlevels == 1 and values.dtype.kind == "O":
            name = "index" if "id" in [fold(str(heading)) for heading in frame] else "id"
        if name is not None and name not in frame:
            frame = frame.assign(**{str(name): values})
    if frame.columns.has_duplicates:
        raise ValueError(f"has two columns headed {frame.columns[frame.columns.duplicated()][0]}")
    return frame.rename(columns=str).to_dict("records")


def _distinct(names: dict[str, Any]) -> dict[str, Any]:
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError("two names differ only in letter case")
    return names


def _require_fields(given: dict[str, Any]) -> dict[str, Any]:
    for name in given:
        if name not in FIELDS:
            raise ValueError(f"{name!r} is no field of a policy; {suggest(name, FIELDS)}")
    return given


class Fund(Settings):
    weights: Annotated[dict[str, Share] | None, UNLIMITED] = None
    fee: Annotated[float, FIELDS["account_fee"].usual] = Field(default=0.0, ge=0, le=0.2)
    column: str | None = None


class FundMap(FileOptions):
    file: str
    assets: list[str] | None = None


class DynamicLapse(Settings):
    """The lapse rate's multiplier is 1 - slope * (base / account - threshold), within bounds."""

    slope: Annotated[Positive, Usual(0, 10, "a slope of {}", number)] = 1.25
    threshold: Annotated[float, Usual(0.5, 2, "a base of {} of the account")] = Field(1.1, ge=0)
    floor: Annotated[float, Usual(0, 1, "at least {} of the lapse rate")] = Field(0.5, ge=0)
    cap: Annotated[Positive, Usual(0.5, 5, "at most {} of the lapse rate")] = 1.0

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
    ignore_columns: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)
    codes: dict[Literal["sex", "benefits", "base"], dict[str, str]] = Field(default_factory=dict)
    leave_out: dict[str, Annotated[list[str | int | bool], BeforeValidator(_listed)]] = Field(
        default_factory=dict
    )
    leave_out_matured: bool = False
    defaults: dict[str, Any] = Field(default_factory=dict)
    products: dict[str, dict[str, Any]] = Field(default_factory=dict)
    funds: dict[str, Fund] = Field(default_factory=dict)
    fund_map: FundMap | None = None
    mortality: Mortality | None = None
    lapse: Annotated[list[Share], BeforeValidator(_listed), LAPSE] = Field([0.0], min_length=1)
    dynamic_lapse: DynamicLapse | None = None
    dates_per_year: Annotated[Whole | None, UNLIMITED] = None
    group_by: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)

    _times: Array = PrivateAttr()
    _indices: tuple[str, ...] = PrivateAttr()
    _subtracts: bool = PrivateAttr()

    _known = field_validator("columns", "defaults")(_require_fields)
    _cased = field_validator("products", "funds")(_distinct)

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

    def notes(self, key: str) -> Iterator[str]:
        yield from super().notes(key)
        if self.dynamic_lapse and not any(self.lapse):
            yield Caution(f"{key}.dynamic_lapse does nothing, since it scales {key}.lapse of 0.")

    def notes_in(self, market: Market) -> Iterator[str]:
        yield from ()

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
