"""Each scheme's bias against its step, where the Feller condition fails."""

import greeks
from esg.cluster.clients import local_client
from esg.core.console import rounded
from tests import twins
from tests.benchmarks.measure import report
from tests.support import CALLS, figures, tables

RATE = {"r0": 0.1, "kappa": 0.1, "theta": 0.1, "sigma": 0.5}
HESTON, _, (CALL, _, _) = CALLS["Andersen I"]
CASES = {
    "call": (HESTON, {"type": "european", "kind": "put", "strike": 100}, CALL),  # equal at r = 0
    "bond": ({"rate": RATE}, {"type": "digital", "strike": 1e-30}, twins.cir_bond(**RATE, time=10)),
}


def main():
    columns = [(case, scheme) for case in CASES for scheme in ("euler", "qe")]

    def bias(case, scheme, steps, client):
        market, contract, truth = CASES[case]
        grid = {
            "count": 2**21,
            "years": 10,
            "scheme": scheme,
            "steps_per_year": steps,
            "sampling": None,
        }
        given = tables(
            market=market,
            scenarios=grid,
            contract=contract | {"maturity": 10},
            estimate={"greeks": []},
        )
        estimate, stderr = figures(greeks.run(**given, scheduler=client))["value"]
        return "{} ({})".format(*rounded(100 * (estimate / truth - 1), 100 * stderr / truth))

    with local_client(None) as client:
        rows = [
            [steps, *(bias(*column, steps, client) for column in columns)]
            for steps in (1, 4, 12, 20, 50, 100)
        ]
    headings = ["Steps a year", *(f"{case}, {scheme}" for case, scheme in columns)]
    report("Bias in percent (standard error)", headings, rows)
