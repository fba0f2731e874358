"""A contract's `mortality` table: a Gompertz law or tables, with a multiplier and improvement."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.blocks import Array
from esg.errors import InputError
from esg.files.table import FileOptions
from esg.settings import Whole
from greeks.mortality.sources import read_listing
from greeks.mortality.tables import OLDEST, Rates, improvement_rates

SEXES = "male", "female"


class Mortality(FileOptions):
    modal_age: float | None = Field(default=None, gt=0, le=1000)
    dispersion: float | None = Field(default=None, ge=0.5)
    table: str | None = None
    male: str | None = None
    female: str | None = None
    multiplier: float = Field(default=1.0, ge=0, le=100)
    age_basis: Literal["last", "nearest"] | None = None
    improvement: str | None = None
    male_improvement: str | None = None
    female_improvement: str | None = None
    base_year: Whole | None = Field(default=None, ge=1800, le=2400)
    year: Whole | None = Field(default=None, ge=1800, le=2400)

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
        return self

    @property
    def by_sex(self) -> bool:
        return bool(self.male or self.male_improvement)

    @cached_property
    def _by_sex(self) -> list[tuple[Rates | None, Array | None]]:
        """Each sex's rates and improvement rates. First use reads the files."""
        loaded = []
        for sex in SEXES if self.by_sex else SEXES[:1]:
            table = self.table or getattr(self, sex)
            scale = self.improvement or getattr(self, f"{sex}_improvement")
            loaded.append(
                (
                    Rates.of(read_listing(table, self, self.male and sex)) if table else None,
                    improvement_rates(read_listing(scale, self, self.male_improvement and sex))
                    if scale
                    else None,
                )
            )
        return loaded

    def _unadjusted(
        self, table: Rates | None, issue_age: Array, completed: Array
    ) -> tuple[Array, Array]:
        """The rates, and the whole ages that they are for."""
        nearest = self.age_basis == "nearest" if self.age_basis else bool(table and table.nearest)
        whole = np.floor(issue_age + 1e-9 + 0.5 * nearest).astype(int)
        if table:
            return table.at(whole, completed), whole + completed
        modal, spread = self.modal_age or 0.0, self.dispersion or 1.0
        hazard = np.exp(np.minimum((issue_age + completed - modal) / spread, 50)) * np.expm1(
            1 / spread
        )
        return -np.expm1(-hazard), whole + completed

    def rates(
        self, female: Array, issue_age: Array, elapsed: Array, years: int, today: float | None
    ) -> Array:
        """The chance of dying in each policy year from the current one, as [life, year].

        `elapsed` is years since issue, and `today` is in calendar years, such as 2024.5. Rates are
        NaN where a life is younger than its table.
        """
        completed = np.floor(elapsed + 1e-9).astype(int)[:, None] + np.arange(years)
        out = np.empty(completed.shape)
        for sex, (table, scale) in enumerate(self._by_sex):
            lives = (female == sex) | (not self.by_sex)
            plain, ages = self._unadjusted(
                table, np.maximum(issue_age[lives, None], 0), completed[lives]
            )
            adjusted = plain * self.multiplier
            if scale is not None:
                if (year := self.year or today) is None:
                    raise InputError(
                        "contract.mortality.year is missing: improvement needs today's year"
                    )
                since = int(year) - (self.base_year or 0) + np.arange(years)
                adjusted *= (1 - scale[np.minimum(ages, OLDEST - 1)]) ** since
            out[lives] = np.where(plain == 1, 1, np.minimum(adjusted, 1))  # a table's end stays one
        return out

    def notes_on(
        self, female: Array, issue_age: Array, elapsed: Array, years: Array, today: float | None
    ) -> Iterator[str]:
        """What must be said of these lives, each followed for its own `years`."""
        yield from ()

    def survival(self, age: float, years: int) -> Array:
        """To the end of each year, for one life newly insured today."""
        if self.by_sex:
            raise InputError(
                "contract.mortality: this contract has no sex; give table, not male and female"
            )
        rates = self.rates(np.zeros(1), np.array([age]), np.zeros(1), years, None)[0]
        if np.isnan(rates).any():
            raise InputError(
                f"contract.age = {age:g}: {self.table} has no rate for so young a life"
            )
        return np.cumprod(1 - rates)
