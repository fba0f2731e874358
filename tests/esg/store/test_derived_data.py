"""What a user made from a store, or changed in one, is never taken for damage and mended."""

import shutil

import pytest
import xarray as xr
import zarr

import esg
from tests.support import contents, outer_tables

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def generate(tmp_path, client):
    def write(name="set", count=100, **options):
        given = outer_tables(scenarios={"count": count, "chunk_size": 64, "years": 2})
        return esg.generate(tmp_path / name, **given, **options, scheduler=client)

    return write


@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_saved_copy_is_not_a_store(tmp_path, generate, consolidated, overwrite):
    stored = generate()
    stored.assign(rate=stored.rate + 0.02).to_zarr(tmp_path / "copy", consolidated=consolidated)
    before = contents(tmp_path / "copy")
    with pytest.raises(esg.StoreError, match="a dataset that was saved from one"):
        esg.open_store(tmp_path / "copy")
    with pytest.raises(esg.StoreError, match="never overwritten"):
        generate("copy", overwrite=overwrite)
    assert contents(tmp_path / "copy") == before


def stress_one_value(store):
    zarr.open_array(store / "rate", mode="r+")[1, 99] = 0.5


def halve_the_dates(store):
    zarr.open_array(store / "time", mode="r+")[:] = [0.5, 1]


def add_an_array(store):
    stored = xr.open_zarr(store)
    stored.assign(mine=stored.rate * 2)[["mine"]].to_zarr(store, mode="a")


def append_a_date(store):
    stored = xr.open_zarr(store).load()
    stored.isel(time=[1]).assign_coords(time=[3.0]).to_zarr(store, append_dim="time")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (stress_one_value, "chunk rate/c/0/1 was edited"),
        (halve_the_dates, "dates were edited"),
        (add_an_array, "mine was added"),
        (append_a_date, "was resized"),
    ],
)
def test_an_edit_in_place_is_replaced_only_on_request(tmp_path, generate, edit, message):
    def scenario_files():
        files = contents(tmp_path / "set").items()
        return {key: data for key, data in files if not key.startswith("scenario/")}

    original = generate().compute()
    edit(tmp_path / "set")
    before = scenario_files()
    with pytest.raises(esg.StoreError, match=f"{message}.*--overwrite"):
        generate(count=110)
    assert scenario_files() == before
    assert generate(overwrite=True).equals(original)


def test_a_misplaced_chunk_and_lost_seals_are_still_mended(tmp_path, generate):
    generate()
    store = tmp_path / "set"
    sound = contents(store)
    shutil.copy(store / "variance/c/0/0", store / "rate/c/0/1")
    generate()
    assert contents(store) == sound
    shutil.rmtree(store / "integrity")
    generate()
    assert contents(store) == sound
