import pytest
from hypothesis import settings

from esg.cluster.clients import local_client

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    with local_client(2) as shared:
        yield shared


@pytest.fixture
def run(client):
    """`greeks.run` on the shared cluster, with case A for any table left out."""
    import greeks
    from tests.support import tables

    def valuation(store=None, **changes):
        return greeks.run(**tables(**changes), store=store, scheduler=client)

    return valuation
