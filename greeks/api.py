"""The public functions of `greeks`."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from esg.calibration.prepared import calibrated
from esg.cluster.clients import connect
from esg.core.errors import InputError
from esg.core.notes import Caution, cautions, refuse_cautions
from esg.files.runfile import gathered
from esg.scenarios.source import Source
from esg.store.address import locate
from esg.store.location import Location
from greeks.reports.delivery import Delivery, keeping
from greeks.reports.result import Result
from greeks.reports.saving import Savable
from greeks.valuation import trace as tracing
from greeks.valuation.resuming import checkpoint_of
from greeks.valuation.run import Run

File = str | os.PathLike[str]
Table = Mapping[str, Any]
_DEFAULT_CAP = 10**8  # scenarios, for a run that asks for a precision and gives no count


def _source(market: object, scenarios: object, location: Location | None) -> Source:
    if isinstance(scenarios, str | os.PathLike):
        raise InputError(f"scenarios = {scenarios!r}: must be a table; pass a store as store=")
    if isinstance(scenarios, xr.Dataset):
        from esg.scenarios.dataset import to_source

        if location:
            raise InputError("give either a dataset of scenarios or a store; not both")
        source = to_source(scenarios)
        return source if market is None else source.under(market, None)
    return Source.of(market, scenarios, location)


def _prepare(
    run_file: File | None, store: File | None, storage_options: Table | None, **given: Any
) -> Run:
    location = None if store is None else locate(store, storage_options)
    tables, fit = calibrated(gathered(run_file, **given), stored=bool(location))
    grid, wanted = tables.get("scenarios"), tables.get("estimate")
    if (
        not location
        and isinstance(wanted, Mapping)
        and wanted.get("precision")
        and isinstance(grid, dict)
    ):
        grid = {"count": _DEFAULT_CAP, **grid}
    source = _source(tables.get("market"), grid, location)
    return Run.of(source, tables.get("contract"), wanted, fit)


def run(
    run_file: File | None = None,
    *,
    market: Table | None = None,
    calibration: Table | None = None,
    scenarios: Table | xr.Dataset | None = None,
    contract: Table | None = None,
    estimate: Table | None = None,
    store: File | None = None,
    storage_options: Table | None = None,
    output: File | None = None,
    report: File | None = None,
    checkpoint: File | None = None,
    strict: bool = False,
    workers: int | None = None,
    scheduler: Client | str | None = None,
) -> Result:
    """Value a contract and estimate its Greeks.

    `market`, `calibration`, `scenarios`, `contract` and `estimate` are the tables of a run file;
    each replaces the same table of `run_file`. With a calibration, the market is fitted first.
    Scenarios are read from `store`, or else generated in flight.
    `scenarios` may also be a dataset from `esg`. `storage_options` go to fsspec, for a store at a
    URL such as s3://.

    Work goes to `scheduler` (a client or an address), else to a temporary local cluster of
    `workers` cores, else to the current Dask client, else to a local cluster of all cores.

    The result has `estimate`, `stderr` and the 95% interval `low` to `high`, indexed by `measure`
    and `estimator` (the method). Its attributes record what made it. `output` also writes its
    tables to a .csv, .parquet or .xlsx file, and `report` an .html page. The files are replaced
    together or not at all. With `strict`, each caution is an error. An error that comes after the
    valuation has finished carries it as `result`.

    With `checkpoint`, progress is saved in that file every few seconds. The same run resumes from
    it, gives the same bits, and deletes it at the end.
    """
    tables = {"market": market, "scenarios": scenarios, "contract": contract, "estimate": estimate}
    prepared = _prepare(run_file, store, storage_options, calibration=calibration, **tables)
    paths = [None if to is None else Path(to) for to in (output, report, checkpoint)]
    (delivery := Delivery(prepared, *paths)).check(run_file)
    if strict:
        refuse_cautions(prepared.notes)
    saved = checkpoint_of(prepared, delivery.checkpoint) if delivery.checkpoint else None
    with saved.kept_until_done() if saved else nullcontext(), connect(scheduler, workers) as client:
        valued, replicates = prepared.valued(client, saved)
        with keeping(result := Result.of(valued)):
            if strict:
                refuse_cautions(map(Caution, result.attrs["cautions"]))
            delivery.write(result, replicates, client)
    return result


def trace(
    run_file: File | None = None,
    *,
    policy: str | int | None = None,
    scenario: int = 0,
    path: int = 0,
    market: Table | None = None,
    calibration: Table | None = None,
    scenarios: Table | xr.Dataset | None = None,
    contract: Table | None = None,
    estimate: Table | None = None,
    store: File | None = None,
    storage_options: Table | None = None,
    strict: bool = False,
) -> xr.Dataset:
    """A contract, or one `policy` of a book, on one path, period by period.

    The other arguments are as for `run`.
    `discounted_net` sums to the path's value, which is the attribute `value`. Another
    attribute lists the inputs' `cautions`.
    """
    tables = {"market": market, "scenarios": scenarios, "contract": contract, "estimate": estimate}
    prepared = _prepare(run_file, store, storage_options, calibration=calibration, **tables)
    notes = prepared.notes
    if strict:
        refuse_cautions(notes)
    traced = tracing.trace(
        prepared.question, None if policy is None else str(policy), scenario, path
    )
    return Savable(traced.data_vars, attrs=traced.attrs | {"cautions": cautions(notes)})
