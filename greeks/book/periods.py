"""Any policy, period by period, forward and back. `spans` is faster where it applies."""

import numpy as np

from esg.blocks import Array
from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, fma, maximum, store
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat
from greeks.book import parts
from greeks.book.events import DEATH, FEE, Policy, Tape, happen, happen_back, record
from greeks.book.returns import TINY, World

GROSS, _INVERSE = 4, 5  # rows of the tape, after the four of the opening state


@inline
def forward(world: World, policy: Policy, block: int, tape: Tape, flows: Array) -> Lanes:
    terms, zero, today = policy.terms, splat(0, np.float64), load(tape.mix, (0,))
    state = today * terms.account, zero + terms.base, zero + terms.withdrawn, zero + terms.count
    claims, fees, inverse = zero, zero, 1.0 / today
    for period in range(terms.end):
        worth = maximum(load(tape.mix, (period + 1,)), TINY)
        gross, inverse = worth * inverse, 1.0 / worth
        for row in range(4):
            store(tape.states, (period, row), state[row])
        store(tape.states, (period, GROSS), gross)
        store(tape.states, (period, _INVERSE), inverse)
        state, fee = parts.charge(terms, state, gross)
        state, claim = parts.decrement(terms, state, policy.deaths[period], policy.lapses[period])
        record(flows, FEE, block, period, fee)
        if terms.death:
            record(flows, DEATH, block, period, claim)
        if policy.events[period]:
            state, flow = happen(world, policy, block, period, tape, state, flows)
            claim += flow
        discount = load(world.discount, (block, period))
        claims, fees = fma(claim, discount, claims), fma(fee, discount, fees)
    return claims, fees


@inline
def backward(world: World, policy: Policy, block: int, tape: Tape) -> None:
    terms, zero = policy.terms, splat(0, np.float64)
    to, to_next_return = (zero, zero, zero, zero), zero
    for period in range(terms.end - 1, -1, -1):
        dying, lapsing, kept = policy.deaths[period], policy.lapses[period], tape.states[period]
        opening = load(kept, (0,)), load(kept, (1,)), load(kept, (2,)), load(kept, (3,))
        gross, discount = load(kept, (GROSS,)), load(world.discount, (block, period))
        charged, fee = parts.charge(terms, opening, gross)
        stayed, claim = parts.decrement(terms, charged, dying, lapsing)
        if policy.events[period]:
            to, flow = happen_back(world, policy, block, period, tape, stayed, to)
            claim += flow
        to = parts.decrement_back(terms, charged, dying, lapsing, to, discount)
        to, to_return = parts.charge_back(terms, opening, gross, to, 0.0 - discount)
        to_log_mix, to_next_return = to_return - to_next_return, to_return
        store(tape.mix, (period + 1,), to_log_mix * load(kept, (_INVERSE,)))
        # A higher rate up to this date raises every price there, and lowers the discount factor.
        store(tape.rates, (period,), fma(fee - claim, discount, to_log_mix))
    store(tape.mix, (0,), to[0] * terms.account - to_next_return / load(tape.mix, (0,)))
