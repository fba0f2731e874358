"""All use of Dask's private parts: its loop, its threads, its handlers and in-process names."""

import asyncio
import sys
from functools import partial
from operator import attrgetter
from typing import Any

import distributed
from distributed import Client

from esg.core.private import require_parts

_require = partial(require_parts, distributed, "2026.11")


def event_loop(client: Client) -> asyncio.AbstractEventLoop:
    _require(client, "loop.asyncio_loop")
    tornado: Any = client.loop
    loop: asyncio.AbstractEventLoop = tornado.asyncio_loop
    return loop


def is_served_here(client: Client) -> bool:
    """Whether a thread of this process runs the client's loop. A fork leaves that thread behind.

    A new thread may take the number of one that was left behind, so its stack is examined too.
    """
    loop = event_loop(client)
    thread_id = getattr(loop, "_thread_id", None)
    if thread_id is None:  # it is not running, or is not asyncio's own kind of loop
        return True
    frame = sys._current_frames().get(thread_id)
    while frame is not None:
        if frame.f_code.co_name.startswith("run_") and frame.f_locals.get("self") is loop:
            return True
        frame = frame.f_back
    return False


def renew_offload_thread() -> None:
    """Dask unpacks large messages in one thread, and after a fork would wait for it for ever."""
    _require(distributed, "utils._offload_executor._threads")
    executor = attrgetter("utils._offload_executor")(distributed)
    if not all(thread.is_alive() for thread in executor._threads):
        # Dask's modules hold this very object, so it is made anew in place.
        type(executor).__init__(executor, max_workers=1, thread_name_prefix="Dask-Offload")


def scheduler_call(client: Client, question: str) -> Any:
    """A coroutine function that asks the scheduler. The public calls take no time limit."""
    _require(distributed, f"Scheduler.get_{question}")
    if client.scheduler is None:
        raise OSError("the client is closed")
    return getattr(client.scheduler, question)


def name_in_process_addresses(host: str) -> None:
    """Left alone, Dask names them after the route to a public host."""
    _require(distributed, "comm.inproc.global_manager._ip")
    manager = attrgetter("comm.inproc.global_manager")(distributed)
    manager._ip = manager._ip or host
