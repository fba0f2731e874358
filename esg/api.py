"""The public functions of `esg`."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr
from distributed import Client

from esg.cluster.clients import connect
from esg.core.notes import cautions, refuse_cautions
from esg.core.text import printable
from esg.scenarios import generation as writer
from esg.scenarios.dataset import to_dataset
from esg.scenarios.source import Source
from esg.store.address import locate

Table = Mapping[str, Any]


def scenario_cautions(source: Source, strict: bool = False) -> list[str]:
    notes = list(source.notes())
    if strict:
        refuse_cautions(notes)
    return cautions(notes)


def _warn(source: Source, strict: bool = False) -> None:
    for caution in scenario_cautions(source, strict):
        warnings.warn(printable(caution), stacklevel=3)


def simulate(*, market: Table, scenarios: Table) -> xr.Dataset:
    """Outer scenarios as a lazy, chunked dataset. The tables are those of a run file.

    Each caution about them is a `UserWarning`.
    """
    source = Source.in_flight(market, scenarios)
    _warn(source)
    return to_dataset(source)


def generate(
    store: str | os.PathLike[str],
    *,
    market: Table,
    scenarios: Table,
    overwrite: bool = False,
    strict: bool = False,
    storage_options: Table | None = None,
    workers: int | None = None,
    scheduler: Client | str | None = None,
) -> xr.Dataset:
    """Write outer scenarios to a zarr store, and return it opened.

    A store of the same scenarios is resumed, repaired or extended. One of other scenarios is an
    error unless `overwrite` is set. `storage_options` go to fsspec, for URLs such as s3://.
    Each caution is a `UserWarning`, or with `strict` an error before anything is written.

    Work goes to `scheduler` (a client or an address), else to a temporary local cluster of
    `workers` cores, else to the current Dask client, else to a local cluster of all cores.
    """
    location = locate(store, storage_options)
    _warn(Source.in_flight(market, scenarios), strict)
    with connect(scheduler, workers) as client:
        writer.write(location, market, scenarios, overwrite, client)
    return to_dataset(Source.stored(location))


def open_store(
    store: str | os.PathLike[str], *, storage_options: Table | None = None
) -> xr.Dataset:
    """A store as a lazy dataset that, unlike `xarray.open_zarr`, verifies each chunk it reads."""
    return to_dataset(Source.stored(locate(store, storage_options)))
