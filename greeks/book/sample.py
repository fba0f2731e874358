"""A batch of policies on a tile, as the estimators see it: means run [policy, block, lane]."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from esg.blocks import HALF, LANES, Array, empty, join_blocks, split_blocks
from esg.equity import Law
from esg.outer import generate
from greeks.book.assets import Assets
from greeks.book.kernel import Outputs, project, scratch_rows
from greeks.book.policies import Batch, Schedule
from greeks.book.returns import World, fund_prices
from greeks.contracts.base import Depth
from greeks.sample import UNWEIGHTED, Sample, path_mean
from greeks.shift import Shift

_LEVELS_KEPT = 8


@dataclass(frozen=True)
class _Markets:
    laws: list[Law]  # of each index
    growth: Array  # [asset, block, path, period, lane], in half blocks like the next two
    discount: Array
    short_rate: Array


@dataclass(frozen=True, kw_only=True)
class BookSample(Sample):
    assets: Assets
    batch: Batch
    schedule: Schedule
    index: int | None = None  # the one that the spot stands for; else all of them together
    own_level: float = 1.0  # of that index, beyond `level`
    traced: bool = False

    def along(self, index: int) -> Self:
        return replace(self, index=index)

    def moved(self, spot: float = 0.0, **moves: float) -> Self:
        if self.index is None:
            return super().moved(spot, **moves)
        return replace(super().moved(**moves), own_level=self.own_level * (1 + spot))

    @property
    def _chosen(self) -> range:
        count = len(self.assets.indices)
        return range(count) if self.index is None else range(self.index, self.index + 1)

    @property
    def spot(self) -> float:
        today = self.case.market.spot if self.index is None else self.assets.spots[self.index]
        return today * self.level * self.own_level

    def _make_markets(self) -> _Markets:
        tile, assets, outer = self.tile, self.assets, self.outer
        periods = self.case.shifted(self.shift)[1]
        shape = len(tile.scenarios) // LANES, len(tile.paths), len(periods.ends), LANES
        laws, growth = [], empty((len(assets.indices) + 2, *shape))
        for number, index in enumerate(assets.indices):
            own = outer
            if outer.recipe.equity_variance and index.scale != 1:  # QE's correction depends on it
                coupling = {"equity_variance": outer.recipe.equity_variance * index.scale}
                own = generate(
                    outer.recipe.model_copy(update=coupling),
                    tile.scenarios,
                    halved=bool(self.shift.halved),
                )
            extra = (
                0.0
                if index.dividend_yield is None
                else index.dividend_yield - self.case.market.dividend_yield
            )
            laws.append(Law.of(own, tile.scenarios, periods.scaled(index.scale, extra)))
            draws = assets.correlated(tile.draws, number)
            laws[-1].growth(draws.centred() if self.shift.centred else draws, growth[number])

        first = tile.scenarios.start - outer.padded.start
        stored = outer.values[[1, 3], : periods.ends[-1], first : first + len(tile.scenarios)]
        stored = (
            stored.reshape(2, shape[2], -1, shape[0], LANES).transpose(0, 3, 1, 2, 4).astype(float)
        )
        rates, integrals = np.ascontiguousarray(stored[0, :, :, -1]), stored[1].sum(axis=2)
        growth[-2:] = assets.fixed_income(periods, rates, integrals, self.case.market.rate.r0)[
            :, :, None
        ]
        return _Markets(
            laws, split_blocks(growth, 1), split_blocks(laws[0].discount), split_blocks(rates)
        )

    @property
    def _markets(self) -> _Markets:
        return self.once("markets", self._make_markets)

    @property
    def discount(self) -> Array:
        return self._markets.laws[0].discount

    def _world(self, index_levels: tuple[float, ...]) -> World:
        assets, markets = self.assets, self._markets
        levels = np.array([*index_levels, assets.bond_level(self.shift), 1.0])
        _, blocks, paths, periods, _ = markets.growth.shape
        prices = empty((blocks, paths, len(assets.weights), periods + 1, HALF))
        fund_prices(markets.growth, levels, assets.weights, assets.kept, prices)
        first = np.moveaxis(markets.growth[:, :, :, 0], 0, 2) * levels[:, None]
        shift = assets.shift + assets.zero_shift(self.shift)[:-1] * assets.times
        return World(
            prices, np.ascontiguousarray(first), levels, assets.weights, assets.kept,
            markets.discount, markets.short_rate, assets.bonds, shift, *assets.keys(),
            assets.per_year,
        )  # fmt: skip

    def outputs(self, depth: Depth = Depth.VALUE) -> Outputs:
        count = len(self.assets.indices)
        levels = tuple(
            self.level * (self.own_level if i == self.index else 1) for i in range(count)
        )
        kept: dict[tuple[float, ...], tuple[Depth, Outputs]] = self.once("outputs", dict)
        found = kept.pop(levels, None)
        if found is None or found[0] < depth:
            found = depth, self._project(levels, depth)
        kept[levels] = found
        if len(kept) > _LEVELS_KEPT:
            del kept[next(iter(kept))]
        return found[1]

    def _project(self, levels: tuple[float, ...], depth: Depth) -> Outputs:
        world, batch = self._world(levels), self.batch
        blocks, paths, _, dates, _ = world.prices.shape
        each = len(batch.terms), blocks, paths, HALF
        keys = len(self.case.estimate.key_rates) * (depth >= Depth.SWEEP)
        kinds = len(self.case.contract.flows) * (set(levels) == {1} and self.shift == Shift())
        out = Outputs(
            empty(each),
            empty(each),
            empty((len(world.levels) * (depth >= Depth.DELTA), *each)),
            empty((keys, *each[:2], HALF)),
            empty((kinds, blocks, dates - 1, HALF)),
            empty((blocks * self.traced, dates - 1, 5, HALF)),
        )
        out.rhos[:], out.flows[:] = 0, 0
        scratch = empty((scratch_rows(world, len(self.case.estimate.key_rates)), HALF))
        holdings = batch.held, batch.funds, batch.shares
        project(world, batch.terms, *holdings, batch.annuities, self.schedule, scratch, out)
        block_axes = 1, 1, 2, 2, 1, 0
        return Outputs(*map(join_blocks, out, block_axes))

    def part(self, name: str) -> Array:
        return path_mean(getattr(self.outputs(), name))

    def value(self, weights: Array = UNWEIGHTED) -> Array:
        out = self.outputs()
        return path_mean(out.claims, weights) - path_mean(out.fees, weights)

    def delta(self, weights: Array = UNWEIGHTED) -> Array:
        to_levels = self.outputs(Depth.DELTA).to_levels
        return np.divide(sum(path_mean(to_levels[i], weights) for i in self._chosen), self.spot)

    @property
    def rhos(self) -> Array:
        def make() -> Array:
            out, assets = self.outputs(Depth.SWEEP), self.assets
            rhos, bond = (
                empty((len(out.rhos) + 1, *out.rhos.shape[1:])),
                path_mean(out.to_levels[-2]),
            )
            np.divide(out.rhos, len(self.tile.paths), out=rhos[1:])
            for key in np.flatnonzero(assets.key_weights[:, -1]):
                rhos[key + 1] -= bond * (assets.duration * assets.key_weights[key, -1])
            rhos[1:].sum(axis=0, out=rhos[0])
            return rhos

        return self.once(("rhos", self.level, self.own_level), make)

    def score(self, order: int = 1) -> Array:
        """The weights of several correlated normals, for a move of the chosen indices."""
        draws, laws, unmixing = self.tile.draws, self._markets.laws, self.assets.unmixing
        precisions = {}
        for index in self._chosen:
            variance = laws[index].volatility[:, :1] ** 2
            if draws.jump_counts.size:
                variance = variance + laws[index].jump[1] * draws.first(
                    draws.jump_counts, 0
                ).astype(float)
            precisions[index] = 1 / np.sqrt(variance)
        # The move of the log indices, as a move of each independent shock.
        moves = [sum(row[index] * precisions[index] for index in self._chosen) for row in unmixing]
        h = sum(move * draws.first(draws.shocks, number, -1) for number, move in enumerate(moves))
        return np.ascontiguousarray(
            h if order == 1 else h * (h - 1) - sum(move**2 for move in moves)
        )

    def period_flows(self) -> Array:
        return self.outputs().flows / len(self.tile.paths)
