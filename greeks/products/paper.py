"""The withdrawal guarantee of Cathcart, Morrison and McNeil. Its periods are years."""

import numpy as np

from greeks.compiler.rules import Now, Record, Rules


class Withdrawals(Rules):
    def start(self, policy: Record, state: Record) -> None:
        state.account = state.base = policy.premium

    def step(self, policy: Record, state: Record, now: Now) -> None:
        fund = state.account * np.maximum(now.growth - policy.fund_charge * now.move, 0)
        if now.period <= policy.ratchet_years:
            state.base = np.minimum(np.maximum(fund, state.base), state.base * (1 + policy.cap))
        left = fund - state.base * (policy.withdrawal_rate - policy.guarantee_charge)
        state.account = np.maximum(left, 0)
        now.pay("claims", (state.account - left) * policy.in_force[now.period - 1])
