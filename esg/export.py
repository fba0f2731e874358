"""Paths for other systems, as CSV or Parquet, a chunk at a time."""

import uuid
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from esg.blocks import Array
from esg.errors import InputError
from esg.formulas import curve_shift
from esg.paths import IndexPaths
from esg.progress import progress_bar

_SCHEMA = pa.schema(
    {"scenario": pa.int64()}
    | dict.fromkeys(["time", "index", "discount", "rate", "variance"], pa.float64())
)
_INSTANT = 1e-6  # years over which the curve's shift to the short rate is read


def _table(paths: IndexPaths, chunk: int) -> pa.Table:
    market, (outer, growth, discount) = paths.source.header.market, paths.load(chunk)
    times = np.append(0, outer.recipe.times)
    shift = (curve_shift(market, times + _INSTANT) - curve_shift(market, times)) / _INSTANT

    def from_today(start: float, later: Array) -> Array:
        return np.vstack([np.full(later.shape[1], start), later])

    columns = np.broadcast_arrays(
        np.arange(outer.scenarios.start, outer.scenarios.stop),
        times[:, None],
        from_today(market.spot, growth).cumprod(axis=0),
        from_today(1.0, discount),
        from_today(market.rate.r0, outer["rate"]) + shift[:, None],
        from_today(market.variance.v0, outer["variance"]),
    )
    if not all(np.isfinite(column).all() for column in columns):
        raise InputError("an index path overflows: the market's inputs are too extreme")
    return pa.table([column.T.ravel() for column in columns], schema=_SCHEMA)


def export(paths: IndexPaths, target: Path, overwrite: bool) -> None:
    """The target appears only once it is whole."""
    writers = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}
    if target.suffix.lower() not in writers:
        raise InputError(f"{target}: the name must end in .csv or .parquet")
    if target.exists() and not overwrite:
        raise InputError(f"{target}: already exists; --overwrite replaces it")
    scratch, chunks = target.with_name(f".{uuid.uuid4().hex}.partial"), paths.source.header.chunks
    try:
        with (
            scratch.open("wb") as file,
            writers[target.suffix.lower()](file, _SCHEMA) as writer,
            progress_bar("Exporting", len(chunks)) as advance,
            np.errstate(over="ignore"),
        ):
            for chunk in chunks:
                writer.write_table(_table(paths, chunk))
                advance(1)
        scratch.replace(target)
    except OSError as failure:
        raise InputError(f"{target}: cannot write it: {failure.strerror}") from None
    finally:
        scratch.unlink(missing_ok=True)
