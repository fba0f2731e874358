"""190,000 synthetic policies in Gan and Valdez's layout, against bumping in NumPy, and lifelib."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import greeks
from esg.cluster import local_client
from greeks.api import _prepare
from greeks.book import gan
from greeks.book.sample import BookSample
from greeks.sample import Tile
from tests.benchmarks import book_baseline
from tests.benchmarks.measure import report, side_by_side
from tests.benchmarks.scale import measured
from tests.support import figures, heston, tables, write_run_file

MARKET = {
    "indices": {"large": {}, "small": {"scale": 1.3}, "overseas": {"scale": 1.1}},
    "index_correlation": [[1, 0.8, 0.7], [0.8, 1, 0.7], [0.7, 0.7, 1]],
}
GRID = {"count": 1000, "dates_per_year": 12, "steps_per_year": 24, "sampling": None}
ESTIMATE = {"greeks": ["delta", "gamma", "key_rate_rho"]}
REVALUATIONS = 1 + 2 * 4 + 2 * 10  # today; each index and all together; each key rate
SUBSET = 304


def write_book(folder, count):
    random = np.random.default_rng(count)

    def month(first, last):
        return np.datetime64(first, "M") + random.integers(0, 12 * (int(last) - int(first)), count)

    issued, base = month("2000", "2014"), random.uniform(5e4, 5e5, count).round()
    held = random.random((count, 10)).argsort(axis=1) < random.integers(1, 11, (count, 1))
    amounts = (
        held
        / held.sum(axis=1, keepdims=True)
        * (base * random.lognormal(-0.1, 0.3, count))[:, None]
    )
    dates = {
        "issueDate": issued,
        "matDate": issued + 12 * random.integers(15, 31, count),
        "birthDate": month("1950", "1980"),
        "currentDate": np.full(count, np.datetime64("2014-06")),
    }
    columns = {
        "recordID": np.arange(count),
        "gender": random.choice(["M", "F"], count),
        "productType": np.resize(list(gan.PRODUCTS), count),
        **{name: months.astype("datetime64[D]").astype(str) for name, months in dates.items()},
        "baseFee": 0.02,
        "riderFee": 0.006,
        "rollUpRate": 0.05,
        "wbWithdrawalRate": 0.05,
        "gbAmt": base,
        "gmwbBalance": base,
        "withdrawal": 0,
    }
    for fund in range(10):
        columns |= {f"FundValue{fund + 1}": amounts[:, fund].round(2), f"FundFee{fund + 1}": 0.004}
    path = Path(folder, f"book{count}.csv")
    pd.DataFrame(columns).to_csv(path, index=False)
    mortality = {"modal_age": 88, "dispersion": 10}
    contract = {
        "type": "book",
        "file": str(path),
        "mortality": mortality,
        "group_by": "productType",
    }
    return {"market": MARKET, "scenarios": GRID, "contract": contract, "estimate": ESTIMATE}


def first_sample(given, scenarios):
    job = _prepare(None, None, None, **tables(**given)).job()
    tile, batch = Tile(job.case, job.case.source.load(0), range(scenarios), range(2)), job.batch(0)
    return BookSample(tile, assets=job.assets, batch=batch, schedule=batch.schedule())


def against_numpy(folder, client):
    sample, given = first_sample(write_book(folder, SUBSET), 1024), write_book(folder, 10 * SUBSET)
    rivals = {size: book_baseline.revaluation(sample, size) for size in (8, 16, 32)}
    seconds = side_by_side(
        rivals | {"ours": lambda: greeks.run(**tables(**given), scheduler=client)}, rounds=3
    )
    ours = seconds.pop("ours") / (10 * SUBSET)
    theirs = min(seconds.values()) * REVALUATIONS / SUBSET * GRID["count"] / 1024
    rows = [
        ["va-greeks", ours * 1e3, 1.0],
        [f"NumPy, {REVALUATIONS} revaluations", theirs * 1e3, theirs / ours],
    ]
    report("All Greeks, on the same 1,000 x 2 paths", ["Method", "CPU ms a policy", "Ratio"], rows)


def full_size(folder):
    rows = []
    for count in 19_000, 190_000:
        run_file = write_run_file(Path(folder, "run.toml"), **write_book(folder, count))
        seconds, megabytes = measured(
            "greeks", "run", run_file, "--output", Path(folder, "out.parquet")
        )
        rows.append([f"{count:,}", seconds, seconds / count * 1e3, megabytes])
    report(
        "greeks run on all cores, file to file",
        ["Policies", "Seconds", "ms a policy", "Peak MB"],
        rows,
    )


def against_lifelib(client):
    import lifelib
    import modelx

    folder = Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX1"
    projection = modelx.read_model(folder).Projection
    projection.model_point_table = points = projection.model_point_moneyness

    def theirs():
        projection.clear_all()
        totals = np.reshape(projection.pv_claims_over_av("MATURITY"), (len(points), -1)).sum(axis=0)
        return totals.mean(), totals.std() / len(totals) ** 0.5

    def ours():
        defaults = {"benefits": "maturity", "guarantee_base": 5e5, "term": 10, "count": 100}
        policies = [{"account": account} for account in points["premium_pp"]]
        given = tables(
            market=heston(0.03**2, 0, 0.03**2, 0, 0, 0.02),
            scenarios={"count": 10_000, "years": 10, "dates_per_year": 12, "steps_per_year": 12},
            contract={"type": "book", "policies": policies, "defaults": defaults},
            estimate={"greeks": [], "inner_paths": 1},
        )
        return figures(greeks.run(**given, scheduler=client))["claims"]

    rivals = {"va-greeks": ours, "lifelib": theirs}
    seconds = side_by_side(rivals, rounds=3)
    rows = [
        [name, seconds[name], seconds[name] / seconds["va-greeks"], *map(float, value())]
        for name, value in rivals.items()
    ]
    headings = ["Library", "CPU seconds", "Ratio", "Claims", "Std error"]
    report("Nine maturity guarantees, 10,000 monthly paths", headings, rows)


def main():
    with tempfile.TemporaryDirectory() as folder:
        full_size(folder)
        with local_client(1) as client:
            against_numpy(folder, client)
            against_lifelib(client) if find_spec("lifelib") else print("Left out: lifelib\n")
