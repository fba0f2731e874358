"""Paths for other systems, as CSV or Parquet, a chunk at a time."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from esg.core.errors import InputError
from esg.core.progress import progress_bar
from esg.files.runfile import named_files
from esg.files.writing import require_writable, whole
from esg.scenarios.paths import IndexPaths

_WRITERS = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}
_SCHEMA = pa.schema(
    {"scenario": pa.int64()}
    | dict.fromkeys(["time", "index", "discount", "rate", "variance"], pa.float64())
)


def export(paths: IndexPaths, target: Path, overwrite: bool, origin: str = "") -> None:
    """`origin` names the run file, if there is one."""
    inputs = [origin, *named_files(paths.source.header.market.record(), "market")]
    require_writable(target, list(_WRITERS), inputs)
    if target.exists() and not overwrite:
        raise InputError(f"{target}: already exists; --overwrite replaces it")
    chunks = paths.source.header.chunks
    with (
        whole(target) as scratch,
        scratch.open("wb") as file,
        _WRITERS[target.suffix.lower()](file, _SCHEMA) as writer,
        progress_bar("Exporting", len(chunks)) as advance,
    ):
        for chunk in chunks:
            columns = paths.columns(range(chunk, chunk + 1))
            writer.write_table(pa.table({name: each.T.ravel() for name, each in columns.items()}))
            advance(1)
