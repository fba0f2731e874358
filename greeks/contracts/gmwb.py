"""The paper's withdrawal guarantee. Each year, with R the index's gross return:

fund      = max(fund - income, 0) * max(R - fund_charge, 0)
base      = min(max(base, fund), (1 + ratchet_cap) * base)      in the first ratchet_years
income    = (withdrawal_rate - guarantee_charge) * base
liability = sum of discount * in_force * max(income - fund, 0)
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from esg.blocks import LANES, Array
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, fma, load, maximum, minimum, splat, store, where
from esg.notes import UNLIMITED
from esg.settings import Count, Positive, Share, Whole
from greeks.book.fields import FIELDS, LAPSE
from greeks.contracts.base import Contract, Depth, Paths, Valuation
from greeks.mortality.basis import Mortality


class Gmwb(Contract):
    premium: Annotated[Positive, UNLIMITED]
    age: Annotated[float, FIELDS["age"].usual] = Field(ge=0, le=120)
    term: Annotated[Whole, FIELDS["term"].usual] = Field(ge=1, le=200)
    withdrawal_rate: Annotated[Share, FIELDS["withdrawal_rate"].usual]
    guarantee_charge: Annotated[Share, FIELDS["guarantee_charge"].usual] = 0.0
    fund_charge: Annotated[float, FIELDS["return_charge"].usual] = Field(default=0.0, ge=0, lt=1)
    ratchet_years: Count = Field(default=0, ge=0)
    ratchet_cap: Annotated[float | None, FIELDS["ratchet_cap"].usual] = Field(default=None, ge=0)
    lapse: Annotated[Share, LAPSE] = 0.0
    mortality: Mortality | None = None

    @model_validator(mode="after")
    def _income_is_not_negative(self) -> Self:
        if self.guarantee_charge > self.withdrawal_rate:
            raise ValueError(
                f"guarantee_charge = {self.guarantee_charge} must be at most withdrawal_rate = "
                f"{self.withdrawal_rate}, since the income is their difference"
            )
        return self

    @property
    def dates(self) -> Array:
        return np.arange(1.0, self.term + 1)

    @property
    def date_setting(self) -> str:
        return f"contract.term = {self.term}"

    @property
    def first_charge(self) -> float:
        return self.fund_charge

    @cached_property
    def in_force(self) -> Array:
        alive = self.mortality.survival(self.age, self.term) if self.mortality else 1.0
        return (1 - self.lapse) ** self.dates * alive

    def prepare(self) -> None:
        _ = self.in_force

    def notes(self, key: str) -> Iterator[str]:
        yield from super().notes(key)
        if self.mortality:
            life = np.zeros(1), np.array([self.age]), np.zeros(1), np.array([self.term])
            yield from self.mortality.notes_on(*life, None)

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        valuation = Valuation.blank(paths, depth)
        cap = np.inf if self.ratchet_cap is None else 1 + self.ratchet_cap
        terms = self.premium, self.withdrawal_rate - self.guarantee_charge, self.fund_charge, cap
        inputs = paths.growth, paths.discount, paths.level, self.in_force, terms
        ratchet_years = min(self.ratchet_years, self.term)
        if depth == Depth.SWEEP:
            _sweep(*inputs, ratchet_years, *valuation.arrays)
        else:
            _project(*inputs, ratchet_years, valuation.value, valuation.to_level)
        return valuation


@inline
def _grow(state: Lanes, gross: Lanes, charge: float) -> Lanes:
    """The state is the amount invested and the claims so far, each followed by its slope."""
    net = maximum(gross - charge, 0.0)
    return state[0] * net, state[1] * net


@inline
def _pay(state: Lanes, left: Lanes, d_left: Lanes, weight: Lanes) -> Lanes:
    invested, d_invested = maximum(left, 0.0), where(left > 0.0, d_left, 0.0)
    total = fma(weight, invested - left, state[2])
    return invested, d_invested, total, fma(weight, d_invested - d_left, state[3])


@kernel
def _project(
    growth: Array,
    discount: Array,
    level: float,
    in_force: Array,
    terms: tuple[float, float, float, float],
    ratchet_years: int,
    value: Array,
    to_level: Array,
) -> None:
    """The value and its slope in the level, carried forward: cheaper than a sweep."""
    premium, income_rate, charge, cap = terms
    blocks, paths, years = growth.shape[:3]
    zero = splat(0, np.float64)
    for block in range(blocks):
        for path in range(paths):
            state = zero + premium * level, zero + premium, zero, zero
            base, d_base = zero + premium, zero
            for year in range(ratchet_years):
                fund, d_fund = _grow(state, load(growth, (block, path, year)), charge)
                d_base = where(fund > base * cap, d_base * cap, where(fund > base, d_fund, d_base))
                base = minimum(maximum(fund, base), base * cap)
                weight = load(discount, (block, year)) * in_force[year]
                state = _pay(
                    state, fund - base * income_rate, d_fund - d_base * income_rate, weight
                )
            income, d_income = base * income_rate, d_base * income_rate
            for year in range(ratchet_years, years):
                fund, d_fund = _grow(state, load(growth, (block, path, year)), charge)
                weight = load(discount, (block, year)) * in_force[year]
                state = _pay(state, fund - income, d_fund - d_income, weight)
            store(value, (block, path), state[2])
            if to_level.size:
                store(to_level, (block, path), state[3])


@kernel
def _sweep(
    growth: Array,
    discount: Array,
    level: float,
    in_force: Array,
    terms: tuple[float, float, float, float],
    ratchet_years: int,
    value: Array,
    to_level: Array,
    to_log_growth: Array,
    to_log_discount: Array,
) -> None:
    premium, income_rate, charge, cap = terms
    blocks, paths, years = growth.shape[:3]
    invested_in, base_before = np.empty((years, LANES)), np.empty((years, LANES))
    zero = splat(0, np.float64)
    for block in range(blocks):
        for path in range(paths):
            invested, base, total = zero + premium * level, zero + premium, zero
            for year in range(years):
                store(invested_in, (year,), invested)
                store(base_before, (year,), base)
                fund = invested * maximum(load(growth, (block, path, year)) - charge, 0.0)
                if year < ratchet_years:
                    base = minimum(maximum(fund, base), base * cap)
                left = fund - base * income_rate
                invested = maximum(left, 0.0)
                weight = load(discount, (block, year)) * in_force[year]
                total = fma(weight, invested - left, total)
            store(value, (block, path), total)

            to_invested = to_base = zero
            for year in range(years - 1, -1, -1):
                gross = load(growth, (block, path, year))
                invested, net = load(invested_in, (year,)), maximum(gross - charge, 0.0)
                fund, before = invested * net, load(base_before, (year,))
                left = fund - base * income_rate
                weight = load(discount, (block, year)) * in_force[year]
                to_fund = where(left > 0.0, to_invested, 0.0 - weight)
                to_base = fma(to_fund, -income_rate, to_base)
                if year < ratchet_years:
                    rose, capped = fund > before, fund > before * cap
                    to_fund += where(rose ^ capped, to_base, 0.0)
                    to_base *= where(capped, cap, where(rose, 0.0, zero + 1.0))
                    base = before
                to_invested = to_fund * net
                at = (block, path, year)
                store(to_log_growth, at, where(net > 0.0, to_fund * invested * gross, 0.0))
                store(to_log_discount, at, weight * maximum(0.0 - left, 0.0))
            store(to_level, (block, path), to_invested * premium)
