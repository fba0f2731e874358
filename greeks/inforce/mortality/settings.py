"""The keys of a `mortality` table."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.core.notes import UNLIMITED, Usual, number
from esg.files.settings import Whole
from esg.files.table import FileOptions

SEXES = "male", "female"


def _part(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | None):
        raise ValueError("must be a table's number, or words of its name in quotes")
    return value


class _AnyPart(Usual):
    def excludes(self, values: Any) -> bool:
        return False  # it may be text, and the file decides what it can be


Part = Annotated[str | int | None, BeforeValidator(_part), _AnyPart(-math.inf, math.inf, "")]
_A_YEAR = "the year {}", "{:.0f}".format


class Keys(FileOptions):
    modal_age: Annotated[float | None, Usual(60, 110, "that most die at age {}", number)] = Field(
        default=None, gt=0, le=1000
    )
    dispersion: Annotated[float | None, Usual(4, 20, "deaths spread over {} years", number)] = (
        Field(default=None, ge=0.5)
    )
    table: str | None = None
    male: str | None = None
    female: str | None = None
    part: Part = None
    male_part: Part = None
    female_part: Part = None
    male_sheet: str | None = None
    female_sheet: str | None = None
    cohort: Annotated[Whole | None, UNLIMITED] = Field(default=None, ge=1600, le=2400)
    multiplier: Annotated[float, Usual(0.2, 5, "{} of the death rates", or_zero=True)] = Field(
        default=1.0, ge=0, le=100
    )
    age_basis: Literal["last", "nearest", "next"] | None = None
    improvement: str | None = None
    male_improvement: str | None = None
    female_improvement: str | None = None
    improvement_part: Part = None
    improvement_sheet: str | None = None
    base_year: Annotated[Whole | None, Usual(1900, 2100, *_A_YEAR)] = Field(
        default=None, ge=1800, le=2400
    )
    year: Annotated[Whole | None, Usual(1900, 2100, *_A_YEAR)] = Field(
        default=None, ge=1800, le=2400
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        def given(*names: str) -> set[str]:
            return {name for name in names if getattr(self, name) is not None}

        if given("modal_age", "dispersion", "table", *SEXES) not in (
            {"modal_age", "dispersion"},
            {"table"},
            set(SEXES),
        ):
            raise ValueError("give either modal_age and dispersion, or table, or male and female")
        by_sex = {"male_improvement", "female_improvement"}
        scales = given("improvement", *by_sex)
        if scales not in (set(), {"improvement"}, by_sex):
            raise ValueError("give either improvement, or male_improvement and female_improvement")
        if scales and self.base_year is None:
            raise ValueError("an improvement scale needs base_year, the year of the table's rates")
        if blank := [name for name in given("table", *SEXES) | scales if not getattr(self, name)]:
            raise ValueError(f"{min(blank)} is empty; give a file's name")
        return self

    @property
    def by_sex(self) -> bool:
        return bool(self.male or self.male_improvement)
