"""Arrays as kernels want them: whole blocks of `LANES` scenarios, aligned to cache lines."""

import math
import threading
import weakref
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

LANES = 32
_CACHE_LINE = 64
_POOLED_FROM = 2**15
_POOL_BYTES = 2**27


class _Pool(threading.local):
    """Each thread's spare buffers, by size.

    Dask's nanny tells malloc to hand freed memory straight back to the system. Faulting it in
    again for every tile would take as long as the kernels do.
    """

    def __init__(self) -> None:
        self.spare: dict[int, list[Array]] = {}


_pool = _Pool()


def _aligned(size: int) -> Array:
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[skip : skip + size]


def _give_back(spare: dict[int, list[Array]], buffer: Array) -> None:
    if sum(size * len(kept) for size, kept in list(spare.items())) + len(buffer) <= _POOL_BYTES:
        spare.setdefault(len(buffer), []).append(buffer)


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """An uninitialised array. In a large one, no vector straddles two cache lines."""
    count = math.prod(shape)
    size = count * np.dtype(dtype).itemsize
    if size < _POOLED_FROM:
        return np.empty(shape, dtype)
    size += -size % (1 << size.bit_length() - 2)  # few distinct sizes, so that they are reused
    kept = _pool.spare.get(size)
    buffer = kept.pop() if kept else _aligned(size)
    # Made from a memoryview, `flat` is the base of every view of it, and so outlives them all.
    flat = np.frombuffer(buffer.data, dtype, count)
    weakref.finalize(flat, _give_back, _pool.spare, buffer).atexit = False
    return flat.reshape(shape)


def covering(start: int, stop: int) -> range:
    """The smallest run of whole blocks that holds scenarios start to stop."""
    return range(start - start % LANES, stop + -stop % LANES)
