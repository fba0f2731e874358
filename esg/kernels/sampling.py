"""What the sampling schemes need besides random words: Sobol directions, cells and their basis."""

import itertools
import math
from functools import cache
from pathlib import Path

import numpy as np

from esg.core.blocks import Array

REPLICATES = 64  # scenario i is point i // 64 of independently scrambled sequence i % 64
_MOST_CELLS = 32
_COMPONENTS = 6


@cache
def directions() -> Array:
    """Joe and Kuo's direction numbers (new-joe-kuo-6.21201), as [dimension, bit]."""
    return np.load(Path(__file__).with_name("sobol_directions.npy")).astype(np.uint32)


def steps_per_cell(steps: int, steps_per_year: int) -> int:
    """Sobol points set the Brownian increment over each cell: a year, or less if years are few."""
    sizes = (size for size in range(1, steps_per_year) if steps_per_year % size == 0)
    return next((size for size in sizes if steps <= _MOST_CELLS * size), steps_per_year)


@cache
def basis(cells: int) -> Array:
    """An orthogonal matrix from Sobol coordinates to cell increments, as [cell, coordinate].

    The first cell has the first coordinate to itself, since likelihood ratios and ratchets hang on
    it. The later cells take the principal components of their Brownian path, largest first.
    """
    matrix, width = np.eye(cells, dtype=np.float32), 2 * cells - 1
    for cell, component in itertools.product(range(1, cells), repeat=2):
        angle = math.pi * ((2 * cell - 1) * (2 * component - 1) % (4 * width)) / (2 * width)
        # Rounded, so that no last bit of a platform's cosine reaches the scenarios.
        matrix[cell, component] = round(2 * math.cos(angle) / math.sqrt(width), 10) + 0.0
    return matrix


@cache
def components(periods: int) -> Array:
    """The leading principal components of a Brownian path's increments, as [component, period]."""
    odd, width = 2 * np.arange(periods) + 1, 2 * periods + 1
    turns = (np.outer(odd[:_COMPONENTS], odd) % (4 * width)).tolist()
    cosines = [[math.cos(math.pi * turn / (2 * width)) for turn in row] for row in turns]
    return np.round(2 * np.array(cosines) / math.sqrt(width), 10).astype(np.float32)
