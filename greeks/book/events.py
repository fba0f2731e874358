"""What happens on a policy's anniversaries, withdrawal dates and maturities, and its reverse."""

from typing import NamedTuple

import numpy as np

from esg.blocks import Array
from esg.kernels.elementary import exp
from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, fma, store
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat
from greeks.book import parts
from greeks.book.parts import Terms
from greeks.book.policies import SETTLE, STEP_UP, WITHDRAW
from greeks.book.returns import World, add, expose

DEATH, WITHDRAWAL, MATURITY, FEE = range(4)  # kinds of flow
STATE_ROWS = 6


class Policy(NamedTuple):
    terms: Terms
    events: Array  # [period], like the next two
    deaths: Array
    lapses: Array
    annuity: Array


class Tape(NamedTuple):
    """What a forward pass leaves for its sweep, and what the sweep leaves for `returns`."""

    mix: Array  # [date, lane]: the funds' worth; after the sweep, the derivative to it
    rates: Array  # [period, lane]: after the sweep, the derivative to the rate integrated so far
    states: Array  # [period or span, STATE_ROWS, lane]
    scalars: Array  # [period, 2]
    payments: Array  # [year, lane], of an annuity
    rhos: Array  # [key, lane], with a spare row


@inline
def record(flows: Array, kind: int, block: int, period: int, flow: Lanes) -> None:
    if len(flows):
        add(flows, (kind, block, period), flow)


@inline
def _price(world: World, policy: Policy, block: int, period: int, payments: Array) -> Lanes:
    """Of one unit guaranteed at maturity: 1, or its annuity at the scenario's own bond prices."""
    if not policy.terms.income:
        return splat(1, np.float64)
    rate, price, date = load(world.short_rate, (block, period)), splat(0, np.float64), period + 1
    for year in range(len(policy.annuity)):
        payment = splat(0, np.float64)
        if policy.annuity[year] > 1e-12:
            shift = world.shift[date + year * world.per_year] - world.shift[date]
            payment = exp(fma(rate, world.bonds[1, year], world.bonds[0, year] - shift))
        store(payments, (year,), payment * policy.annuity[year])
        price = fma(payment, policy.annuity[year], price)
    return price


@inline
def happen(
    world: World, policy: Policy, block: int, period: int, tape: Tape, state: Lanes, flows: Array
) -> Lanes:
    """The state after a period's step-up, withdrawal and maturity, and their claims."""
    terms, events, claim = policy.terms, policy.events[period], splat(0, np.float64)
    if events & STEP_UP:
        state = parts.step_up(terms, state)
    if events & WITHDRAW:
        state, claim = parts.withdraw(terms, state)
        record(flows, WITHDRAWAL, block, period, claim)
    if events & SETTLE:
        price = _price(world, policy, block, period, tape.payments)
        state, flow = parts.settle(terms, state, price, period + 1 == terms.end)
        claim += flow
        record(flows, MATURITY, block, period, flow)
    return state, claim


@inline
def happen_back(
    world: World, policy: Policy, block: int, period: int, tape: Tape, state: Lanes, to: Lanes
) -> Lanes:
    """The derivative to the state before those events, and again their claims."""
    terms, events, discount = (
        policy.terms,
        policy.events[period],
        load(world.discount, (block, period)),
    )
    stepped = parts.step_up(terms, state) if events & STEP_UP else state
    drawn, claim = (
        parts.withdraw(terms, stepped) if events & WITHDRAW else (stepped, splat(0, np.float64))
    )
    if events & SETTLE:
        price, final = _price(world, policy, block, period, tape.payments), period + 1 == terms.end
        claim += parts.settle(terms, drawn, price, final)[1]
        to, to_price = parts.settle_back(terms, drawn, price, final, to, discount)
        if terms.income:  # each payment is discounted from its own date back to this one
            for year in range(len(policy.annuity)):
                own = 0.0 - load(tape.payments, (year,))
                store(tape.payments, (year,), to_price * (own if year else own + price))
            last = period + 1 + (len(policy.annuity) - 1) * world.per_year
            expose(world, tape.payments, period + 1, last, world.per_year, tape.rhos)
    if events & WITHDRAW:
        to = parts.withdraw_back(terms, stepped, to, discount)
    if events & STEP_UP:
        to = parts.step_up_back(terms, state, to)
    return to, claim
