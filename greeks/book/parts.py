"""The parts from which every guarantee is composed, each with its reverse.

A state is lanes of (account, guarantee base, withdrawn so far, in force). A part maps a state to
the next and to a cash flow. Its reverse takes the same state, the derivative of the value to the
next state and the worth of one unit of the flow, and gives the derivative to this state.
"""

from typing import Any

import numpy as np

from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, fma, maximum, minimum, splat_half, where

Terms = Any  # one record of `greeks.book.policies.Batch.terms`
_EMPTY = 1e-30  # stands in for an empty account as a divisor


@inline
def charge(terms: Terms, state: Lanes, gross: Lanes) -> Lanes:
    """Growth and charges. The flow is the fees that pay for the guarantee."""
    account, base, withdrawn, in_force = state
    account *= maximum(gross - terms.return_charge, 0.0)
    fee, account = account * terms.rider_share, account * terms.kept
    if terms.base_charge:
        taken = minimum(account, base * terms.base_charge)
        fee, account = fee + taken, account - taken
    return (account, base, withdrawn, in_force), fee * in_force


@inline
def charge_back(terms: Terms, state: Lanes, gross: Lanes, to: Lanes, worth: Lanes) -> Lanes:
    """Also gives the derivative to the logarithm of the gross return."""
    account, base, _, in_force = state
    to_account, to_base, to_withdrawn, to_in_force = to
    net = maximum(gross - terms.return_charge, 0.0)
    grown, to_fee = account * net, worth * in_force
    fee = grown * terms.rider_share
    if terms.base_charge:
        left, due = grown * terms.kept, base * terms.base_charge
        fee += minimum(left, due)
        to_base += where(left < due, 0.0, (to_fee - to_account) * terms.base_charge)
        to_account = where(left < due, to_fee, to_account)
    to_grown = fma(to_account, terms.kept, to_fee * terms.rider_share)
    to_return = where(net > 0.0, to_grown * account * gross, 0.0)
    return (to_grown * net, to_base, to_withdrawn, fma(worth, fee, to_in_force)), to_return


@inline
def _lapse_multiplier(terms: Terms, moneyness: Lanes) -> Lanes:
    raw = fma(moneyness - terms.lapse_threshold, -terms.lapse_slope, 1.0)
    return minimum(maximum(raw, terms.lapse_floor), terms.lapse_cap)


@inline
def decrement(terms: Terms, state: Lanes, dying: float, lapsing: float) -> Lanes:
    """Deaths, then lapses. The flow is any death benefit above the account."""
    account, base, withdrawn, in_force = state
    claim = splat_half(0, np.float64)
    if terms.death:
        claim = maximum(base - withdrawn - account, 0.0) * in_force * dying
    if terms.lapse_slope:
        multiplier = _lapse_multiplier(terms, base / maximum(account, _EMPTY))
        in_force *= fma(multiplier, -lapsing, 1.0) * (1 - dying)
    else:
        in_force *= (1 - lapsing) * (1 - dying)
    return (account, base, withdrawn, in_force), claim


@inline
def decrement_back(
    terms: Terms, state: Lanes, dying: float, lapsing: float, to: Lanes, worth: Lanes
) -> Lanes:
    account, base, withdrawn, in_force = state
    to_account, to_base, to_withdrawn, to_in_force = to
    if terms.lapse_slope:
        inverse = 1.0 / maximum(account, _EMPTY)
        multiplier = _lapse_multiplier(terms, base * inverse)
        moving = (multiplier > terms.lapse_floor) & (multiplier < terms.lapse_cap)
        gain = to_in_force * in_force * ((1 - dying) * lapsing * terms.lapse_slope)
        gain = where(moving, gain * inverse, 0.0)
        to_base, to_account = to_base + gain, to_account - gain * base * inverse
        to_in_force *= fma(multiplier, -lapsing, 1.0) * (1 - dying)
    else:
        to_in_force *= (1 - lapsing) * (1 - dying)
    if terms.death:
        shortfall = base - withdrawn - account
        paid = where(shortfall > 0.0, worth * dying, 0.0)
        to_in_force, paid = fma(paid, shortfall, to_in_force), paid * in_force
        to_account, to_base, to_withdrawn = to_account - paid, to_base + paid, to_withdrawn - paid
    return to_account, to_base, to_withdrawn, to_in_force


@inline
def step_up(terms: Terms, state: Lanes) -> Lanes:
    """An anniversary's roll-up, or its ratchet to the account, for which `step_up` is the cap."""
    account, base, withdrawn, in_force = state
    most = base * terms.step_up
    return (
        account,
        minimum(maximum(account, base), most) if terms.ratchets else most,
        withdrawn,
        in_force,
    )


@inline
def step_up_back(terms: Terms, state: Lanes, to: Lanes) -> Lanes:
    account, base = state[0], state[1]
    if not terms.ratchets:
        return to[0], to[1] * terms.step_up, to[2], to[3]
    rose, capped = account > base, account > base * terms.step_up
    to_base = where(capped, to[1] * terms.step_up, where(rose, 0.0, to[1]))
    return to[0] + where(rose ^ capped, to[1], 0.0), to_base, to[2], to[3]


@inline
def _withdrawal(terms: Terms, state: Lanes) -> Lanes:
    full = state[1] * terms.withdrawal
    return minimum(full, maximum(terms.entitlement - state[2], 0.0)) if terms.fixed else full


@inline
def withdraw(terms: Terms, state: Lanes) -> Lanes:
    """The flow is the part of a withdrawal that the account cannot meet."""
    account, base, withdrawn, in_force = state
    amount = _withdrawal(terms, state)
    left = maximum(account - amount, 0.0)
    return (left, base, withdrawn + amount, in_force), maximum(amount - account, 0.0) * in_force


@inline
def withdraw_back(terms: Terms, state: Lanes, to: Lanes, worth: Lanes) -> Lanes:
    account, base, _, in_force = state
    amount = _withdrawal(terms, state)
    to_account = where(account > amount, to[0], 0.0 - worth * in_force)
    to_amount, last = to[2] - to_account, amount < base * terms.withdrawal
    to_base = to[1] + where(last, 0.0, to_amount * terms.withdrawal)
    to_withdrawn = to[2] - where(last & (amount > 0.0), to_amount, 0.0)
    return to_account, to_base, to_withdrawn, fma(worth, maximum(amount - account, 0.0), to[3])


@inline
def _owed(terms: Terms, state: Lanes, price: Lanes, final: bool) -> Lanes:
    """What the base guarantees, and what is left of a fixed balance."""
    guaranteed = (state[1] - state[2]) * price * (1.0 if terms.terminal else 0.0)
    return guaranteed, (terms.entitlement - state[2]) * (1.0 if terms.fixed and final else 0.0)


@inline
def settle(terms: Terms, state: Lanes, price: Lanes, final: bool) -> Lanes:
    """Top the account up at a maturity, and renew the base. `price` is of one unit guaranteed."""
    account, _, withdrawn, in_force = state
    guaranteed, balance = _owed(terms, state, price, final)
    topped = maximum(account, maximum(guaranteed, balance))
    return (topped, topped + withdrawn, withdrawn, in_force), (topped - account) * in_force


@inline
def settle_back(
    terms: Terms, state: Lanes, price: Lanes, final: bool, to: Lanes, worth: Lanes
) -> Lanes:
    """Also gives the derivative to the price."""
    account, base, withdrawn, in_force = state
    guaranteed, balance = _owed(terms, state, price, final)
    owed, paid = maximum(guaranteed, balance), worth * in_force
    to_owed = where(owed > account, to[0] + to[1] + paid, 0.0)
    to_account = where(owed > account, 0.0 - paid, to[0] + to[1])
    to_guaranteed = where(guaranteed > balance, to_owed, 0.0)
    to_withdrawn = to[2] + to[1] - to_guaranteed * price - (to_owed - to_guaranteed)
    to_in_force = fma(worth, maximum(owed - account, 0.0), to[3])
    return (to_account, to_guaranteed * price, to_withdrawn, to_in_force), to_guaranteed * (
        base - withdrawn
    )
