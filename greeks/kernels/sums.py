"""Sums over inner paths and periods. Arrays run [block, (inner path,) (period,) lane]."""

import numpy as np

from esg.blocks import Array
from esg.kernels.jit import kernel
from esg.kernels.lanes import fma, load, splat, store


@kernel
def path_mean(values: Array, weights: Array, out: Array) -> None:
    """The mean over inner paths of values times weights. Weights repeat; empty ones are 1."""
    for block in range(len(out)):
        total = splat(0, np.float64)
        for path in range(values.shape[1]):
            term = load(values, (block, path))
            total += term * load(weights, (block % len(weights), path)) if weights.size else term
        store(out, (block,), total / values.shape[1])


@kernel
def rate_sensitivities(
    to_log_growth: Array, to_log_discount: Array, directions: Array, out: Array
) -> None:
    """out[direction, block]: the derivative along each row of shifts to the periods' integrals.

    A higher integral of r raises its own period's return and lowers all later discount factors.
    """
    blocks, paths, periods = to_log_growth.shape[:3]
    out[:] = 0
    for block in range(blocks):
        later = splat(0, np.float64)
        for period in range(periods - 1, -1, -1):
            own = splat(0, np.float64)
            for path in range(paths):
                own += load(to_log_growth, (block, path, period))
                later += load(to_log_discount, (block, path, period))
            for row in range(len(directions)):
                if directions[row, period]:
                    total = fma(
                        own - later, directions[row, period] / paths, load(out, (row, block))
                    )
                    store(out, (row, block), total)
