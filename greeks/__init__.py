"""Variable annuity values and Greeks by Monte Carlo, with honest standard errors.

Only the names in `__all__` are public. Submodules may change in any release.
"""

from typing import TYPE_CHECKING, Any

from esg.core.version import __version__

if TYPE_CHECKING:
    from greeks.api import backtest, explain, hedge, run, trace

__all__ = ["__version__", "backtest", "explain", "hedge", "run", "trace"]


def __getattr__(name: str) -> Any:
    # Imported late, so that `greeks --help` does not wait for numba and Dask.
    if name not in __all__:
        raise AttributeError(f"module 'greeks' has no attribute {name!r}")
    from greeks import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
