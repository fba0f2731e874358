"""A rider's guarantee base, and all that moves it."""

from functools import reduce

import numpy as np

from greeks.compiler.rules import Now, Number, Record


class Rider:
    """Withdrawals and charges are shares of its `base`. Deaths and maturities get its `guarantee`,
    which is the base less withdrawals. The greater of two separate bases keeps two of each.
    """

    def __init__(self, terms: Record, state: Record) -> None:
        self.terms = terms
        self._rolling = state.part("rolling")
        self._ratcheting = state.part("ratcheting") if terms.separate else self._rolling
        self._kept = [self._rolling, self._ratcheting][: 1 + bool(terms.separate)]

    def start(self) -> None:
        self._ratcheting.base, self._rolling.base = self.terms.ratcheted, self.terms.rolled_up
        self._rolling.bonus_basis = self.terms.bonus_basis
        for each in self._kept:
            each.guarantee = each.base - (0 if self.terms.reduces else self.terms.withdrawn)

    @property
    def base(self) -> Number:
        return reduce(np.maximum, [each.base for each in self._kept])

    @property
    def guarantee(self) -> Number:
        return reduce(np.maximum, [each.guarantee for each in self._kept])

    def on_death(self, account: Number) -> Number:
        if self.terms.death_cap < np.inf:
            return np.minimum(self.guarantee, account + self.terms.death_cap)
        return self.guarantee

    def roll_up(self, now: Now) -> None:
        terms, own = self.terms, self._rolling
        if terms.rolls_up and now.anniversary and now.period <= terms.last_rollup:
            bonus = terms.rollup_rate * (own.bonus_basis if terms.rollup_simple else own.base)
            own.base, own.guarantee = own.base + bonus, own.guarantee + bonus

    def ratchets(self, now: Now) -> Number:
        terms = self.terms
        return (
            terms.ratchets and now.every(terms.ratchet_every) and now.period <= terms.last_ratchet
        )

    def ratchet(self, account: Number) -> Number:
        """Gives the amount that was locked in."""
        own = self._ratcheting
        if self.terms.ratchet_cap < np.inf:
            account = np.minimum(account, own.base * (1 + self.terms.ratchet_cap))
        own.base, own.guarantee = np.maximum(own.base, account), np.maximum(own.guarantee, account)
        return account

    def scale(self, kept: Number) -> None:
        self._rolling.bonus_basis *= kept
        for each in self._kept:
            each.base, each.guarantee = each.base * kept, each.guarantee * kept

    def withdraw(self, amount: Number, kept: Number) -> None:
        """`kept` is the share of the account that the withdrawal leaves."""
        if not self.terms.reduces:
            for each in self._kept:
                each.guarantee -= amount
        elif self.terms.pro_rata:
            self.scale(kept)
        else:
            self._rolling.bonus_basis = np.maximum(self._rolling.bonus_basis - amount, 0)
            for each in self._kept:
                each.base = each.guarantee = np.maximum(each.base - amount, 0)

    def renew(self, account: Number) -> None:
        self._rolling.bonus_basis = account
        for each in self._kept:
            each.base, each.guarantee = account + (each.base - each.guarantee), account
