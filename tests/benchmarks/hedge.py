"""What a full set of hedge Greeks costs on a stored set, beside the value alone."""

import tempfile
from functools import partial

import esg
import greeks
from esg.cluster.clients import local_client
from tests.benchmarks.measure import report, side_by_side
from tests.support import outer_tables, tables

SIZES = {"count": 200_000, "sampling": None}
RUNS = {
    "Value": [],
    "With delta and gamma": ["delta", "gamma"],
    "With ten key-rate rhos too": ["delta", "gamma", "key_rate_rho"],
    "With both vegas too": ["delta", "gamma", "key_rate_rho", "vega", "vega_long"],
}


def main():
    with tempfile.TemporaryDirectory() as store, local_client(1) as client:
        esg.generate(store, **outer_tables(scenarios=SIZES), scheduler=client)
        run = partial(greeks.run, store=store, scheduler=client)
        rivals = {
            name: partial(run, **tables(scenarios=SIZES, estimate={"greeks": wanted}))
            for name, wanted in RUNS.items()
        }
        seconds = side_by_side(rivals, rounds=5)
    rows = [[name, each, each / seconds["Value"]] for name, each in seconds.items()]
    report("200,000 stored scenarios, case A", ["Run", "CPU seconds", "Against the value"], rows)
