"""One revaluation of a book in vectorised NumPy, for bumping to repeat.

It is handed its fund prices and schedules for nothing. Policies of like term go in blocks that fit
the cache, BLAS mixes the funds, and each event touches only the policies that have it.
"""

import numpy as np

from greeks.book.policies import SETTLE, STEP_UP, WITHDRAW


def revaluation(sample, block=16):
    world, batch, schedule = sample._world((1.0,) * 3), sample.batch, sample.schedule
    prices = np.ascontiguousarray(world.prices.transpose(3, 2, 0, 1, 4))
    discount, rate = (
        np.broadcast_to(
            each.transpose(1, 0, 2)[:, :, None], (len(prices) - 1, *prices.shape[2:])
        ).reshape(len(prices) - 1, -1)
        for each in (world.discount, world.short_rate)
    )
    prices = prices.reshape(*prices.shape[:2], -1)
    holdings = np.zeros((len(batch.terms), prices.shape[1]))
    np.add.at(holdings, (np.arange(len(holdings))[:, None], batch.funds), batch.shares)

    def project(rows):
        terms, shares, events = batch.terms[rows][:, None], holdings[rows], schedule.events[rows]
        dying, live = schedule.deaths[rows], np.arange(events.shape[1]) < terms["end"]
        after = np.cumprod((1 - dying) * (1 - schedule.lapses[rows]), axis=1) * live
        before = np.hstack([np.ones((len(rows), 1)), after[:, :-1]]) * live
        fee_weights, death_weights = before * terms["rider_share"] / terms["kept"], before * dying
        units, base, withdrawn = (
            np.tile(terms[name], prices.shape[2]) for name in ("account", "base", "withdrawn")
        )
        value, deaths = np.zeros(len(rows)), np.flatnonzero(terms["death"])
        for t in range(terms["end"].max()):
            units *= terms["kept"]
            mix = shares @ prices[t + 1]
            account = units * mix
            value -= fee_weights[:, t] * (account @ discount[t])
            if len(deaths):
                short = np.maximum(base[deaths] - withdrawn[deaths] - account[deaths], 0)
                value[deaths] += death_weights[deaths, t] * (short @ discount[t])
            for i in np.flatnonzero(events[:, t] * live[:, t]):
                own, a, paid = terms[i, 0], account[i], 0
                if events[i, t] & STEP_UP:
                    most = base[i] * own["step_up"]
                    base[i] = np.minimum(np.maximum(a, base[i]), most) if own["ratchets"] else most
                if events[i, t] & WITHDRAW:
                    amount = np.minimum(
                        base[i] * own["withdrawal"], own["entitlement"] - withdrawn[i]
                    )
                    paid, a = np.maximum(amount - a, 0), np.maximum(a - amount, 0)
                    withdrawn[i] += amount
                if events[i, t] & SETTLE:
                    owed = (
                        own["entitlement"] - withdrawn[i]
                        if own["fixed"]
                        else (base[i] - withdrawn[i]) * own["terminal"]
                    )
                    if own["income"]:
                        years = np.flatnonzero(batch.annuities[rows[i]] > 1e-12)
                        level, slope = world.bonds[:, years, None]
                        owed = owed * (
                            batch.annuities[rows[i], years] @ np.exp(level + slope * rate[t])
                        )
                    paid, a = paid + np.maximum(owed - a, 0), np.maximum(a, owed)
                    base[i] = a + withdrawn[i]
                if events[i, t] > STEP_UP:
                    units[i] = a / mix[i]
                    value[i] += after[i, t] * (paid @ discount[t])
        return value / prices.shape[2]

    def revalue():
        order, values = np.argsort(batch.terms["end"]), np.empty(len(batch.terms))
        for start in range(0, len(order), block):
            values[order[start : start + block]] = project(order[start : start + block])
        return values

    return revalue
