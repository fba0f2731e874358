"""The failures that a user can act on. Commands print their message and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from esg.core.text import printable


class Error(Exception):
    """Base of every error that this product raises on purpose."""

    result: Any = None  # the valuation, if it had finished

    def __str__(self) -> str:
        return printable(super().__str__(), keep="\n")


class InputError(Error, ValueError):
    """A setting or an input file is wrong."""


class StoreError(Error):
    """A scenario store is absent, unfinished, damaged or not the one asked for."""


class ClusterError(Error):
    """The Dask cluster cannot do the work."""


@contextmanager
def keeping(result: object) -> Iterator[None]:
    """Whatever stops the run from here on carries its finished result."""
    try:
        yield
    except (Error, KeyboardInterrupt) as failure:
        vars(failure)["result"] = result
        raise
