"""Likelihood-ratio weights. `greeks.estimators.likelihood_ratio` derives them."""

import numpy as np

from esg.blocks import Array
from esg.kernels.jit import kernel
from esg.kernels.lanes import convert, fma, load, sqrt, store


@kernel
def weights(
    shocks: Array,
    jump_counts: Array,
    jump_variance: float,
    volatility: Array,
    growth: Array,
    charge: float,
    order: int,
    out: Array,
) -> None:
    """out[block, path]: the weight for a derivative of this order, times spot ** order."""
    blocks, paths = out.shape[:2]
    share = 1 if shocks.shape[1] == paths else 2  # mirrored pairs, as in `esg.kernels.equity.grow`
    for block in range(blocks):
        deviation = load(volatility, (block, 0))
        precision = 1.0 / deviation
        for path in range(paths):
            drawn = (block, path // share, 0)
            if jump_counts.size:
                count = convert(load(jump_counts, drawn), np.float64)
                precision = 1.0 / sqrt(fma(count, jump_variance, deviation * deviation))
            shock = convert(load(shocks, drawn), np.float64) * (1 - 2 * (path % share))
            kept = 1.0 - charge / load(growth, (block, path, 0))
            h = fma(fma(shock, precision, 1.0), kept, -1.0)
            if order == 2:
                h = h * (h - 1.0) - kept * kept * precision * precision - (h + 1.0) * (1.0 - kept)
            store(out, (block, path), h)
