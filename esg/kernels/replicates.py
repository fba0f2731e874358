"""Means by Sobol replicate, in one pass."""

import numpy as np

from esg.core.blocks import Array
from esg.kernels.jit import kernel


@kernel
def replicate_means(values: Array, first: int, counts: Array, means: Array) -> None:
    """From values[quantity, scenario]; `first` is the replicate of the first scenario."""
    replicates, scenarios = len(counts), values.shape[1]
    counts[:] = 0
    for scenario in range(scenarios):
        counts[(first + scenario) % replicates] += 1
    sums = np.empty(replicates)
    for quantity in range(len(values)):
        row, sums[:] = values[quantity], 0
        centre = row[0]  # so that equal values have a spread of exactly zero
        for start in range(-first, scenarios, replicates):
            low, high = max(start, 0), min(start + replicates, scenarios)
            some, into = row[low:high], sums[low - start : high - start]
            for at in range(len(some)):
                into[at] += some[at] - centre
        for replicate in range(replicates):
            mean = centre + sums[replicate] / max(counts[replicate], 1)
            means[quantity, replicate] = mean if counts[replicate] else 0
