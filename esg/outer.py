"""Outer scenarios in memory, and their generation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.blocks import LANES, Array, covering, empty
from esg.kernels import euler
from esg.kernels.increments import draw_increments
from esg.recipe import Recipe

VARIABLES = {
    "variance": "variance V at the date",
    "rate": "short rate r at the date",
    "integrated_variance": "integral of V dt over the period that ends at the date",
    "integrated_rate": "integral of r dt over the period that ends at the date",
    "first_shock": "integral of sqrt(V) dW1 over the period; W1 drives the variance",
    "second_shock": "integral of sqrt(V) dW2 over the period; W2 is the rest of the rate's driver",
}
_TILE_BYTES = 2**21  # of fine-step normals: few enough to stay in cache


@dataclass(frozen=True)
class Outer:
    """Consecutive scenarios, padded to whole blocks."""

    recipe: Recipe
    scenarios: range
    values: Array  # float32 [variable, date, padded scenario]

    @classmethod
    def blank(cls, recipe: Recipe, scenarios: range) -> Self:
        padded = covering(scenarios.start, scenarios.stop)
        values = empty((len(VARIABLES), recipe.dates, len(padded)), np.float32)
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
        return self.values[list(VARIABLES).index(variable), :, self.columns]


def generate(recipe: Recipe, scenarios: range) -> Outer:
    outer = Outer.blank(recipe, scenarios)
    steps = recipe.dates * recipe.steps_per_date
    blocks = len(outer.padded) // LANES
    tile = min(blocks, max(1, _TILE_BYTES // (steps * 2 * LANES * 4)))
    buffer = empty((tile, steps, 2, LANES), np.float32)
    factors = [euler.constants(factor, recipe.dt) for factor in (recipe.variance, recipe.rate)]
    for block in range(0, blocks, tile):
        increments, column = buffer[: blocks - block], block * LANES
        draw_increments(np.uint64(recipe.seed), outer.padded[column], increments)
        euler.step(
            increments,
            factors[0],
            factors[1],
            recipe.variance_rate,
            recipe.dt,
            column,
            outer.values,
        )
    for row, factor in enumerate((recipe.variance, recipe.rate)):
        if factor.sigma == 0:
            outer.values[row] = [[factor.mean(time)] for time in recipe.times]
    return outer
