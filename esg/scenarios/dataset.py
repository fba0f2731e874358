"""A scenario set as a lazy xarray dataset, and back."""

from dataclasses import dataclass
from operator import getitem

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.scenarios.source import Source
from esg.simulation.recipe import VARIABLES, digest
from esg.store.schema import COORDINATES, DIMENSIONS


@dataclass(frozen=True)
class _Loader:
    source: Source

    def __call__(self, block_id: tuple[int, ...]) -> Array:
        outer = self.source.load(block_id[-1])
        return outer.values[:, :, outer.columns]

    def __dask_tokenize__(self) -> str:
        # Keyed on identity: by path alone, Dask would serve a rewritten store's old chunks.
        header = self.source.header
        return digest([self.source.record(), header.scenarios.record(), header.recipe.record()])


def to_dataset(source: Source) -> xr.Dataset:
    header = source.header
    whole, rest = divmod(header.count, header.chunk_size)
    sizes = (header.chunk_size,) * whole + (rest,) * bool(rest)
    loader = _Loader(source)
    values = dask.array.map_blocks(
        loader,
        name=f"scenarios-{loader.__dask_tokenize__()}",
        chunks=((len(header.recipe.variables),), (header.recipe.dates,), sizes),
        meta=np.empty((0, 0, 0), np.float32),
    )

    def variable(row: int) -> dask.array.Array:  # slicing would spell out a task for every chunk
        return values.map_blocks(getitem, row, drop_axis=0, meta=np.empty((0, 0), np.float32))

    dataset = xr.Dataset(
        {
            name: (DIMENSIONS, variable(row), {"long_name": VARIABLES[name]})
            for row, name in enumerate(header.recipe.variables)
        },
        coords={"time": header.recipe.times, "scenario": pd.RangeIndex(header.count)},
        attrs=header.attributes(),
    )
    for name, meaning in COORDINATES.items():
        dataset[name].attrs["long_name"] = meaning
    dataset.encoding["scenario_source"] = source
    return dataset


def to_source(dataset: xr.Dataset) -> Source:
    """The source behind a dataset, provided that nothing has been done to it."""
    source = dataset.encoding.get("scenario_source")
    if isinstance(source, Source) and all(
        getattr(dataset.get(name, variable[:0]).data, "name", None) == variable.data.name
        for name, variable in to_dataset(source).data_vars.items()
    ):
        return source
    raise InputError(
        "scenarios: a dataset must come unchanged from esg.simulate, esg.generate or "
        "esg.open_store; to use its first N scenarios, pass store= and scenarios={'count': N}"
    )
