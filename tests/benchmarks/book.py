"""Synthetic policies that all share their scenarios, against bumping in NumPy, and lifelib."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import greeks
from esg.cluster.clients import local_client
from tests.benchmarks import book_baseline
from tests.benchmarks.measure import report, side_by_side
from tests.benchmarks.synthetic import GRID, write_book
from tests.support import figures, heston, question, tables

REVALUATIONS = 1 + 2 * 4 + 2 * 10  # today; each index and all together; each key rate
SUBSET = 304


def against_numpy(folder, client):
    asked, given = question(**write_book(folder, SUBSET)), write_book(folder, 10 * SUBSET)
    rivals = {size: book_baseline.revaluation(asked, 1024, size) for size in (8, 16, 32)}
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
    with tempfile.TemporaryDirectory() as folder, local_client(1) as client:
        against_numpy(folder, client)
        against_lifelib(client) if find_spec("lifelib") else print("Left out: lifelib\n")
