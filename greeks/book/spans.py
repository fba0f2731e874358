"""A policy whose charges are all shares of the account, and whose lapses ignore the market.

Between events its account is then a fixed number of units times the funds' worth times a known
decay, and its share in force is certain. So each period's derivatives are known on the way forward,
and the sweep visits only the events. The results are those of `periods`, at about half the cost.
"""

import numpy as np

from esg.blocks import Array
from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, fma, maximum, store, where
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat
from greeks.book.events import DEATH, FEE, Policy, Tape, happen, happen_back, record
from greeks.book.parts import Terms
from greeks.book.returns import TINY, World, add

_UNITS, _BASE, _WITHDRAWN, _WORTH, _TO_UNITS, _TO_GUARANTEE = range(6)  # of a span, on the tape


@inline
def applies(terms: Terms) -> bool:
    return not (terms.lapse_slope or terms.base_charge or terms.return_charge)


@inline
def forward(world: World, policy: Policy, block: int, tape: Tape, flows: Array) -> Lanes:
    """Claims, fees, and how many spans there were."""
    terms, zero, discounts = policy.terms, splat(0, np.float64), world.discount[block]
    units, base, withdrawn = zero + terms.account, zero + terms.base, zero + terms.withdrawn
    claims = fees = zero
    in_force, period, spans = terms.count, -1, 0
    while period + 1 < terms.end:
        to_units = to_guarantee = zero
        guarantee, decay = base - withdrawn, 1.0
        while True:
            period += 1
            worth, discount = load(tape.mix, (period + 1,)), load(discounts, (period,))
            held, share = units * worth, decay * terms.rider_share * in_force
            decay *= terms.kept
            record(flows, FEE, block, period, held * share)
            fees = fma(held, discount * share, fees)
            to_held, paid = discount * -share, zero
            if terms.death:
                shortfall, dying = guarantee - held * decay, in_force * policy.deaths[period]
                record(flows, DEATH, block, period, maximum(shortfall, 0.0) * dying)
                paid = where(shortfall > 0.0, discount * dying, 0.0)
                claims, to_held = fma(paid, shortfall, claims), fma(paid, -decay, to_held)
            to_units, to_guarantee = fma(to_held, worth, to_units), to_guarantee + paid
            store(tape.mix, (period + 1,), to_held * units)
            # Whatever is proportional to the account grows as fast as it is discounted.
            store(tape.rates, (period,), 0.0 - paid * guarantee)
            in_force *= (1 - policy.lapses[period]) * (1 - policy.deaths[period])
            if policy.events[period] or period + 1 == terms.end:
                break
        worth = maximum(worth, TINY)
        for row, item in enumerate((units, base, withdrawn, worth, to_units, to_guarantee)):
            store(tape.states, (spans, row), item)
        tape.scalars[period, 0], tape.scalars[period, 1], spans = decay, in_force, spans + 1
        state = units * worth * decay, base, withdrawn, zero + in_force
        state, claim = happen(world, policy, block, period, tape, state, flows)
        units, base, withdrawn = state[0] / worth, state[1], state[2]
        claims = fma(claim, discount, claims)
    return claims, fees, spans


@inline
def backward(world: World, policy: Policy, block: int, tape: Tape, spans: int) -> None:
    zero, end = splat(0, np.float64), policy.terms.end
    to_units = to_base = to_withdrawn = later_units = zero
    for period in range(end - 1, -1, -1):
        if not policy.events[period] and period + 1 < end:
            continue
        spans -= 1
        kept, decay = tape.states[spans], tape.scalars[period, 0]
        units, worth = load(kept, (_UNITS,)), load(kept, (_WORTH,))
        in_force, to_later = zero + tape.scalars[period, 1], to_units / worth
        state = units * worth * decay, load(kept, (_BASE,)), load(kept, (_WITHDRAWN,)), in_force
        to = to_later, to_base, to_withdrawn, zero
        to, claim = happen_back(world, policy, block, period, tape, state, to)
        to_worth = to[0] * units * decay - to_later * later_units
        add(tape.mix, (period + 1,), to_worth)
        add(tape.rates, (period,), to_worth * worth - claim * load(world.discount, (block, period)))
        to_units, later_units = fma(to[0] * worth, decay, load(kept, (_TO_UNITS,))), units
        to_guarantee = load(kept, (_TO_GUARANTEE,))
        to_base, to_withdrawn = to[1] + to_guarantee, to[2] - to_guarantee
    store(tape.mix, (0,), zero)
