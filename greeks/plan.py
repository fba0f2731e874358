"""Every quantity that a run estimates, in the order that its moments are kept."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from esg.blocks import Array
from greeks.case import Case
from greeks.estimators import best, choose
from greeks.estimators.base import Estimator
from greeks.sample import Sample


@dataclass(frozen=True)
class Quantity:
    """An estimator, what it is applied to, and which part of the result it feeds."""

    estimator: Estimator
    measure: str
    part: Literal["estimate", "step_bias", "ladder"] = "estimate"
    arguments: dict[str, Any] = field(default_factory=dict)
    spot: float = 0.0
    rate: float = 0.0

    def contribution(self, sample: Sample) -> Array:
        if self.spot or self.rate:
            sample = sample.moved(self.spot, rate=self.rate)
        own = self.estimator.contribution(sample, **self.arguments)
        if self.part != "step_bias":
            return own
        # A first-order bias halves with the step, so it is twice the change that halving makes.
        return 2 * (own - self.estimator.contribution(sample.moved(halved=True), **self.arguments))


def _spelt_out(case: Case, estimator: Estimator) -> Iterator[tuple[str, dict[str, Any]]]:
    if estimator.measure == "key_rate_rho":
        for key, tenor in enumerate(case.estimate.key_rates):
            yield f"rho_{tenor:g}y", {"key": key}
    else:
        yield estimator.measure, {}


def _cautions(case: Case) -> Iterator[str]:
    market, recipe = case.market, case.source.header.recipe
    speed = max(factor.kappa * bool(factor.sigma) for factor in (market.variance, market.rate))
    if recipe.scheme == "euler" and speed * recipe.dt > 1:
        yield (
            f"Euler steps overshoot the mean at kappa = {speed:g}: raise steps_per_year or use "
            'scheme = "qe".'
        )
    if market.curve and (last := market.curve.nodes[0][-1]) < case.periods.times[-1]:
        yield f"The curve ends at {last:g} years; its last forward rate continues from there."
    if case.source.regenerates:
        yield (
            "The scenarios were stepped again, as QE's stored martingale correction is for "
            "another equity_variance correlation."
        )


@dataclass(frozen=True)
class Plan:
    quantities: list[Quantity]
    notes: list[str]

    @classmethod
    def of(cls, case: Case) -> Self:
        estimators, notes = choose(case)
        rows = [(each, *spelt) for each in estimators for spelt in _spelt_out(case, each)]
        quantities = [Quantity(each, name, "estimate", which) for each, name, which in rows]
        if case.estimate.step_bias:
            quantities += [Quantity(each, name, "step_bias", which) for each, name, which in rows]
        if ladder := case.estimate.ladder:
            quantities += [
                Quantity(each, each.measure, "ladder", spot=spot, rate=rate)
                for each in (estimators[0], best(case, "delta"))
                for spot in ladder.spot
                for rate in ladder.rate
            ]
        return cls(quantities, [*notes, *_cautions(case)])

    def positions(self, part: str) -> list[int]:
        return [position for position, each in enumerate(self.quantities) if each.part == part]

    @property
    def order(self) -> list[tuple[int, Quantity]]:
        """One rate shock at a time and deepest first, so that most valuations are found made."""
        return sorted(
            enumerate(self.quantities),
            key=lambda pair: (pair[1].rate != 0, pair[1].rate, -pair[1].estimator.depth),
        )
