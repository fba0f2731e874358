"""Every policy of a batch along every path of a tile, forward and then in one reverse sweep.

Its blocks are half as wide as elsewhere, so that a path's fund prices and tape stay in cache.
"""

from typing import NamedTuple

import numpy as np

from esg.blocks import HALF, Array
from esg.kernels.elementary import exp
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, fma, store
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat
from greeks.book import parts
from greeks.book.parts import Terms
from greeks.book.policies import ANNUITY_YEARS, SETTLE, STEP_UP, WITHDRAW, Schedule
from greeks.book.returns import World, add, attribute, expose, mix

DEATH, WITHDRAWAL, MATURITY, FEE = range(4)  # kinds of flow


class Outputs(NamedTuple):
    """An empty array is not wanted. All allow for each policy's count."""

    claims: Array  # [policy, block, path, lane]
    fees: Array
    to_levels: Array  # [asset, policy, block, path, lane]: to the logarithm of each level
    rhos: Array  # [key, policy, block, lane], summed over paths
    flows: Array  # [kind, block, period, lane], summed over policies and paths
    trace: Array  # [block, period, state and gross return, lane] of the last policy's last path


class _Policy(NamedTuple):
    terms: Terms
    events: Array
    deaths: Array
    lapses: Array
    annuity: Array


class _Tape(NamedTuple):
    """To save memory traffic, a state's slower parts are kept only as they change."""

    accounts: Array  # [period, lane], as each period opens
    in_force: Array  # likewise, under dynamic lapse
    same_in_force: Array  # [period], otherwise
    bases: Array  # [events so far, (base, withdrawn), lane]
    gross: Array  # [period, lane]; the sweep replaces it by the derivative to the integrated rate
    inverse: Array  # [date, lane], of the mix; the sweep replaces it by the derivative to the mix
    payments: Array  # [year, lane], of an annuity
    rhos: Array  # [key, lane], with a spare row


@inline
def _price(world: World, policy: _Policy, block: int, period: int, payments: Array) -> Lanes:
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
def _record(flows: Array, kind: int, block: int, period: int, flow: Lanes) -> None:
    if len(flows):
        add(flows, (kind, block, period), flow)


@inline
def _forward(
    world: World, policy: _Policy, block: int, tape: _Tape, flows: Array, trace: Array
) -> Lanes:
    terms, zero, discounts = policy.terms, splat(0, np.float64), world.discount[block]
    account = terms.account / load(tape.inverse, (0,))
    state, claims, fees = (
        (account, zero + terms.base, zero + terms.withdrawn, zero + terms.count),
        zero,
        zero,
    )
    seen, in_force = 0, terms.count
    for period in range(terms.end):
        store(tape.accounts, (period,), state[0])
        store(tape.bases, (seen, 0), state[1])
        store(tape.bases, (seen, 1), state[2])
        if terms.lapse_slope:
            store(tape.in_force, (period,), state[3])
        tape.same_in_force[period] = in_force
        in_force *= (1 - policy.lapses[period]) * (1 - policy.deaths[period])
        if len(trace):
            for row, item in enumerate((*state, load(tape.gross, (period,)))):
                store(trace, (block, period, row), item)
        state, fee = parts.charge(terms, state, load(tape.gross, (period,)))
        state, claim = parts.decrement(terms, state, policy.deaths[period], policy.lapses[period])
        _record(flows, FEE, block, period, fee)
        if terms.death:
            _record(flows, DEATH, block, period, claim)
        events = policy.events[period]
        seen += events > 0
        if events & STEP_UP:
            state = parts.step_up(terms, state)
        if events & WITHDRAW:
            state, flow = parts.withdraw(terms, state)
            claim += flow
            _record(flows, WITHDRAWAL, block, period, flow)
        if events & SETTLE:
            price = _price(world, policy, block, period, tape.payments)
            state, flow = parts.settle(terms, state, price, period + 1 == terms.end)
            claim += flow
            _record(flows, MATURITY, block, period, flow)
        discount = load(discounts, (period,))
        claims, fees = fma(claim, discount, claims), fma(fee, discount, fees)
    return claims, fees, seen


@inline
def _events_back(
    world: World, policy: _Policy, block: int, period: int, tape: _Tape, stayed: Lanes, to: Lanes
) -> Lanes:
    """Reverse a period's step-up, withdrawal and maturity. Also gives their claims."""
    terms, events, discount = (
        policy.terms,
        policy.events[period],
        load(world.discount, (block, period)),
    )
    stepped = parts.step_up(terms, stayed) if events & STEP_UP else stayed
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
        to = parts.step_up_back(terms, stayed, to)
    return to, claim


@inline
def _backward(world: World, policy: _Policy, block: int, tape: _Tape, seen: int) -> None:
    terms, zero, discounts = policy.terms, splat(0, np.float64), world.discount[block]
    to, to_next_return = (zero, zero, zero, zero), zero
    for period in range(terms.end - 1, -1, -1):
        dying, lapsing = policy.deaths[period], policy.lapses[period]
        seen -= policy.events[period] > 0
        opening = (
            load(tape.accounts, (period,)),
            load(tape.bases, (seen, 0)),
            load(tape.bases, (seen, 1)),
            load(tape.in_force, (period,))
            if terms.lapse_slope
            else zero + tape.same_in_force[period],
        )
        gross, discount = load(tape.gross, (period,)), load(discounts, (period,))
        charged, fee = parts.charge(terms, opening, gross)
        stayed, claim = parts.decrement(terms, charged, dying, lapsing)
        if policy.events[period]:
            to, flow = _events_back(world, policy, block, period, tape, stayed, to)
            claim += flow
        to = parts.decrement_back(terms, charged, dying, lapsing, to, discount)
        to, to_return = parts.charge_back(terms, opening, gross, to, 0.0 - discount)
        to_log_mix, to_next_return = to_return - to_next_return, to_return
        store(tape.inverse, (period + 1,), to_log_mix * load(tape.inverse, (period + 1,)))
        # A higher rate up to this date raises every price there, and lowers the discount factor.
        store(tape.gross, (period,), fma(fee - claim, discount, to_log_mix))
    today = to[0] * load(tape.accounts, (0,)) - to_next_return
    store(tape.inverse, (0,), today * load(tape.inverse, (0,)))


@inline
def _value(
    world: World,
    policy: _Policy,
    funds: Array,
    shares: Array,
    at: tuple[int, int, int],
    tape: _Tape,
    to_levels: Array,
    out: Outputs,
) -> None:
    (number, block, path), end = at, policy.terms.end
    mix(world.prices[block, path], funds, shares, end, tape.gross, tape.inverse)
    claims, fees, seen = _forward(world, policy, block, tape, out.flows, out.trace)
    store(out.claims, at, claims)
    store(out.fees, at, fees)
    if not len(out.to_levels):
        return
    for key in range(len(tape.rhos)):
        store(tape.rhos, (key,), splat(0, np.float64))
    _backward(world, policy, block, tape, seen)
    attribute(world, block, path, funds, shares, end, tape.inverse, to_levels)
    for asset in range(len(to_levels)):
        store(out.to_levels, (asset, number, block, path), load(to_levels, (asset,)))
    if len(out.rhos):
        expose(world, tape.gross, 1, end, 1, tape.rhos)
        for key in range(len(out.rhos)):
            add(out.rhos, (key, number, block), load(tape.rhos, (key,)))


@kernel
def project(
    world: World,
    terms: Array,
    held: Array,
    funds: Array,
    shares: Array,
    annuities: Array,
    schedule: Schedule,
    scratch: Array,
    out: Outputs,
) -> None:
    """A policy has the first `held` of its `funds` and `shares`. See also `scratch_rows`."""
    blocks, paths, _, dates = world.prices.shape[:4]
    annuity, keys = 6 * dates + ANNUITY_YEARS, len(scratch) - len(world.levels)
    tape = _Tape(
        scratch[:dates],
        scratch[dates : 2 * dates],
        np.empty(dates),
        scratch[2 * dates : 4 * dates].reshape(dates, 2, HALF),
        scratch[4 * dates : 5 * dates],
        scratch[5 * dates : 6 * dates],
        scratch[6 * dates : annuity],
        scratch[annuity:keys],
    )
    for block in range(blocks):
        for path in range(paths):  # outside the policies, so that its prices stay in cache
            for n in range(len(terms)):
                policy = _Policy(
                    terms[n],
                    schedule.events[n],
                    schedule.deaths[n],
                    schedule.lapses[n],
                    annuities[n],
                )
                _value(
                    world,
                    policy,
                    funds[n, : held[n]],
                    shares[n, : held[n]],
                    (n, block, path),
                    tape,
                    scratch[keys:],
                    out,
                )


def scratch_rows(world: World, keys: int) -> int:
    return int(6 * world.prices.shape[3] + ANNUITY_YEARS + keys + 1 + len(world.levels))
