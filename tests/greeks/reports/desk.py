"""Commands run in this process, on a small book in a folder of their own."""

import pytest
from click.testing import CliRunner

import esg.cli
import greeks.cli
from tests.support import merged, tables


@pytest.fixture
def desk(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("esg.cluster.clients.default_client", lambda: client)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)


def invoke(program, *words):
    main = {"esg": esg.cli.main, "greeks": greeks.cli.main}[program]
    return CliRunner().invoke(main, words, catch_exceptions=False, color=False)


def small_book(ids=("A", "B"), **changes):
    terms = {"benefits": "maturity", "term": 2, "account": 9e6, "guarantee_base": 9e6}
    policies = [{"id": text, "region": text, **terms} for text in ids]
    given = tables(
        scenarios={"count": 64, "years": 2, "dates_per_year": 12},
        contract={"type": "book", "policies": policies, "group_by": ["region"]},
    )
    return merged(given, changes)
