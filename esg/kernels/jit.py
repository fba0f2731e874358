"""The one compilation policy.

There is no fast-math and every fused multiply-add is written out, so a kernel gives the same bits
on every processor. Kernels are serial: Dask supplies the parallelism.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from esg.core.version import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


class _SealedFiles:
    """A kernel's index and data files, in which whatever is damaged counts as absent.

    Numba would run machine code with a flipped bit. It also writes the index first and reuses the
    names of data files, so after a failed write the index can point at another kernel's code.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            seal, content = self._files.load(key)
            if seal == hashlib.sha256(content).digest():
                version, saved_key, compiled = pickle.loads(content)
                if (version, saved_key) == (numba.__version__, key):
                    return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content = dumps((numba.__version__, key, compiled))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index too
            self._files.flush()
            self._files.save(key, entry)


class _KernelCache(FunctionCache):
    """Numba's disk cache, made safe for inlined helpers, rival processes and full disks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, and would miss an edit to a helper.
        folders = Path(__file__).parent, Path(inspect.getfile(self._py_func)).parent
        return super()._index_key(signature, codegen), *map(source_digest, folders)

    def _lock(self) -> Any:
        return locket.lock_file(str(Path(self.cache_path) / "kernels.lock"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError), self._lock():
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError), self._lock():
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk if any folder is writable."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # numba's way to say that no cache folder is writable
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def cache_folder() -> Path | None:
    """Where kernels are kept: wherever numba would keep one of this file, if anywhere."""
    with suppress(RuntimeError):
        return Path(FunctionCache(cache_folder).cache_path)
    return None


def inline(function: Function) -> Function:
    """Compile a helper into each kernel that calls it. Python cannot call it.

    It cannot allocate either: counting references to its arrays would cost more than its work.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))
