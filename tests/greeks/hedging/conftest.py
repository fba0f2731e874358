import pytest

import greeks
from tests.desk import MONTHLY


@pytest.fixture
def value(client):
    """`greeks.run` for a market and a contract, with no Greeks unless they are asked for."""

    def valuation(market, contract, scenarios=MONTHLY, **estimate):
        tables = {"market": market, "scenarios": scenarios, "contract": contract}
        return greeks.run(**tables, estimate={"greeks": []} | estimate, scheduler=client)

    return valuation


@pytest.fixture
def history_file(tmp_path):
    """Write a DataFrame as a history, and return its path."""

    def write(history):
        history.to_csv(tmp_path / "history.csv", index=False)
        return tmp_path / "history.csv"

    return write
