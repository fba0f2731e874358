"""Finding or starting a Dask client."""

import asyncio
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, default_client
from distributed.versions import VersionMismatchWarning

from esg.cluster.dask_private import event_loop, name_in_process_addresses
from esg.core.errors import ClusterError, InputError

_CONNECT_SECONDS = 10


def _unless_a_stale_wait(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A timed wait of Dask's can expire as its cluster closes, with nobody left to hear of it."""
    unheard = "never retrieved" in context["message"]
    if not (unheard and isinstance(context.get("exception"), TimeoutError)):
        loop.default_exception_handler(context)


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
        LocalCluster(
            n_workers=1,
            threads_per_worker=workers or CPU_COUNT,
            processes=False,
            protocol="inproc://",
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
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
    """The client or address given, else the current client, else a temporary local cluster."""
    if workers is not None:
        if scheduler is not None:
            raise InputError("give either workers, for a local cluster, or a scheduler; not both")
        if not isinstance(workers, int) or not 1 <= workers <= 4096:
            raise InputError(f"workers = {workers!r}: must be a whole number from 1 to 4096")
    elif scheduler is None:
        with suppress(ValueError):
            scheduler = default_client()
    if getattr(scheduler, "asynchronous", False):
        raise InputError(
            "the Dask client is asynchronous, and this call would block its event loop; "
            "make the call through `await asyncio.to_thread(...)`, or give a synchronous client"
        )
    if isinstance(scheduler, Client):
        yield scheduler
    else:
        with local_client(workers) if scheduler is None else remote_client(scheduler) as client:
            yield client
