"""Every policy of a batch along every path of a tile, forward and then in one reverse sweep.

Its blocks are half as wide as elsewhere, so that a path's fund prices and tape stay in cache.
"""

from typing import NamedTuple

import numpy as np

from esg.blocks import HALF, Array
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat
from esg.kernels.lanes import store
from greeks.book import periods, spans
from greeks.book.events import STATE_ROWS, Policy, Tape
from greeks.book.policies import ANNUITY_YEARS, Schedule
from greeks.book.returns import World, add, attribute, expose, mix


class Outputs(NamedTuple):
    """An empty array is not wanted. All allow for each policy's count."""

    claims: Array  # [policy, block, path, lane]
    fees: Array
    to_levels: Array  # [asset, policy, block, path, lane]: to the logarithm of each level
    rhos: Array  # [key, policy, block, lane], summed over paths
    flows: Array  # [kind, block, period, lane], summed over policies and paths
    trace: Array  # [block, period, state and gross return, lane] of the last policy's last path


@inline
def _value(
    world: World,
    policy: Policy,
    funds: Array,
    shares: Array,
    at: tuple[int, int, int],
    tape: Tape,
    to_levels: Array,
    out: Outputs,
) -> None:
    (number, block, path), end = at, policy.terms.end
    for key in range(len(tape.rhos)):
        store(tape.rhos, (key,), splat(0, np.float64))
    mix(world.prices[block, path], funds, shares, end, tape.mix)
    if spans.applies(policy.terms) and not len(out.trace):
        claims, fees, count = spans.forward(world, policy, block, tape, out.flows)
        if len(out.to_levels):
            spans.backward(world, policy, block, tape, count)
    else:
        claims, fees = periods.forward(world, policy, block, tape, out.flows)
        if len(out.to_levels):
            periods.backward(world, policy, block, tape)
    store(out.claims, at, claims)
    store(out.fees, at, fees)
    for period in range(end if len(out.trace) else 0):
        for row in range(periods.GROSS + 1):
            store(out.trace, (block, period, row), load(tape.states, (period, row)))
    if len(out.to_levels):
        attribute(world, block, path, funds, shares, end, tape.mix, to_levels)
        for asset in range(len(to_levels)):
            store(out.to_levels, (asset, number, block, path), load(to_levels, (asset,)))
    if len(out.rhos):
        expose(world, tape.rates, 1, end, 1, tape.rhos)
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
    taped, levels = (2 + STATE_ROWS) * dates, len(scratch) - len(world.levels)
    tape = Tape(
        scratch[:dates],
        scratch[dates : 2 * dates],
        scratch[2 * dates : taped].reshape(dates, STATE_ROWS, HALF),
        np.empty((dates, 2)),
        scratch[taped : taped + ANNUITY_YEARS],
        scratch[taped + ANNUITY_YEARS : levels],
    )
    for block in range(blocks):
        for path in range(paths):  # outside the policies, so that its prices stay in cache
            for n in range(len(terms)):
                policy = Policy(
                    terms[n],
                    schedule.events[n],
                    schedule.deaths[n],
                    schedule.lapses[n],
                    annuities[n],
                )
                own_funds, own_shares = funds[n, : held[n]], shares[n, : held[n]]
                _value(
                    world,
                    policy,
                    own_funds,
                    own_shares,
                    (n, block, path),
                    tape,
                    scratch[levels:],
                    out,
                )


def scratch_rows(world: World, keys: int) -> int:
    dates: int = world.prices.shape[3]
    return (2 + STATE_ROWS) * dates + ANNUITY_YEARS + keys + 1 + len(world.levels)
