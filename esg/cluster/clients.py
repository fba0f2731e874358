"""Finding or starting a Dask client."""

import asyncio
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, cast

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, default_client, get_worker, rejoin, secede
from distributed.versions import VersionMismatchWarning

from esg.cluster.dask_private import (
    event_loop,
    is_served_here,
    name_in_process_addresses,
    renew_offload_thread,
)
from esg.core.errors import ClusterError, InputError


class _NoCluster:
    """In place of a client, this tells `fold` to do the work in the calling thread."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"Client.{name} is not available: this run is inside a Dask task, so it works in that "
            "task's thread and has no client. Only `fold` accepts THIS_THREAD in place of one."
        )


# It has the type of a client, since all code but `fold` only passes it on.
THIS_THREAD = cast(Client, _NoCluster())
_CONNECT_SECONDS = 10
# Clusters that start at the same moment race in Dask's optional imports. Each process has its own
# lock, since a fork could copy one that is held.
_START_LOCKS: dict[int, threading.Lock] = {}


def _unless_a_stale_wait(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A timed wait of Dask's can expire as its cluster closes, with nobody left to hear of it."""
    unheard = "never retrieved" in context["message"]
    if not (unheard and isinstance(context.get("exception"), TimeoutError)):
        loop.default_exception_handler(context)


def _in_task() -> bool:
    """Whether this thread is running a task of some Dask worker."""
    try:
        get_worker()
    except ValueError:
        return False
    return True


@contextmanager
def _thread_given_up() -> Iterator[None]:
    """Inside a task, let the worker start another thread while this one waits for a cluster."""
    seceded = False
    if _in_task():
        with suppress(KeyError, AttributeError):  # it has left Dask's pool, or was never in it
            secede()
            seceded = True
    try:
        yield
    finally:
        if seceded:
            rejoin()


def _start_cluster(threads: int) -> LocalCluster:
    with _START_LOCKS.setdefault(os.getpid(), threading.Lock()):
        return LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            processes=False,
            protocol="inproc://",
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        )


@contextmanager
def local_client(workers: int | None) -> Iterator[Client]:
    """A cluster of threads in this process.

    Kernels release the GIL, so threads use every core. Unlike processes they start at once, need
    no `__main__` guard, cannot be orphaned and open no port that accepts work.
    """
    name_in_process_addresses("127.0.0.1")
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}
    with (
        dask.config.set(quiet),
        _start_cluster(workers or CPU_COUNT) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        event_loop(client).set_exception_handler(_unless_a_stale_wait)
        yield client


class _RemoteClient(Client):
    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            self.close()  # left half started, it would hang the interpreter's exit
            raise


def remote_client(address: str) -> Client:
    # Dask would log each failure that is reported here or by `fold`, with its traceback.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            return _RemoteClient(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as failure:
        reason = str(failure.__cause__ or failure)
        certified = dask.config.get("distributed.comm.tls.client.cert", None)
        if str(address).startswith("tls://"):
            reason = "no certificate was given" if "ssl_context" in reason else reason
            reason += "; TLS needs --tls-cert and --tls-key, and their authority's --tls-ca-file"
        elif certified:
            reason += "; the address of a scheduler that uses TLS starts with tls://"
        raise ClusterError(f"cannot reach a Dask scheduler at {address}: {reason}") from None


@contextmanager
def connect(scheduler: Client | str | None, workers: int | None) -> Iterator[Client]:
    """The client or address given, else the current client, else a temporary local cluster.

    Inside a Dask task, the default is `THIS_THREAD`. Runs that filled every thread of the current
    client's cluster would wait for ever for their own tasks.
    """
    renew_offload_thread()
    if workers is not None:
        if scheduler is not None:
            raise InputError("give either workers, for a local cluster, or a scheduler; not both")
        if not isinstance(workers, int) or not 1 <= workers <= 4096:
            raise InputError(f"workers = {workers!r}: must be a whole number from 1 to 4096")
    elif scheduler is None and _in_task():
        yield THIS_THREAD
        return
    elif scheduler is None:
        with suppress(ValueError):
            scheduler = default_client()
    if getattr(scheduler, "asynchronous", False):
        raise InputError(
            "the Dask client is asynchronous, and this call would block its event loop; "
            "make the call through `await asyncio.to_thread(...)`, or give a synchronous client"
        )
    if isinstance(scheduler, Client) and not is_served_here(scheduler):
        raise ClusterError(
            "the Dask client belongs to the process from which this one was forked, and cannot "
            "be used here; give workers=N, or the scheduler's address as scheduler="
        )
    if scheduler is None:
        with local_client(workers) as client:
            yield client
    elif isinstance(scheduler, Client):
        with _thread_given_up():
            yield scheduler
    else:
        with _thread_given_up(), remote_client(scheduler) as client:
            yield client
