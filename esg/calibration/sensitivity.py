"""How a value moves with the quotes, given how it moves with the fitted parameters.

At a fit the gradient of each stage's squared errors is zero. Differentiating that gives the move of
its parameters for any move of the quotes, and of the stages before it, with no refitting. The
errors are not zero, so their curvature counts. A parameter on a bound stays there.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, combinations_with_replacement

import numpy as np

from esg.calibration.fit import SWAPTIONS, Fit
from esg.calibration.moves import Move, Sensitivities
from esg.calibration.solver import Problem, slopes
from esg.core.blocks import Array
from esg.market.parameters import Market

_STEP = 2e-4
_FLAT = 1e-3**2  # a curvature this small is of a direction that the quotes do not determine


def _hessian(function: Callable[[Array], float], x: Array) -> Array:
    steps, found, middle = _STEP * np.eye(len(x)), np.zeros((len(x), len(x))), function(x)
    along = [function(x + step) + function(x - step) - 2 * middle for step in steps]
    for i, j in combinations_with_replacement(range(len(x)), 2):
        both = 4 * along[i]
        if i != j:
            both = (
                function(x + steps[i] + steps[j]) + function(x - steps[i] - steps[j]) - 2 * middle
            )
        found[i, j] = found[j, i] = (both - along[i] - along[j]) / (2 * _STEP**2)
    return found


def _labels(problem: Problem) -> list[str]:
    """The row of each quote."""
    whose = "swaption_vega" if problem.key == SWAPTIONS else "surface_vega"
    whose += problem.key.partition(".indices")[2].replace(".", "_")
    return [f"{whose}_{float(f'{each:.3g}'):g}y" for each in problem.quotes.maturity]


def _responses(fit: Fit, pushes: list[Array], *, refitted: bool) -> Array:
    """[coordinate of any stage, row], given each stage's moves of volatility as [row, quote].

    If `refitted` those are moves of the quotes, and else of the model's own volatilities.
    """
    sizes = [len(each.x) for each in fit.solutions]
    cuts, found = [*accumulate(sizes)], np.zeros((sum(sizes), len(pushes[0])))
    for number, solution in enumerate(fit.solutions):
        problem, own = solution.problem, np.arange(cuts[number] - sizes[number], cuts[number])
        if not len(free := own[solution.sides == 0]):
            continue

        def model(x: Array, uncoupled: bool = False, number: int = number) -> Array:
            market = fit.market_at(np.split(x, cuts[:number]))
            return fit.solutions[number].problem.model(market, uncoupled=uncoupled)

        x, quotes = np.concatenate([each.x for each in fit.solutions[: number + 1]]), problem.quotes
        errors = (level := model(x)) - quotes.volatility.to_numpy()
        jacobian, residuals = problem.weighed(slopes(model, x, level)), problem.weighed(errors)
        curvature, pushed = jacobian @ jacobian.T, pushes[number]
        if refitted:
            curvature[own, own] += problem.pulls**2
            slope = quotes.get("weight_slope", 0.0)
            pushed = pushed * np.asarray(quotes.get("moves", 1.0) * (1 - 2 * slope * errors))
        if refitted and np.abs(residuals).max() > 1e-7:
            weights = problem.weights
            along = residuals @ weights if problem.is_exact else residuals * weights
            curvature += _hessian(lambda x, along=along, model=model: model(x, True) @ along, x)  # type: ignore[misc]
        push = jacobian[free] @ problem.weighed(pushed).T - curvature[free] @ found[: len(x)]
        strengths, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
        firm = strengths > _FLAT * (not problem.is_exact)
        found[free] = (directions[:, firm] / strengths[firm]) @ directions[:, firm].T @ push
    return found


def _bumps(fit: Fit, by_coordinate: Array, size: float) -> tuple[list[Move], Array]:
    """The parameters that respond, and the weights[row, move] on their differences."""
    responses, points = iter(by_coordinate), [each.x for each in fit.solutions]
    moves, weights = [], []
    for number, (problem, x, *_) in enumerate(fit.solutions):
        for step, response in zip(size * np.eye(len(x)), responses, strict=False):
            if response.any():
                ends = np.clip([x + step, x - step], *problem.bounds)
                higher, lower = (
                    fit.market_at([*points[:number], end, *points[number + 1 :]]) for end in ends
                )
                moves.append(Move(higher, lower, problem.is_exact))
                weights.append(response / (ends[0] - ends[1]).sum())
    return moves, np.reshape(weights, (-1, by_coordinate.shape[1])).T


def toward(fit: Fit, before: Market, after: Market, greek: str, size: float) -> Sensitivities:
    """One row: the sum over quotes of the vega to each, times its move between two markets."""
    problems = [each.problem for each in fit.solutions]
    pushes = [(each.model(after) - each.model(before))[None] for each in problems]
    moves, (weights,) = _bumps(fit, _responses(fit, pushes, refitted=False), size)
    return Sensitivities(moves, {greek: {greek: weights}})


def sensitivities(fit: Fit, greeks: Sequence[str], size: float) -> Sensitivities:
    """`size` is that of a bump in volatility."""
    labels, maturities = [], {greek: dict[str, float]() for greek in greeks}
    for problem, *_ in fit.solutions:
        labels.append(_labels(problem))
        greek = "swaption_vega" if problem.key == SWAPTIONS else "surface_vega"
        maturities.get(greek, {}).update(zip(labels[-1], problem.quotes.maturity, strict=True))
    ordered = {
        greek: [
            label
            for _, _, label in sorted(
                (each.rpartition("_")[0], at, each) for each, at in found.items()
            )
        ]
        for greek, found in maturities.items()
    }
    rows = [label for own in ordered.values() for label in own]
    pushes = [(np.c_[rows] == own) * 1.0 for own in labels]
    moves, weights = _bumps(fit, _responses(fit, pushes, refitted=True), size)
    by_label = dict(zip(rows, weights, strict=True))
    parts = {greek: {label: by_label[label] for label in own} for greek, own in ordered.items()}
    totals = {greek: {greek: np.sum([*own.values()], axis=0)} | own for greek, own in parts.items()}
    return Sensitivities(moves, totals)
