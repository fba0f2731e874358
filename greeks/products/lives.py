"""Deaths. With two lives, a policy ends at the second."""

import numpy as np

from greeks.compiler.rules import Now, Number, Record


def start(policy: Record, state: Record) -> None:
    state.in_force = policy.count
    state.first_alive = state.second_alive = 1.0


def this_year(policy: Record, since: Number) -> Number:
    """The place of a period in a policy's tables of lives, which begin in today's policy year."""
    return since // policy.per_year - policy.elapsed // policy.per_year


def dying(policy: Record, state: Record, now: Now) -> Number:
    """The chance that a policy in force ends by death in this period."""
    year = this_year(policy, now.since - 1)
    if not policy.joint:
        return policy.deaths[year]

    def either() -> Number:
        return state.first_alive + state.second_alive * (1 - state.first_alive)

    before = either()
    state.first_alive *= 1 - policy.deaths[year]
    state.second_alive *= 1 - policy.joint_deaths[year]
    return 1 - either() / np.maximum(before, 1e-300)
