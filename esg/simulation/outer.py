"""Outer scenarios in memory, and their generation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from esg.core.blocks import LANES, Array, covering, empty
from esg.kernels import euler, qe
from esg.kernels.increments import draw_increments, halve
from esg.kernels.sampling import basis, directions
from esg.simulation.recipe import Recipe

_TILE_BYTES = 2**22  # of fine-step normals: few enough to stay in cache
_TILES_KEPT = 8


@dataclass(frozen=True)
class Outer:
    """Consecutive scenarios, padded to whole blocks."""

    recipe: Recipe
    scenarios: range
    values: Array  # float32 [variable, date, padded scenario]

    @classmethod
    def blank(cls, recipe: Recipe, scenarios: range) -> Self:
        padded = covering(scenarios.start, scenarios.stop)
        values = empty((len(recipe.variables), recipe.dates, len(padded)), np.float32)
        return cls(recipe, scenarios, values)

    @property
    def padded(self) -> range:
        return covering(self.scenarios.start, self.scenarios.stop)

    @property
    def columns(self) -> slice:
        """Where the scenarios that were asked for sit among the padded ones."""
        skip = self.scenarios.start % LANES
        return slice(skip, skip + len(self.scenarios))

    def __getitem__(self, variable: str) -> Array:
        return self.values[self.recipe.variables.index(variable), :, self.columns]


def _stepper(recipe: Recipe, dt: float) -> Callable[[Array, int, Array], None]:
    """The scheme as a function of increments, a column and the array to fill."""
    scheme: Any = {"euler": euler, "qe": qe}[recipe.scheme]
    factors = [scheme.constants(factor, dt) for factor in (recipe.variance, recipe.rate)]
    last = dt if scheme is euler else recipe.equity_variance or 0.0
    return lambda increments, column, out: scheme.step(
        increments, *factors, recipe.variance_rate, last, column, out
    )


def generate(
    recipe: Recipe, scenarios: range, *, halved: bool = False, kept: dict[Any, Array] | None = None
) -> Outer:
    """`halved` takes the same Brownian paths in steps half as long.

    Recipes with one grid and seed may share `kept`, and then draw only once if the draws are few.
    """
    outer, seed = Outer.blank(recipe, scenarios), np.uint64(recipe.seed)
    step = _stepper(recipe, recipe.dt / 2 if halved else recipe.dt)
    steps, blocks = recipe.dates * recipe.steps_per_date, len(outer.padded) // LANES
    tile = min(blocks, max(1, _TILE_BYTES // (steps * 2 * LANES * 4)))
    if kept is not None and blocks <= _TILES_KEPT * tile:
        tile = blocks
    kept = kept if kept is not None and tile == blocks else {}
    drawn = outer.padded in kept
    if not drawn:
        kept[outer.padded] = empty((tile, steps, 2, LANES), np.float32)
    size, cells = recipe.cell_steps, basis(recipe.cells)
    paired = recipe.sampling == "antithetic"
    for block in range(0, blocks, tile):
        increments, column = kept[outer.padded][: blocks - block], block * LANES
        if not drawn:
            first = outer.padded[column]
            draw_increments(seed, first, paired, directions(), cells, size, increments)
        if halved:
            coarse, increments = (
                increments,
                empty((len(increments), 2 * steps, 2, LANES), np.float32),
            )
            halve(seed, outer.padded[column], coarse, increments)
        step(increments, column, outer.values)
    for row, factor in enumerate((recipe.variance, recipe.rate)):
        if factor.sigma == 0:
            outer.values[row] = [[factor.mean(time)] for time in recipe.times]
    return outer
