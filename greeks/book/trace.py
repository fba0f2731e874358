"""One policy on one path, period by period, from the kernel that values it."""

import numpy as np
import xarray as xr

from esg.blocks import LANES, covering
from esg.errors import InputError
from greeks.book.assets import Assets
from greeks.book.events import FEE
from greeks.book.inforce import Inforce
from greeks.book.policies import Batch
from greeks.book.sample import BookSample
from greeks.case import Case
from greeks.sample import Tile

_OPENING = "opening_account", "opening_base", "opening_withdrawn", "opening_in_force"


def trace(case: Case, inforce: Inforce, policy: str, scenario: int, path: int) -> xr.Dataset:
    header = case.source.header
    if policy not in inforce.ids:
        raise InputError(
            f"policy = {policy!r}: no policy has this id; the first is {inforce.ids[0]!r}"
        )
    for name, number, count in (
        ("scenario", scenario, header.count),
        ("path", path, case.estimate.inner_paths),
    ):
        if not 0 <= number < count:
            raise InputError(f"{name} = {number}: must be from 0 to {count - 1}")
    row, outer = inforce.ids.index(policy), case.source.load(scenario // header.chunk_size)
    batch, assets = (
        Batch.of(inforce, slice(row, row + 1)),
        Assets.of(case, inforce.holdings, inforce.per_year),
    )

    def sample(paths: range) -> BookSample:
        tile = Tile(case, outer, covering(scenario, scenario + 1), paths)
        return BookSample(tile, assets=assets, batch=batch, schedule=batch.schedule(), traced=True)

    # A mirrored path exists only after its partner, whose flows must then be taken away.
    mirrored = case.estimate.inner_sampling == "sobol" and path % 2
    last, lane, end = (
        sample(range(path - mirrored, path + 1)),
        scenario % LANES,
        batch.terms["end"][0],
    )
    out = last.outputs()
    flows = out.flows - sample(range(path - 1, path)).outputs().flows if mirrored else out.flows
    flows, tape, discount = (
        flows[:, 0, :end, lane],
        out.trace[0, :end, :, lane],
        last.discount[0, :end, lane],
    )
    columns = {
        **dict(zip(_OPENING, tape.T, strict=False)),
        "fund_return": tape[:, -1] - 1,
        **dict(zip(case.contract.flows, flows, strict=True)),
        "discount": discount,
        "discounted_net": (flows[:FEE].sum(axis=0) - flows[FEE]) * discount,
    }
    value = float((out.claims - out.fees)[0, 0, -1, lane])
    return xr.Dataset(
        {name: ("time", np.array(values)) for name, values in columns.items()},
        coords={"time": case.periods.times[:end]},
        attrs={"policy": policy, "scenario": scenario, "path": path, "value": value},
    )
