"""Bounded least squares on errors in volatility.

Parameters are searched in coordinates in which each is about as strong as a volatility: a move of
0.01 is a point of sqrt(v0), or a tenth of kappa. One pull and one bump size then suit them all.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from esg.core.blocks import Array
from esg.market.parameters import Market

Values = Mapping[str, float]
ANCHOR = 1e-5  # a pull that moves only what no quote determines
_STEP, _SETTLED, _MOST_ROUNDS = 1e-6, 1e-6, 10
_NEAR = 2e-5  # to a bound


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    neutral: float
    form: Literal["root", "log", "plain"]
    unit: float = 1.0

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return self.unit * {"root": math.sqrt, "log": math.log, "plain": float}[self.form](value)

    def value(self, coordinate: float) -> float:
        x = float(coordinate) / self.unit
        return x * x if self.form == "root" else math.exp(x) if self.form == "log" else x


class Model(Protocol):
    def __call__(self, market: Market, /, *, uncoupled: bool = False) -> Array:
        """Its volatilities. `uncoupled` ones leave out the rate's correlations, and are quick."""


@dataclass(frozen=True)
class Problem:
    key: str  # of its quotes in the run file
    parameters: Sequence[Parameter]
    build: Callable[[Market, Values], Market]
    model: Model
    quotes: pd.DataFrame
    weights: Array  # [quote], or [condition, quote] if it `is_exact`
    starts: Sequence[Values]  # what each lacks is neutral
    good: float = 0.0  # a fit this close and on no bound needs no further start
    previous: Values | None = None
    pull: float = 0.0
    coupled: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether it has as many conditions as parameters, as a volatility curve does."""
        return self.weights.ndim == 2

    def coordinates(self, values: Values) -> Array:
        return np.array([p.coordinate(values.get(p.name, p.neutral)) for p in self.parameters])

    def values(self, x: Array) -> dict[str, float]:
        return {p.name: p.value(each) for p, each in zip(self.parameters, x, strict=True)}

    def market(self, before: Market, x: Array) -> Market:
        return self.build(before, self.values(x))

    @property
    def bounds(self) -> Array:
        return np.reshape(
            [[p.coordinate(p.low), p.coordinate(p.high)] for p in self.parameters], (-1, 2)
        ).T

    @property
    def pulls(self) -> Array:
        known = [p.name in (self.previous or {}) for p in self.parameters]
        return np.maximum(self.pull * np.array(known), ANCHOR * (not self.is_exact))

    def weighed(self, errors: Array) -> Array:
        """From errors[..., quote]."""
        return errors @ self.weights.T if self.is_exact else errors * self.weights


def slopes(function: Callable[[Array], Array], x: Array, value: Array) -> Array:
    """As [coordinate, ...], given the function's `value` at x."""
    return np.array([function(x + step) - value for step in _STEP * np.eye(len(x))]) / _STEP


class Solution(NamedTuple):
    problem: Problem
    x: Array
    jacobian: Array  # [coordinate, residual], of the weighed errors alone
    residuals: Array
    settled: bool
    correction: float = 0.0  # the most that the rate's correlations move a volatility

    @property
    def sides(self) -> Array:
        """-1 or 1 for a parameter on its lower or upper bound, and otherwise 0."""
        low, high = self.problem.bounds
        return (self.x > high - _NEAR).astype(int) - (self.x < low + _NEAR)

    @property
    def cost(self) -> float:
        moved = self.x - self.problem.coordinates(self.problem.previous or {})
        return math.hypot(*self.residuals, *(self.problem.pulls * moved))


def _descend(problem: Problem, model: Callable[[Array], Array], start: Array) -> Solution:
    quoted, pulls = problem.quotes.volatility.to_numpy(), problem.pulls
    centre, latest = problem.coordinates(problem.previous or {}), {}

    def residuals(x: Array) -> Array:
        latest[0] = model(x)
        return np.append(problem.weighed(latest[0] - quoted), pulls * (x - centre))

    def jacobian(x: Array) -> Array:  # it is only asked for where the residuals just were
        return np.vstack([problem.weighed(slopes(model, x, latest[0])).T, np.diag(pulls)])

    limits = {"ftol": 1e-9, "xtol": 1e-9, "gtol": 1e-15, "max_nfev": 150}
    found = least_squares(residuals, start, jacobian, problem.bounds, x_scale=0.1, **limits)
    own = slice(len(problem.weights))
    return Solution(problem, found.x, found.jac[own].T, found.fun[own], found.status > 0)


def solve(problem: Problem, before: Market) -> Solution:
    """The search runs on the quick model. Where that is not exact, its error is measured at the fit
    and added to it, with the slopes of that error, until the fit stays where it is.
    """

    def quick(x: Array) -> Array:
        return problem.model(problem.market(before, x), uncoupled=True)

    def error(x: Array) -> Array:
        return problem.model(problem.market(before, x)) - quick(x)

    quoted, tried = problem.quotes.volatility.to_numpy(), list[Solution]()
    starts = [problem.coordinates(each) for each in problem.starts]
    if not problem.parameters:
        residuals = problem.weighed(quick(starts[0]) + error(starts[0]) - quoted)
        return Solution(problem, starts[0], np.empty((0, len(residuals))), residuals, True)
    for start in sorted(starts, key=lambda x: math.hypot(*problem.weighed(quick(x) - quoted))):
        tried.append(_descend(problem, quick, start))
        best = min(tried, key=lambda each: each.cost)
        if best.cost < 1e-5 or (best.cost < problem.good and best.settled and not best.sides.any()):
            break
    for number in range(_MOST_ROUNDS * problem.coupled):
        at, level = best.x, error(best.x)
        sloped = number > 0 and not problem.is_exact
        tilt = slopes(error, at, level) if sloped else np.zeros((len(at), len(level)))

        def corrected(x: Array, at: Array = at, level: Array = level, tilt: Array = tilt) -> Array:
            return quick(x) + level + (x - at) @ tilt

        best = _descend(problem, corrected, at)._replace(correction=float(np.abs(level).max()))
        if (
            number
            and np.abs((best.x - at) @ best.jacobian).max() < _SETTLED * problem.weights.max()
        ):
            break
    return best
