"""A request to terminate, handled like Ctrl-C so that the work in hand is saved and tidied."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """The process was asked to terminate, as a batch scheduler asks at its time limit."""


class _Handler:
    """Raises `Terminated` in the main thread, and remembers which signal came."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.postponed = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        already_tidying = self.received is not None and sys.exception() is not None
        self.received = number
        if not (self.postponed or already_tidying):
            raise Terminated


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def tidy_termination() -> Iterator[None]:
    """On SIGTERM or SIGHUP, unwind this block first, and then let the signal end the process.

    A signal that the program ignores or handles by itself is left alone. So is one that an
    enclosing block of this kind already handles.
    """
    handler = _Handler()
    unhandled = [number for number in _REQUESTS if signal.getsignal(number) == signal.SIG_DFL]
    taken = unhandled if _in_main_thread() else []
    try:
        for number in taken:
            signal.signal(number, handler)
        yield
    finally:
        handler.postponed = True
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if handler.received is not None:
            signal.raise_signal(handler.received)
            os._exit(128 + handler.received)  # a container's first process outlives that signal


@contextmanager
def termination_postponed() -> Iterator[None]:
    """Within `tidy_termination`, let a short step finish before a signal takes effect."""
    handler = signal.getsignal(signal.SIGTERM)
    if not (isinstance(handler, _Handler) and _in_main_thread()):
        yield
        return
    received_before = handler.received
    handler.postponed = True
    try:
        yield
    finally:
        handler.postponed = False
    if handler.received != received_before:
        raise Terminated
