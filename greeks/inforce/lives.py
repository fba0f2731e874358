"""Each policy's chances of death, by policy year from today's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from esg.core.blocks import Array
from greeks.compiler.rules import ANNUITY_YEARS
from greeks.inforce.fields import Fields
from greeks.inforce.mortality.basis import Mortality

LIVES = "", "joint_"  # how their fields' names begin


@dataclass(frozen=True)
class Lives:
    mortality: Mortality | None
    fields: Fields
    per_year: int
    today: float | None  # the end of the valuation date, in calendar years

    def unstressed(self) -> Self:
        """The same lives, without the multiplier of their mortality."""
        if not self.mortality:
            return self
        return replace(self, mortality=self.mortality.model_copy(update={"multiplier": 1.0}))

    def _insured(self, life: str, policies: Array) -> tuple[Array, Array, Array]:
        sex, age = (self.fields[life + name][policies] for name in ("sex", "issue_age"))
        return sex, age, np.maximum(self.fields["elapsed"][policies], 0) / self.per_year

    def _having(self, life: str) -> Array:
        return np.flatnonzero(self.fields[f"{life}issue_age"] >= 0)

    def rates(self, life: str, policies: Array, years: int) -> Array:
        """As [policy, year]. A second life that is not there is as one that has died."""
        rates = np.full((len(policies), years), float(bool(life)))
        if self.mortality and (there := self.fields[f"{life}issue_age"][policies] >= 0).any():
            rates[there] = self.mortality.rates(
                *self._insured(life, policies[there]), years, self.today
            )
        return rates

    def survival(self, policies: Array, years: int) -> Array:
        """That either life reaches each anniversary, from the last one, if both are alive today."""
        first = 1 - self.rates("", policies, years - 1)
        joint = (self.fields["joint_issue_age"][policies] >= 0).any()
        second = 1 - self.rates("joint_", policies, years - 1 if joint else 1)
        left = 1 - self.fields["elapsed"][policies] % self.per_year / self.per_year
        year = first[:, 0] + second[:, 0] * (1 - first[:, 0])
        for each in first, second:
            each[:, 0] **= left
            np.cumprod(each, axis=1, out=each)
        either = first + second * (1 - first)
        return np.column_stack([either[:, 0] / np.maximum(year, 1e-300) + (year == 0), either])

    def reaching(self, policies: Array, periods: Array, years: int = 1) -> Array:
        """The chance of being alive after so many periods, and in each of the years from then."""
        elapsed = self.fields["elapsed"][policies]
        place = (elapsed % self.per_year + periods) / self.per_year
        survival = self.survival(policies, int(place.max()) + years + 1)
        at, share = place.astype(int)[:, None] + np.arange(years), place[:, None] % 1
        before, after = (np.take_along_axis(survival, each, 1) for each in (at, at + 1))
        return np.minimum(before ** (1 - share) * after**share, 1)

    def too_young(self) -> Iterator[tuple[str, Array]]:
        everyone = np.arange(len(self.fields["elapsed"]))
        for life in LIVES:
            yield life, np.isnan(self.rates(life, everyone, 1)[:, 0])

    def notes(self, annuitants: Array) -> Iterator[str]:
        if self.mortality:
            followed = self.fields["end"] / self.per_year + ANNUITY_YEARS * annuitants
            each = [
                (*self._insured(life, rows), followed[rows])
                for life, rows in ((life, self._having(life)) for life in LIVES)
            ]
            female, age, elapsed, years = map(np.concatenate, zip(*each, strict=True))
            yield from self.mortality.notes_on(female, age, elapsed, years, self.today)
