"""The two independent normals of each fine step of the outer scenarios."""

import numpy as np

from esg.blocks import LANES, Array
from esg.kernels.elementary import normal
from esg.kernels.jit import kernel
from esg.kernels.lanes import load, store
from esg.kernels.philox import HALVING, OUTER, draw, scenarios_from


@kernel
def draw_increments(seed: np.uint64, first: int, out: Array) -> None:
    """Fill out[block, step, driver, lane] for the scenarios from `first` on."""
    blocks, steps = out.shape[:2]
    for block in range(blocks):
        scenario = scenarios_from(first + block * LANES)
        for step in range(0, steps, 2):
            a, b, c, d = draw(seed, OUTER, 0, scenario, 0, step // 2)
            store(out, (block, step, 0), normal(a))
            store(out, (block, step, 1), normal(b))
            if step + 1 < steps:
                store(out, (block, step + 1, 0), normal(c))
                store(out, (block, step + 1, 1), normal(d))


@kernel
def halve(seed: np.uint64, first: int, increments: Array, out: Array) -> None:
    """The same Brownian paths on twice as many steps, by a bridge over each."""
    for block in range(len(out)):
        scenario = scenarios_from(first + block * LANES)
        for step in range(increments.shape[1]):
            words = draw(seed, HALVING, 0, scenario, 0, step)
            for driver in range(2):
                whole, bridge = load(increments, (block, step, driver)), normal(words[driver])
                store(out, (block, 2 * step, driver), (whole + bridge) * 0.5**0.5)
                store(out, (block, 2 * step + 1, driver), (whole - bridge) * 0.5**0.5)
