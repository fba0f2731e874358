"""The two independent normals of each fine step of the outer scenarios."""

import math

import numpy as np

from esg.core.blocks import LANES, Array
from esg.kernels.elementary import normal, normal_pair
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, convert, fma, load, splat, store
from esg.kernels.philox import HALVING, OUTER, draw, scenarios_from
from esg.kernels.sampling import REPLICATES
from esg.kernels.sobol import scrambling_keys, sobol_normal


@inline
def _draw_two_steps(seed: np.uint64, scenario: Lanes, mirror: Lanes, step: int, out: Array) -> None:
    a, b, c, d = draw(seed, OUTER, 0, scenario, 0, step // 2)
    early, late = normal_pair(a ^ mirror, b), normal_pair(c ^ mirror, d)
    # Past an odd last step, the spare pair lands where the last pair then overwrites it.
    following = min(step + 1, len(out) - 1)
    store(out, (following, 0), late[0])
    store(out, (following, 1), late[1])
    store(out, (step, 0), early[0])
    store(out, (step, 1), early[1])


@inline
def _pin(coordinates: Array, weights: Array, begin: int, end: int, out: Array) -> None:
    """Move a cell's normals together until their sum is what the Sobol point says.

    Their deviations from their own mean are a Brownian bridge, so the law does not change.
    """
    first = second = first_sum = second_sum = splat(0, np.float32)
    for k in range(len(weights)):
        first = fma(load(coordinates, (k, 0)), weights[k], first)
        second = fma(load(coordinates, (k, 1)), weights[k], second)
    for step in range(begin, end):
        first_sum += load(out, (step, 0))
        second_sum += load(out, (step, 1))
    first = (first * math.sqrt(end - begin) - first_sum) * (1 / (end - begin))
    second = (second * math.sqrt(end - begin) - second_sum) * (1 / (end - begin))
    for step in range(begin, end):
        store(out, (step, 0), load(out, (step, 0)) + first)
        store(out, (step, 1), load(out, (step, 1)) + second)


@kernel
def draw_increments(
    seed: np.uint64,
    first: int,
    paired: bool,
    directions: Array,
    basis: Array,
    cell_steps: int,
    out: Array,
) -> None:
    """Fill out[block, step, driver, lane] for the scenarios from `first` on.

    If `paired`, each odd scenario mirrors the one before. Unless `basis` is empty, Sobol points
    set the sum over each cell of steps.
    """
    steps, coordinates = out.shape[1], np.empty((len(basis), 2, LANES), np.float32)
    keys = np.empty((REPLICATES // LANES, 2 * len(basis), 4, LANES), np.uint32)
    scrambling_keys(seed, 0, 0, keys)
    for block in range(len(out)):
        scenario, normals = scenarios_from(first + block * LANES), out[block]
        odd = scenario & int(paired)
        scenario, mirror = scenario - odd, convert(odd, np.uint32)
        for at in range(2 * len(basis)):
            point = sobol_normal(keys, at, first + block * LANES, directions, at)
            store(coordinates, (at // 2, at % 2), point)
        for begin in range(0, steps, cell_steps):  # a cell at a time, while it is in cache
            end = min(begin + cell_steps, steps)
            for step in range(begin + begin % 2, end, 2):
                _draw_two_steps(seed, scenario, mirror, step, normals)
            if len(basis):
                _pin(coordinates, basis[begin // cell_steps], begin, end, normals)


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
