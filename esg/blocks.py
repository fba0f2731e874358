"""Arrays as kernels want them: whole blocks of `LANES` scenarios, aligned to cache lines."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

LANES = 32
_CACHE_LINE = 64


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """An uninitialised array in which no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % _CACHE_LINE)


def covering(start: int, stop: int) -> range:
    """The smallest run of whole blocks that holds scenarios start to stop."""
    return range(start - start % LANES, stop + -stop % LANES)
