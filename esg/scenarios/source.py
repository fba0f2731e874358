"""Outer scenarios by chunk, read from a store or generated in flight. The numbers are the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from esg.core.blocks import covering
from esg.core.errors import InputError, StoreError
from esg.core.notes import Caution
from esg.market.parameters import Market
from esg.market.rates import model_name
from esg.simulation.outer import Outer, generate
from esg.simulation.recipe import Scenarios
from esg.store import chunks, schema
from esg.store.header import Header
from esg.store.location import Location

_OF_EQUITY = "dividend_yield", "jumps", "curve", "volatility_curve", "indices"


def _overlay(base: dict[str, Any], given: object) -> Any:
    if not isinstance(given, Mapping):
        return base if given is None else given
    return base | {
        key: _overlay(base[key], value) if isinstance(base.get(key), dict) else value
        for key, value in given.items()
    }


def _dropped(first: Market, given: Any) -> tuple[str, ...]:
    values = {key: getattr(first, key) for key in _OF_EQUITY if key not in given}
    for key in {"equity_variance", "equity_rate"} - {*given.get("correlation", ())}:
        values[f"correlation.{key}"] = getattr(first.correlation, key)
    return tuple(sorted(key for key, value in values.items() if value))


@dataclass(frozen=True)
class Source:
    header: Header
    location: Location | None = None
    regenerates: bool = False  # whether the store holds these random numbers, but stepped otherwise
    dropped: tuple[str, ...] = ()  # keys of its first market, which a partial one did not inherit

    @classmethod
    def in_flight(cls, market: object, scenarios: object) -> Self:
        return cls.at(Market.parse(market, "market"), Scenarios.parse(scenarios, "scenarios"))

    @classmethod
    def at(cls, market: Market, scenarios: Scenarios) -> Self:
        return cls(Header.of(market, scenarios))

    def opening_with(self, share: float) -> Self:
        """The same random numbers, with a first period that is this share of the others."""
        if share == self.header.recipe.opening:
            return self
        recipe = self.header.recipe.model_copy(update={"first": share})
        return replace(
            self, header=replace(self.header, recipe=recipe), regenerates=bool(self.location)
        )

    @classmethod
    def stored(cls, location: Location) -> Self:
        header = Header.read(location)
        if not header.complete:
            raise StoreError(
                f"{location.name}: is unfinished; run `esg generate` again to complete it"
            )
        if problems := schema.problems(location, header):
            raise StoreError(f"{location.name}: {problems[0]}; {chunks.REMEDY}")
        return cls(header, location)

    @classmethod
    def of(cls, market: object, scenarios: object, location: Location | None) -> Self:
        if location is None:
            return cls.in_flight(market, scenarios)
        return cls.stored(location).under({} if market is None else market, scenarios)

    def under(self, market: object, scenarios: object) -> Self:
        """These scenarios for a run whose tables must agree with them, as far as they speak."""
        have = self.header
        outer = {  # an equity setting is never inherited unseen
            "variance": have.market.variance.record(),
            "rate": have.market.rate.record(),
            "correlation": {"variance_rate": have.recipe.variance_rate},
        }
        rate = market.get("rate") if isinstance(market, Mapping) else None
        named = isinstance(rate, Mapping) and rate.keys() & {"model", "r0"}
        if named and model_name(rate) != have.market.rate.model:
            del outer["rate"]
        asked = self.in_flight(
            _overlay(outer, market), _overlay(have.scenarios.record(), scenarios)
        ).header
        name = self.location.name if self.location else "the dataset"
        if differences := have.differences(asked):
            raise InputError(f"{name} holds other scenarios: {'; '.join(differences)}")
        if asked.count > have.count:
            raise InputError(
                f"{name}: scenarios.count = {asked.count}, but the store has {have.count}; "
                "`esg generate` with that count extends it"
            )
        regenerates = asked.recipe != have.recipe
        partial = isinstance(market, Mapping) and "variance" not in market
        dropped = _dropped(have.market, market) if partial else ()
        header = replace(asked, identity=have.identity)
        return type(self)(header, self.location, regenerates, dropped)

    def load(self, chunk: int) -> Outer:
        span, wanted = self.header.span(chunk), self.header.spanned(range(chunk, chunk + 1))
        outer = chunks.read(self.location, self.header, chunk) if self.location else None
        if outer is None or self.regenerates:
            return generate(self.header.recipe, wanted)
        if wanted == span:
            return outer
        width = len(covering(wanted.start, wanted.stop))
        return replace(outer, scenarios=wanted, values=outer.values[:, :, :width].copy())

    def notes(self) -> Iterator[str]:
        yield from self.header.market.notes("market")
        yield from self.header.scenarios.notes("scenarios")
        yield from self.header.recipe.step_cautions()
        if self.dropped:
            yield Caution(
                f"The scenarios were made with market.{', '.join(self.dropped)}, which this run's "
                "market leaves out. Only the variance and the rate are inherited."
            )
        if self.regenerates and self.header.recipe.first:
            yield "The scenarios were stepped again, as the contract's dates are not theirs."
        elif self.regenerates:
            yield (
                "The scenarios were stepped again, as QE's stored martingale correction is for "
                "another equity_variance correlation."
            )

    def record(self) -> dict[str, Any]:
        """Where the scenarios came from, for a result."""
        return {"identity": self.header.identity, "store": self.location and self.location.name}
