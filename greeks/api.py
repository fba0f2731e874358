"""The public function of `greeks`."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr
from distributed import Client

from esg.cluster import connect
from esg.errors import InputError
from esg.files.runfile import read_run_file
from esg.fold import fold
from esg.source import Source
from esg.store.location import Location, locate
from greeks.case import Case
from greeks.job import ChunkJob
from greeks.plan import Plan
from greeks.precision import refine
from greeks.result import to_dataset

Table = Mapping[str, Any]
_DEFAULT_CAP = 10**8  # scenarios, for a run that asks for a precision and gives no count


def _source(market: object, scenarios: object, location: Location | None) -> Source:
    if isinstance(scenarios, str | os.PathLike):
        raise InputError(f"scenarios = {scenarios!r}: must be a table; pass a store as store=")
    if isinstance(scenarios, xr.Dataset):
        from esg.dataset import to_source

        if location:
            raise InputError("give either a dataset of scenarios or a store; not both")
        source = to_source(scenarios)
        return source if market is None else source.under(market, None)
    return Source.of(market, scenarios, location)


def run(
    run_file: str | os.PathLike[str] | None = None,
    *,
    market: Table | None = None,
    scenarios: Table | xr.Dataset | None = None,
    contract: Table | None = None,
    estimate: Table | None = None,
    store: str | os.PathLike[str] | None = None,
    storage_options: Table | None = None,
    workers: int | None = None,
    scheduler: Client | str | None = None,
) -> xr.Dataset:
    """Value a contract and estimate its Greeks.

    `market`, `scenarios`, `contract` and `estimate` are the tables of a run file; each replaces
    the same table of `run_file`. Scenarios are read from `store`, or else generated in flight.
    `scenarios` may also be a dataset from `esg`. `storage_options` go to fsspec, for a store at a
    URL such as s3://.

    Work goes to `scheduler` (a client or an address), else to a temporary local cluster of
    `workers` cores, else to the current Dask client, else to a local cluster of all cores.

    The result has `estimate`, `stderr` and the 95% interval `low` to `high`, indexed by `measure`
    and `estimator` (the method). Its attributes record what made it.
    """
    if not isinstance(run_file, str | os.PathLike | None):
        raise InputError("the first argument is a run file; pass tables by name, as market=...")
    given = {"market": market, "scenarios": scenarios, "contract": contract, "estimate": estimate}
    tables = {} if run_file is None else read_run_file(run_file)
    tables |= {name: table for name, table in given.items() if table is not None}
    location = None if store is None else locate(store, storage_options)
    grid, wanted = tables.get("scenarios"), tables.get("estimate")
    if not location and isinstance(grid, Mapping) and isinstance(wanted, Mapping):
        grid = {"count": _DEFAULT_CAP, **grid} if wanted.get("precision") else grid
    case = Case.of(_source(tables.get("market"), grid, location), tables.get("contract"), wanted)
    job, outcome = ChunkJob(case, Plan.of(case)), None
    with connect(scheduler, workers) as client:
        if case.estimate.precision:
            moments, outcome = refine(job, case.estimate.precision, client)
        else:
            moments = fold(job, case.source.header.chunks, client, "Valuing").moments()
    return to_dataset(case, job.plan, moments, outcome)
