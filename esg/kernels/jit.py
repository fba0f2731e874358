"""The one compilation policy.

There is no fast-math and every fused multiply-add is written out, so a kernel gives the same bits
on every processor. Kernels are serial: Dask supplies the parallelism.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from esg.kernels.numba_private import UNCOUNTED, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk if any folder is writable."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    keep_on_disk(dispatcher, function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper into each kernel that calls it. Python cannot call it.

    It cannot allocate either: counting references to its arrays would cost more than its work.
    """
    options: dict[str, Any] = UNCOUNTED | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))
