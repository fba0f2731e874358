"""Estimators, one method to a file, and the choice among them."""

from esg.errors import InputError
from esg.settings import show
from greeks.case import Case
from greeks.estimators import bump, likelihood_ratio, mixed, pathwise
from greeks.estimators.base import Estimator

# Best first: a Greek's default is its first estimator that is valid for the case.
_ALL = [*pathwise.ESTIMATORS, *mixed.ESTIMATORS, *likelihood_ratio.ESTIMATORS, *bump.ESTIMATORS]
_NEVER = {
    ("gamma", "pathwise"): "a pathwise delta jumps, so its own pathwise derivative misses gamma"
}
VALUE = Estimator("value", "mean", lambda sample: sample.mean(sample.value))


def choose(case: Case) -> tuple[list[Estimator], list[str]]:
    """The estimators to run, and a note on each that was asked for and left out.

    A Greek with no valid method is an error, and so is an invalid method that serves no Greek.
    """
    chosen, refused = [VALUE], []
    methods = list(dict.fromkeys(case.estimate.methods or ()))
    for greek in dict.fromkeys(case.estimate.greeks):
        offered = {each.method: each for each in _ALL if each.measure == greek}
        obstacles = {method: each.obstacle(case) for method, each in offered.items()}
        valid = [method for method in offered if not obstacles[method]]
        taken = [method for method in methods if method in valid] if methods else valid[:1]
        chosen += [offered[method] for method in taken]
        for method in methods:
            reason = obstacles.get(method) or (None if taken else _NEVER.get((greek, method)))
            if reason:
                text = f"{method} is not valid for {greek}: {reason}. Valid: {', '.join(valid)}"
                if not taken:
                    raise InputError(f"estimate.methods = {show(methods)}: {text}")
                refused.append((method, text))
        if not taken:
            raise InputError(
                f"estimate.methods = {show(methods)}: none gives {greek}. Valid: {', '.join(valid)}"
            )
    for method, text in refused:
        if all(each.method != method for each in chosen):
            raise InputError(f"estimate.methods = {show(methods)}: {text}")
    return chosen, [f"Left out: {text}." for _, text in refused]
