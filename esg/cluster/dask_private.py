"""All use of Dask's private parts: its loop, its scheduler's handlers, and in-process names."""

import asyncio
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
