"""Every policy of a batch along every path of a tile, forward and then in one reverse sweep."""

from typing import NamedTuple

import numpy as np

from esg.blocks import LANES, Array
from esg.kernels.elementary import exp
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, fma, load, maximum, splat, store
from greeks.book import parts
from greeks.book.parts import Terms
from greeks.book.policies import SETTLE, STEP_UP, WITHDRAW, Schedule

DEATH, WITHDRAWAL, MATURITY, FEE = range(4)  # kinds of flow
STATE, GROSS, INVERSE, TAPE = 0, 4, 5, 6  # rows of the tape; a state takes four


class World(NamedTuple):
    """A tile's markets. Dates count from today, at 0; periods from the first, at 0."""

    prices: Array  # [block, path, fund, date, lane]: of 1 invested before any shock
    first_growth: Array  # [block, path, asset, lane]: level times the first period's return
    levels: Array  # [asset]
    weights: Array  # [fund, asset]
    kept: Array  # [fund]: what its fee leaves each period
    discount: Array  # [block, period, lane]
    short_rate: Array  # [block, period, lane]: unshifted, at the period's end
    bonds: Array  # [(level, slope in the rate), year]: the unshifted log price of a bond
    shift: Array  # [date]: the integral of the shift to the short rate, far past the horizon
    keys: Array  # [date]: the lower of the two key tenors that move this date's zero rate
    key_times: Array  # [date, 2]: time times their weights
    per_year: int


class Outputs(NamedTuple):
    """An empty array is not wanted. All but `tape` allow for each policy's count."""

    claims: Array  # [policy, block, path, lane]
    fees: Array
    to_levels: Array  # [asset, policy, block, path, lane]: to the logarithm of each level
    rhos: Array  # [key, policy, block, lane], summed over paths
    flows: Array  # [kind, block, period, lane], summed over policies and paths
    tape: Array  # [period, row, lane]: scratch, left holding the last policy's last path


@inline
def _add(array: Array, index: tuple[int, ...], amount: Lanes) -> None:
    store(array, index, load(array, index) + amount)


@inline
def _record(out: Outputs, kind: int, block: int, period: int, flow: Lanes) -> None:
    if out.flows.size:
        _add(out.flows, (kind, block, period), flow)


@inline
def _expose(world: World, rhos: Array, date: int, amount: Lanes) -> None:
    """`amount` is the derivative to the integral of the short rate from today to the date."""
    for side in range(2):
        _add(rhos, (world.keys[date] + side,), amount * world.key_times[date, side])


@inline
def _bond(world: World, rate: Lanes, date: int, years: int) -> Lanes:
    shift = world.shift[date + years * world.per_year] - world.shift[date]
    return exp(fma(rate, world.bonds[1, years], world.bonds[0, years] - shift))


@inline
def _price(world: World, terms: Terms, annuity: Array, block: int, period: int) -> Lanes:
    """Of one unit guaranteed at maturity: 1, or its annuity at the scenario's own bond prices."""
    if not terms.income:
        return splat(1, np.float64)
    rate, price = load(world.short_rate, (block, period)), splat(0, np.float64)
    for year in range(len(annuity)):
        if annuity[year] > 1e-12:
            price = fma(_bond(world, rate, period + 1, year), annuity[year], price)
    return price


@inline
def _mix(prices: Array, funds: Array, shares: Array, held: int, date: int) -> Lanes:
    """Charges and withdrawals fall on all funds alike, so the account follows today's holdings."""
    total = load(prices, (funds[0], date)) * shares[0]
    for slot in range(1, held):
        total = fma(load(prices, (funds[slot], date)), shares[slot], total)
    return total


@inline
def _forward(
    world: World,
    terms: Terms,
    schedule: Schedule,
    policy: int,
    holdings: Lanes,
    annuity: Array,
    block: int,
    out: Outputs,
) -> Lanes:
    prices, funds, shares, held = holdings
    zero, start = splat(0, np.float64), _mix(prices, funds, shares, held, 0)
    state = start * terms.account, zero + terms.base, zero + terms.withdrawn, zero + terms.count
    inverse, claims, fees = 1.0 / start, zero, zero
    for period in range(terms.end):
        mixed = maximum(_mix(prices, funds, shares, held, period + 1), 1e-250)
        gross, inverse = mixed * inverse, 1.0 / mixed
        for row in range(4):
            store(out.tape, (period, STATE + row), state[row])
        store(out.tape, (period, GROSS), gross)
        store(out.tape, (period, INVERSE), inverse)

        events, discount = schedule.events[policy, period], load(world.discount, (block, period))
        state, fee = parts.charge(terms, state, gross)
        state, claim = parts.decrement(
            terms, state, schedule.deaths[policy, period], schedule.lapses[policy, period]
        )
        _record(out, FEE, block, period, fee)
        if terms.death:
            _record(out, DEATH, block, period, claim)
        if events & STEP_UP:
            state = parts.step_up(terms, state)
        if events & WITHDRAW:
            state, flow = parts.withdraw(terms, state)
            claim += flow
            _record(out, WITHDRAWAL, block, period, flow)
        if events & SETTLE:
            price = _price(world, terms, annuity, block, period)
            state, flow = parts.settle(terms, state, price, period + 1 == terms.end)
            claim += flow
            _record(out, MATURITY, block, period, flow)
        claims, fees = fma(claim, discount, claims), fma(fee, discount, fees)
    return claims, fees


@inline
def _taped(tape: Array, period: int) -> Lanes:
    return (
        load(tape, (period, 0)),
        load(tape, (period, 1)),
        load(tape, (period, 2)),
        load(tape, (period, 3)),
    )


@inline
def _backward(
    world: World,
    terms: Terms,
    schedule: Schedule,
    policy: int,
    holdings: Lanes,
    annuity: Array,
    block: int,
    tape: Array,
    by_slot: Array,
    rhos: Array,
) -> Lanes:
    """Sum each holding's derivative over later dates; return today's, to the log of the mix."""
    prices, funds, _, held = holdings
    zero = splat(0, np.float64)
    to, to_next_return = (zero, zero, zero, zero), zero
    for period in range(terms.end - 1, -1, -1):
        events, discount = schedule.events[policy, period], load(world.discount, (block, period))
        dying, lapsing = schedule.deaths[policy, period], schedule.lapses[policy, period]
        opening, gross = _taped(tape, period), load(tape, (period, GROSS))
        charged, fee = parts.charge(terms, opening, gross)
        stayed, claim = parts.decrement(terms, charged, dying, lapsing)
        if events:
            stepped = parts.step_up(terms, stayed) if events & STEP_UP else stayed
            drawn, flow = parts.withdraw(terms, stepped) if events & WITHDRAW else (stepped, zero)
            claim += flow
            if events & SETTLE:
                price, final = _price(world, terms, annuity, block, period), period + 1 == terms.end
                claim += parts.settle(terms, drawn, price, final)[1]
                to, to_price = parts.settle_back(terms, drawn, price, final, to, discount)
                if terms.income and rhos.size:
                    rate = load(world.short_rate, (block, period))
                    _expose(world, rhos, period + 1, to_price * price)
                    for year in range(len(annuity)):
                        if annuity[year] > 1e-12:
                            payment = _bond(world, rate, period + 1, year) * -annuity[year]
                            _expose(
                                world, rhos, period + 1 + year * world.per_year, to_price * payment
                            )
            if events & WITHDRAW:
                to = parts.withdraw_back(terms, stepped, to, discount)
            if events & STEP_UP:
                to = parts.step_up_back(terms, stayed, to)
        to = parts.decrement_back(terms, charged, dying, lapsing, to, discount)
        to, to_return = parts.charge_back(terms, opening, gross, to, 0.0 - discount)

        to_log_mix, to_next_return = to_return - to_next_return, to_return
        to_mix = to_log_mix * load(tape, (period, INVERSE))
        for slot in range(held):
            store(
                by_slot,
                (slot,),
                fma(load(prices, (funds[slot], period + 1)), to_mix, load(by_slot, (slot,))),
            )
        if rhos.size:  # a higher rate up to this date raises every price and lowers the discount
            _expose(world, rhos, period + 1, fma(fee - claim, discount, to_log_mix))
    return to[0] * load(tape, (0, 0)) - to_next_return


@kernel
def project(
    world: World,
    all_terms: Array,
    all_funds: Array,
    all_shares: Array,
    annuities: Array,
    schedule: Schedule,
    out: Outputs,
) -> None:
    blocks, paths = world.prices.shape[:2]
    funds, shares = np.empty(all_funds.shape[1], np.int64), np.empty(all_funds.shape[1])
    by_slot = np.empty((len(funds), LANES))
    rhos = np.empty((len(out.rhos) + 1 if out.rhos.size else 0, LANES))
    for block in range(blocks):
        for path in range(paths):  # outside the policies, so that its prices stay in cache
            prices = world.prices[block, path]
            for policy in range(len(all_terms)):
                terms, annuity, held = all_terms[policy], annuities[policy], 0
                for slot in range(len(funds)):
                    funds[held], shares[held] = all_funds[policy, slot], all_shares[policy, slot]
                    held += shares[held] > 0
                holdings, at = (prices, funds, shares, held), (policy, block, path)
                claims, fees = _forward(
                    world, terms, schedule, policy, holdings, annuity, block, out
                )
                store(out.claims, at, claims)
                store(out.fees, at, fees)
                if not out.to_levels.size:
                    continue

                by_slot[:held], rhos[:] = 0, 0
                today = _backward(
                    world,
                    terms,
                    schedule,
                    policy,
                    holdings,
                    annuity,
                    block,
                    out.tape,
                    by_slot,
                    rhos,
                )
                today /= _mix(prices, funds, shares, held, 0)
                for slot in range(held):
                    first = load(prices, (funds[slot], 1)) * (1 / world.kept[funds[slot]])
                    store(by_slot, (slot,), load(by_slot, (slot,)) / first)
                for asset in range(len(world.levels)):
                    total = splat(0, np.float64)
                    growth = load(world.first_growth, (block, path, asset))
                    for slot in range(held):
                        weight = world.weights[funds[slot], asset] * shares[slot]
                        if weight:
                            both = fma(load(by_slot, (slot,)), growth, today * world.levels[asset])
                            total = fma(both, weight, total)
                    store(out.to_levels, (asset, policy, block, path), total)
                for key in range(len(rhos) - 1):
                    _add(out.rhos, (key, policy, block), load(rhos, (key,)))
