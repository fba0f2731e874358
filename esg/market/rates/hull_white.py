"""Hull and White: dr = (theta(t) - kappa r) dt + sigma dW, with theta(t) fitted to the curve.

The state x is r less its mean, so dx = -kappa x dt + sigma dW from x = 0. It and its integral are
stepped exactly, at any step size and any mean reversion, zero and below included.

A step's Brownian increment explains all but a little of its integral. What is left is independent
of every increment, and moves x by -kappa times itself. So over a whole period all such remainders
add up to a single normal, which is drawn once a date.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import exprel

from esg.core.blocks import LANES, Array
from esg.core.notes import Usual, number
from esg.kernels.elementary import normal_pair
from esg.kernels.jit import kernel
from esg.kernels.lanes import convert, fma, load, splat, store
from esg.kernels.philox import REMAINDERS, draw, scenarios_from
from esg.market.rates.base import RateModel, Steps

_ONCE = [1 / math.factorial(n + 2) for n in range(18)]
_SQUARED = [(2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(18)]


def _integrals(kappa: float, time: Any) -> tuple[Any, Any]:
    """Of `decayed_time` and of its square, up to `time`. Near kappa = 0 they are power series."""
    x = kappa * np.asarray(time)
    near = np.abs(x) < 0.5
    far = np.where(near, 1.0, x)
    powers = np.where(near, -x, 0)[..., None] ** np.arange(len(_ONCE))
    once = np.where(near, (powers * _ONCE).sum(axis=-1), (1 - exprel(-far)) / far)
    squared = (1 - 2 * exprel(-far) + exprel(-2 * far)) / far**2
    return once * time**2, np.where(near, (powers * _SQUARED).sum(axis=-1), squared) * time**3


@kernel
def _finish(
    seed: np.uint64,
    first: int,
    paired: bool,
    constants: tuple[float, ...],
    rates: Array,
    integrals: Array,
) -> None:
    """Add the remainder, and what the rate at each period's start leaves."""
    kappa, decayed, remainder, first_remainder = constants
    dates, width = rates.shape
    for start in range(0, dates, 4):
        for at in range(0, width, LANES):
            scenario = scenarios_from(first + at)
            odd = scenario & int(paired)
            a, b, c, d = draw(seed, REMAINDERS, 0, scenario - odd, 0, start // 4)
            mirror = convert(odd, np.uint32)
            normals = normal_pair(a ^ mirror, b) + normal_pair(c ^ mirror, d)
            rate = load(rates, (start - 1, at)) if start else splat(0, np.float32)
            for date in range(start, min(start + 4, dates)):
                added = fma(
                    rate, decayed, normals[date - start] * (remainder if date else first_remainder)
                )
                rate += fma(added, -kappa, load(rates, (date, at)))
                store(rates, (date, at), rate)
                store(integrals, (date, at), load(integrals, (date, at)) + added)


class HullWhite(RateModel):
    model: Literal["hull_white"]
    kappa: Annotated[float, Usual(-0.02, 1, "a mean reversion of {} a year", number)] = Field(
        ge=-0.2, le=100
    )
    sigma: Annotated[float, Usual(0.0005, 0.03, "yearly moves of {} in the rate", or_zero=True)] = (
        Field(ge=0, le=0.2)
    )

    needs_curve: ClassVar[bool] = True
    gaussian: ClassVar[bool] = True

    @property
    def start(self) -> float:
        return 0.0

    @property
    def level(self) -> float:
        return 0.0

    def variance_at(self, time: Any) -> Any:
        return self.sigma**2 * time * exprel(-2 * self.kappa * time)

    def affine(self, weight: Any, time: Any) -> tuple[Any, Any]:
        spread = self.sigma**2 * _integrals(self.kappa, time)[1]
        return weight**2 * (spread / 2), -weight * self.decayed_time(time)

    def noise_at(self, times: Array) -> Array:
        return np.full(np.shape(times), self.sigma)

    def shares(self, steps: Steps) -> Array:
        return np.array([_constants(self, dt, steps.per_date)[0] for dt in steps.dts])

    def finish(self, steps: Steps, rates: Array, integrals: Array) -> None:
        if self.sigma:
            first, later = (_constants(self, dt, steps.per_date)[1] for dt in steps.dts)
            _finish(*steps[2:], (*later, first[-1]), rates, integrals)

    def notes(self, key: str) -> Iterator[str]:
        yield from super().notes(key)
        if not self.sigma:
            yield "Rates follow the curve with certainty."
        elif self.kappa < 0:
            yield f"{key}.kappa is negative, so long rates vary more than short ones."


@lru_cache(64)
def _constants(model: HullWhite, dt: float, count: int) -> tuple[Array, tuple[float, ...]]:
    """Each normal's effect on x at its period's end and on the integral; and those of `_finish`."""
    (once, squared), later = _integrals(model.kappa, dt), np.arange(count)[::-1] * dt
    fading, decayed = np.exp(-model.kappa * later), model.decayed_time(dt)
    shares = np.column_stack([decayed * fading, once + decayed * model.decayed_time(later)])
    remainder = model.sigma * math.sqrt((squared - once**2 / dt) * (fading**2).sum())
    constants = model.kappa, model.decayed_time(dt * count), remainder
    return (shares * model.sigma / math.sqrt(dt)).astype(np.float32), constants
