"""The public functions of `esg`."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr
from distributed import Client

from esg.cluster import connect
from esg.dataset import to_dataset
from esg.source import Source
from esg.store import writer
from esg.store.location import Location

Table = Mapping[str, Any]


def simulate(*, market: Table, scenarios: Table) -> xr.Dataset:
    """Outer scenarios as a lazy, chunked dataset. The tables are those of a run file."""
    return to_dataset(Source.in_flight(market, scenarios))


def generate(
    store: str | os.PathLike[str],
    *,
    market: Table,
    scenarios: Table,
    workers: int | None = None,
    scheduler: Client | str | None = None,
) -> xr.Dataset:
    """Write outer scenarios to a zarr store, and return it opened.

    Work goes to `scheduler` (a client or an address), else to a temporary local cluster of
    `workers` cores, else to the current Dask client, else to a local cluster of all cores.
    """
    header = Source.in_flight(market, scenarios).header
    with connect(scheduler, workers) as client:
        writer.write(Location(store), header, client)
    return open_store(store)


def open_store(store: str | os.PathLike[str]) -> xr.Dataset:
    """A store as a lazy dataset that, unlike `xarray.open_zarr`, verifies each chunk it reads."""
    return to_dataset(Source.stored(Location(store)))
