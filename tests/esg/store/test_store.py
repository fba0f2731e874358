import warnings

import pytest
import xarray as xr

import esg
import greeks
from tests.support import ALL_METHODS, figures, outer_tables, tables

SMALL = {"count": 250, "chunk_size": 100, "seed": 2**64 - 1}


@pytest.fixture
def store(tmp_path, client):
    esg.generate(tmp_path / "set.zarr", **outer_tables(scenarios=SMALL), scheduler=client)
    return tmp_path / "set.zarr"


def test_plain_xarray_opens_it_without_warnings(store):
    with warnings.catch_warnings(action="error"):
        opened = xr.open_zarr(store).compute()
    xr.testing.assert_identical(opened, esg.simulate(**outer_tables(scenarios=SMALL)).compute())
    assert list(opened.time) == list(range(1, 31))
    assert opened.attrs["format_version"] == 1
    assert opened.attrs["scenarios"]["seed"] == "18446744073709551615"
    assert opened.attrs["market"]["variance"]["kappa"] == 2


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"market": {"spot": 5.0, "correlation": {"equity_variance": -0.9}}},
        {"contract": {"term": 20, "withdrawal_rate": 0.06}},
    ],
)
def test_one_store_serves_many_runs_with_the_bits_of_generating_in_flight(store, run, changes):
    changes = changes | {"estimate": {"methods": ALL_METHODS}}
    stored, in_flight = run(store, scenarios=None, **changes), run(scenarios=SMALL, **changes)
    assert figures(stored) == figures(in_flight)
    assert stored.scenario_set == in_flight.scenario_set | {"store": str(store)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"market": {"variance": {"kappa": 3}}},
            "market.variance.kappa = 3.0, but the store has 2",
        ),
        ({"market": {"correlation": {"variance_rate": 0}}}, "variance_rate = 0.0, but the store"),
        ({"scenarios": SMALL | {"seed": 1}}, "scenarios.seed = 1, but the store has 1844"),
        ({"scenarios": SMALL | {"count": 251}}, "count = 251, but the store has 250"),
        ({"contract": {"term": 31}}, "contract.term = 31: runs past .* scenarios.years = 30"),
    ],
)
def test_a_run_that_disagrees_with_the_store_names_the_difference(store, run, changes, message):
    with pytest.raises(esg.InputError, match=message):
        run(store, **{"scenarios": None} | changes)


def test_a_mistyped_path_creates_nothing(tmp_path, run):
    with pytest.raises(esg.StoreError, match="no store is there"):
        run(tmp_path / "typo.zarr")
    assert not list(tmp_path.iterdir())


def test_a_dataset_can_be_valued_only_while_unchanged(store, client, run):
    dataset, contract = esg.open_store(store), tables()["contract"]
    result = greeks.run(scenarios=dataset, contract=contract, scheduler=client)
    assert figures(result) == figures(run(scenarios=SMALL))
    for changed in dataset.isel(scenario=slice(9)), dataset.assign(rate=dataset.rate * 2):
        with pytest.raises(esg.InputError, match="must come unchanged"):
            greeks.run(scenarios=changed, contract=contract, scheduler=client)
