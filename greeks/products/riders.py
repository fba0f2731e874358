"""A variable annuity with riders. `greeks.inforce.terms` turns a policy's fields into its terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from greeks.compiler.rules import Now, Number, Record, Rules
from greeks.products import lives
from greeks.products.bases import Rider

_EMPTY = 1e-30  # stands in for nothing at all, as a divisor


def _share(part: Number, whole: Number) -> Number:
    return part / (whole + _EMPTY)


@dataclass(frozen=True)
class Annuity(Rules):
    riders: int  # the first has the living benefit, if any has
    knots: int  # of the table of lapses by moneyness

    def __str__(self) -> str:
        return "the riders"

    def _riders(self, policy: Record, state: Record) -> list[Rider]:
        return [Rider(policy.part(n), state.part(n)) for n in range(self.riders)]

    def start(self, policy: Record, state: Record) -> None:
        lives.start(policy, state)
        state.account, state.balance = policy.account, policy.part(0).withdrawal_balance
        state.withdrawn = policy.part(0).withdrawn
        for rider in self._riders(policy, state):
            rider.start()

    def step(self, policy: Record, state: Record, now: Now) -> None:
        """The order of events, at the end of each period."""
        riders = self._riders(policy, state)
        if now.period > policy.last_cover:  # only lifetime income outlasts the maturity date
            riders = riders[:1]
        _grow(policy, state, now)
        _charge(policy, state, now, riders)
        self._decrement(policy, state, now, riders)
        for rider in riders:
            rider.roll_up(now)
        _ratchet(state, now, riders, after_withdrawal=False)
        _withdraw(policy, state, now, riders)
        _ratchet(state, now, riders, after_withdrawal=True)
        _mature(policy, state, now, riders)

    def _decrement(self, policy: Record, state: Record, now: Now, riders: list[Rider]) -> None:
        dying = lives.dying(policy, state, now)
        covers = [rider.on_death(state.account) for rider in riders if rider.terms.death]
        if covers and now.period <= policy.last_cover:
            shortfall = np.maximum(reduce(np.maximum, covers) - state.account, 0)
            now.pay("death_claims", shortfall * (state.in_force * dying))
        state.in_force *= 1 - dying
        now.show(death_rate=dying, lapse_rate=0.0)
        if not policy.lapses:
            return
        lapsing, living = policy.lapse[now.year], riders[0]
        if self.knots:
            table = [policy.part(f"knot{n}") for n in range(self.knots)]
            moneyness = _share(living.base, state.account)
            lapsing *= np.interp(moneyness, [k.moneyness for k in table], [k.height for k in table])
        if policy.withdraws:  # nobody gives up an income for an empty account
            income = living.terms.withdrawal_rate * living.base
            lapsing *= np.minimum(_share(state.account, income), 1)
        charge = policy.surrender_charges[now.year]
        now.pay("surrender_charges", state.in_force * lapsing * state.account * charge)
        state.in_force *= 1 - lapsing
        now.show(lapse_rate=lapsing)

    def shown(self, policy: Record, state: Record) -> dict[str, Number]:
        bases = [rider.base for rider in self._riders(policy, state)]
        shown = {"account": state.account, "base": bases[0], "withdrawn": state.withdrawn}
        return (
            shown
            | {"in_force": state.in_force}
            | {f"base_{n}": b for n, b in enumerate(bases) if n}
        )


def _grow(policy: Record, state: Record, now: Now) -> None:
    opening = state.account
    if policy.return_charge:
        state.account *= np.maximum(
            now.growth - policy.return_charge / policy.per_year * now.move, 0
        )
        now.pay("base_fees", (opening * now.growth - state.account) * state.in_force)
    else:
        state.account *= now.growth


def _unspent(state: Record, now: Now, living: Rider) -> Number:
    """The share of its charges that the first rider takes: 1, or 0 once it guarantees nothing."""
    terms = living.terms
    if not terms.can_be_spent or now.period <= terms.last_revival:
        return 1.0
    left = state.balance
    if terms.death or terms.settles:
        left = np.maximum(left, living.guarantee)
    return np.minimum(_share(left, terms.fading_amount), 1)


def _dues(
    policy: Record, state: Record, now: Now, riders: list[Rider], unspent: Number
) -> Iterator[tuple[Number, Number]]:
    """The charges that fall due at this date, each with the share of it that is counted."""
    for rider in riders:
        terms, charged = rider.terms, unspent if rider is riders[0] else 1.0
        if not terms.fee_every:
            if terms.guarantee_charge:
                rate = terms.guarantee_charge / policy.per_year
                yield rider.base * (rate * charged), terms.fee_share
        elif now.every(terms.fee_every):
            yearly = state.account * terms.rider_fee + rider.base * terms.guarantee_charge
            yield yearly * (terms.fee_every / policy.per_year * charged), terms.fee_share


def _continuous_fees(policy: Record, riders: list[Rider]) -> tuple[Number, Number]:
    """The share of the account that a period's fees leave, and the share that is counted."""
    fees = [(policy.account_fee, policy.account_fee_share)]
    fees += [(r.terms.rider_fee, r.terms.fee_share) for r in riders if not r.terms.fee_every]
    rate = sum(fee for fee, _ in fees)
    drained = -np.expm1(-rate / policy.per_year)
    counted = drained * _share(sum(fee * share for fee, share in fees), rate)
    return np.exp(-rate / policy.per_year), counted


def _charge(policy: Record, state: Record, now: Now, riders: list[Rider]) -> None:
    """Continuous fees on the account, then the charges that are due, while the account lasts."""
    inflated = (1 + policy.expense_inflation) ** (now.period / policy.per_year)
    expense = policy.policy_expense * inflated + policy.account_expense * state.account
    now.pay("expenses", expense * (state.in_force / policy.per_year))

    opening, unspent = state.account, _unspent(state, now, riders[0])
    kept, counted_share = _continuous_fees(policy, riders)
    kept_if_spent, counted_if_spent = _continuous_fees(policy, riders[1:])
    state.account *= kept * unspent + kept_if_spent * (1 - unspent)
    counted = opening * (counted_share * unspent + counted_if_spent * (1 - unspent))
    if dues := [*_dues(policy, state, now, riders, unspent)]:
        due = sum(amount for amount, _ in dues)
        taken = np.minimum(state.account, due)
        state.account -= taken
        if all(share == 1 for _, share in dues):
            counted += taken
        else:  # a shortfall falls on each alike
            counted += taken * _share(sum(amount * share for amount, share in dues), due)
    now.pay("fees", counted * state.in_force)
    now.pay("base_fees", (opening - state.account - counted) * state.in_force)


def _ratchet(state: Record, now: Now, riders: list[Rider], after_withdrawal: bool) -> None:
    for rider in riders:
        if rider.ratchets(now) and rider.terms.ratchet_after_withdrawal == after_withdrawal:
            locked_in = rider.ratchet(state.account)
            if rider.terms.balance_steps_up:
                state.balance = np.maximum(state.balance, locked_in)


def _withdraw(policy: Record, state: Record, now: Now, riders: list[Rider]) -> None:
    living, terms = riders[0], riders[0].terms
    if not (
        policy.withdraws
        and now.every(terms.withdraw_every)
        and now.period >= terms.first_withdrawal
    ):
        return
    due = amount = living.base * (terms.withdrawal_rate * terms.withdraw_every / policy.per_year)
    if terms.fixed_balance:
        due = amount = np.minimum(due, state.balance)
    if terms.withdrawal_share < 1:  # of what the account can meet; the rest is always claimed
        amount = due - np.minimum(due, state.account) * (1 - terms.withdrawal_share)
    before, state.account = state.account, np.maximum(state.account - amount, 0)
    now.pay("withdrawal_claims", np.maximum(amount - before, 0) * state.in_force)
    for rider in riders:
        rider.withdraw(amount, 1 - np.minimum(_share(amount, before), 1))
    state.balance -= amount
    state.withdrawn += amount
    if terms.withdrawal_share > 1:  # an excess comes from the account alone, and costs base
        # It fades out as the account runs dry, where it would forfeit the whole guarantee at once.
        ample = np.minimum(_share(state.account, due * terms.withdrawal_share), 1)
        excess = due * (terms.withdrawal_share - 1) * ample**2
        kept = 1 - _share(excess, state.account)
        living.scale(kept)
        for rider in riders[1:]:
            rider.withdraw(excess, kept)
        state.account, state.balance = state.account - excess, state.balance * kept
        state.withdrawn += excess


def _owed(policy: Record, now: Now, rider: Rider) -> Number:
    """What a maturity, accumulation or income benefit is worth at this date."""
    if not rider.terms.income:
        return rider.guarantee
    year = lives.this_year(policy, now.since)
    return rider.guarantee * rider.terms.income_bought[year] * now.annuity(policy.survival, year)


def _mature(policy: Record, state: Record, now: Now, riders: list[Rider]) -> None:
    settling = [rider for rider in riders if rider.terms.settles]
    if (settling or riders[0].terms.fixed_balance) and now.every(policy.term):
        owed = [_owed(policy, now, rider) for rider in settling]
        if riders[0].terms.fixed_balance and now.period == policy.end:
            owed.append(state.balance)
        topped = reduce(np.maximum, owed, state.account)
        now.pay("maturity_claims", (topped - state.account) * state.in_force)
        state.account = topped
        for rider in settling:
            rider.renew(topped)
        return
    for rider in settling:
        if rider.terms.has_window and now.anniversary and now.years >= rider.terms.exercise_from:
            gain = np.maximum(_owed(policy, now, rider) - state.account, 0)
            keen = np.minimum(_share(gain, state.account * rider.terms.take_up_gain), 1)
            taking = state.in_force * keen * rider.terms.take_up[lives.this_year(policy, now.since)]
            now.pay("maturity_claims", gain * taking)
            state.in_force -= taking
