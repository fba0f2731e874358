"""Survival probabilities, from a Gompertz law or a table."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from esg.blocks import Array
from esg.errors import InputError
from esg.files.table import FileOptions, fold, read_table


class Mortality(FileOptions):
    modal_age: float | None = Field(default=None, gt=0, le=1000)
    dispersion: float | None = Field(default=None, ge=0.5)
    table: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [self.modal_age is not None, self.dispersion is not None, self.table is None]
        if any(given) != all(given):
            raise ValueError("give either modal_age and dispersion, or table")
        return self

    def survival(self, age: float, times: Array) -> Array:
        if self.modal_age and self.dispersion:
            hazard = np.exp((age - self.modal_age) / self.dispersion)
            return np.exp(-hazard * np.expm1(times / self.dispersion))
        table = read_table(
            Path(self.table or ""),
            self,
            lambda row, _: {"age", "qx"} <= set(map(fold, row)),
            "age, qx",
        )
        ages, rates = (table.numbers(table.require(name, "column")) for name in ("age", "qx"))
        table.flag((rates < 0) | (rates > 1), table.require("qx", "column"), "is not from 0 to 1")
        table.finish()
        by_age = dict(zip(ages, rates, strict=True))
        if missing := [age + time - 1 for time in times if age + time - 1 not in by_age]:
            raise InputError(f"{self.table}: has no rate for age {missing[0]:g}")
        return np.cumprod([1 - by_age[age + time - 1] for time in times])
