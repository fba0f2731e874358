"""Markets fitted to quotes, and their scenarios as chunked xarray datasets and zarr stores.

Only the names in `__all__` are public. Submodules may change in any release.
"""

from typing import TYPE_CHECKING, Any

from esg.core.errors import ClusterError, Error, InputError, StoreError
from esg.core.version import __version__

if TYPE_CHECKING:
    from esg.api import calibrate, generate, open_store, simulate

__all__ = [
    "ClusterError",
    "Error",
    "InputError",
    "StoreError",
    "__version__",
    "calibrate",
    "generate",
    "open_store",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Imported late, so that `esg --help` does not wait for numba and Dask.
    if name not in __all__:
        raise AttributeError(f"module 'esg' has no attribute {name!r}")
    from esg import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
