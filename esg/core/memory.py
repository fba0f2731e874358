"""Handing freed memory back to the system between the phases of a large run."""

import ctypes
import gc
import sys
from contextlib import suppress

_MANY = 100_000


def release_freed(rows: int) -> None:
    """Allocators keep it otherwise, and the next phase, on other threads, cannot use it."""
    if rows < _MANY:
        return
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    with suppress(OSError, AttributeError, TypeError):  # only the GNU C library has it
        ctypes.CDLL(None).malloc_trim(0)
