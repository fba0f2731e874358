"""No damage passes, and generating again mends exactly what is damaged."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import esg
from esg.scenarios import generation as writer
from esg.store.address import locate
from esg.store.check import check
from esg.store.header import Header
from esg.store.location import Folder
from tests.support import (
    command,
    contents,
    figures,
    outer_tables,
    started,
    wait_for,
    write_run_file,
)

SMALL = {"count": 250, "chunk_size": 100}


@pytest.fixture
def generate(tmp_path, client):
    def write(name="set", overwrite=False, market=None, **changes):
        given = outer_tables(scenarios=SMALL | changes, market=market or {})
        return writer.write(locate(tmp_path / name), *given.values(), overwrite, client)[1]

    return write


@pytest.fixture
def store(tmp_path, generate):
    generate()
    return tmp_path / "set"


def problems(store, client):
    location = locate(store)
    return check(location, Header.read(location), client).first


def flip(path, bit=77):
    content = bytearray(path.read_bytes())
    content[bit // 8 % len(content)] ^= 1 << bit % 8
    path.write_bytes(content)


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-5]),
    "lengthened": lambda path: path.write_bytes(path.read_bytes() + b"x"),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "flipped": flip,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("key", ["rate/c/0/2", "scenario/c/1", "integrity/seal/c/0/0", "time/c/0"])
def test_damage_is_named_stops_a_valuation_and_is_mended(store, generate, run, client, key, damage):
    sound = contents(store)
    DAMAGE[damage](store / key)
    with pytest.raises(esg.StoreError, match=key):
        run(store, scenarios=None)
    with pytest.raises(esg.StoreError, match=key):
        esg.open_store(store).compute()
    (problem,) = problems(store, client)
    assert key in problem
    assert generate() == (key != "time/c/0")
    assert contents(store) == sound


@pytest.mark.parametrize("origin", ["set/rate/c/0/0", "set/variance/c/0/1", "other/rate/c/0/1"])
def test_an_intact_chunk_in_the_wrong_place(store, generate, run, origin):
    generate("other", seed=5)
    shutil.copy(store.parent / origin, store / "rate/c/0/1")
    with pytest.raises(esg.StoreError, match=r"rate/c/0/1 .*another place"):
        run(store, scenarios=None)


def test_a_whole_chunk_moved_with_its_seal(store, client):
    for key in contents(store):
        if key.endswith(("c/0/0", "scenario/c/0")):
            moved = "integrity/seal/c/1/0" if "seal" in key else key[:-1] + "1"
            shutil.copy(store / key, store / moved)
    assert len(problems(store, client)) == 7


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.integers(0, 10**6))
@pytest.mark.slow
def test_no_flipped_bit_in_any_file_changes_a_result_unnoticed(store, run, file, bit):
    sound, expected = contents(store), figures(run(scenarios=SMALL))
    key = sorted(sound)[file % len(sound)]
    flip(store / key, bit)
    try:
        assert figures(run(store, scenarios=None)) == expected
        assert key.endswith("zarr.json")
    except esg.StoreError:
        pass
    finally:
        (store / key).write_bytes(sound[key])


@pytest.mark.parametrize("key", ["zarr.json", "rate/zarr.json"])
@pytest.mark.parametrize("damage", ["missing", "truncated"])
def test_lost_metadata_is_mended_without_rewriting_chunks(store, generate, run, key, damage):
    sound = contents(store)
    DAMAGE[damage](store / key)
    with pytest.raises(esg.StoreError, match=key):
        run(store, scenarios=None)
    assert generate() == 0
    assert contents(store) == sound


@pytest.mark.parametrize(
    ("edit", "message"), [({"complete": 1.0}, "damaged"), ({"format_version": 2}, "upgrade")]
)
def test_an_edited_or_newer_header(store, generate, edit, message):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= edit
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(esg.StoreError, match=message):
        esg.open_store(store)
    before = contents(store)
    with pytest.raises(esg.StoreError, match=message):
        generate(seed=5 if message == "damaged" else 1)
    assert contents(store) == before


def test_extending_rewrites_nothing_and_a_run_can_use_a_prefix(store, generate, run):
    before = figures(run(store, scenarios=None))
    assert generate(count=520, chunk_size=None) == 3
    generate("direct", count=520)
    assert contents(store) == contents(store.parent / "direct")
    assert figures(run(store, scenarios={"count": 250})) == before
    assert generate(count=10) == 0
    assert xr.open_zarr(store).sizes["scenario"] == 520


def test_nothing_is_overwritten_unasked(store, generate, tmp_path):
    (store / "notes.txt").write_text("mine")
    before, rate = contents(store), esg.open_store(store).rate
    with pytest.raises(esg.StoreError, match=r"seed = 5, but the store has 1.*--overwrite"):
        generate(seed=5)
    assert generate(market={"spot": 1.0}) == 0
    assert contents(store) == before
    generate(seed=5, count=50, overwrite=True)
    generate("direct", seed=5, count=50)
    assert contents(store) == contents(tmp_path / "direct") | {"notes.txt": b"mine"}
    assert esg.open_store(store).rate.data.name != rate.data.name
    with pytest.raises(esg.StoreError):
        rate.compute()


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_folder_that_is_not_a_store_is_never_touched(tmp_path, generate, overwrite):
    xr.Dataset({"rate": ("x", [1.0])}).to_zarr(tmp_path / "theirs", consolidated=False)
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "thesis.txt").write_text("mine")
    before = contents(tmp_path)
    for name in "theirs", "papers", "papers/thesis.txt":
        with pytest.raises(esg.StoreError, match=r"not a scenario store|Not a directory"):
            generate(name, overwrite)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_full_disk_leaves_an_unfinished_store_that_resumes(tmp_path, generate, run):
    resource = pytest.importorskip("resource")
    sizes = {"count": 4000, "chunk_size": 1000}
    done = command(
        *("esg", "generate", write_run_file(tmp_path / "run.toml", scenarios=sizes), "set"),
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cannot write variance/c/0/" in done.stderr
    with pytest.raises(esg.StoreError, match="unfinished"):
        run(tmp_path / "set", scenarios=None)
    generate(**sizes), generate("direct", **sizes)
    assert contents(tmp_path / "set") == contents(tmp_path / "direct")


@pytest.mark.slow
def test_a_killed_writer_resumes_to_the_same_bytes(tmp_path, generate):
    sizes = {"count": 20_000, "chunk_size": 200, "steps_per_year": 400}
    run_file, store = write_run_file(tmp_path / "run.toml", scenarios=sizes), tmp_path / "set"
    with started("esg", "generate", run_file, store):
        wait_for((store / "integrity/seal/c/10/0").exists)
    checked = command("esg", "check", store)
    assert checked.returncode == 1
    assert "unfinished" in checked.stderr
    assert 0 < generate(**sizes) < 95
    generate("direct", **sizes)
    assert contents(store) == contents(tmp_path / "direct")
    assert command("esg", "check", store).returncode == 0


@pytest.mark.parametrize("rival", [{}, {"count": 900}, {"seed": 5}])
def test_two_writers_at_once(tmp_path, generate, client, rival):
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(generate, **changes) for changes in ({}, rival)]
    refused = [each.exception() for each in writers if each.exception()]
    assert [type(each) for each in refused] == [esg.StoreError] * ("seed" in rival)
    stored = esg.open_store(tmp_path / "set")
    assert stored.equals(esg.simulate(market=stored.market, scenarios=stored.scenarios))


@pytest.mark.parametrize("moment", ["time/c/0", "first_shock/zarr.json", "time/zarr.json"])
def test_a_writer_gives_way_to_a_rival_that_makes_the_store_larger(
    tmp_path, generate, monkeypatch, moment
):
    publish = Folder.publish

    def overtaken(self, key, content, **options):
        if key == moment:
            monkeypatch.setattr(Folder, "publish", publish)
            generate(count=900)
        publish(self, key, content, **options)

    monkeypatch.setattr(Folder, "publish", overtaken)
    generate()
    generate("direct", count=900)
    assert contents(tmp_path / "set") == contents(tmp_path / "direct")


def test_mending_metadata_leaves_a_sound_root_for_a_rival_to_replace(
    tmp_path, generate, monkeypatch
):
    generate()
    (tmp_path / "set/scenario/zarr.json").unlink()
    publish, published = Folder.publish, []

    def noted(self, key, content):
        published.append(key)
        publish(self, key, content)

    monkeypatch.setattr(Folder, "publish", noted)
    generate()
    assert published == ["scenario/zarr.json"]


def test_a_writer_whose_store_is_taken_over_leaves_no_mix_that_passes(
    tmp_path, generate, run, monkeypatch
):
    write_all = Folder.write_all

    def overtaken(self, chunks):
        monkeypatch.setattr(Folder, "write_all", write_all)
        generate(seed=5, count=100, overwrite=True)
        write_all(self, chunks)

    monkeypatch.setattr(Folder, "write_all", overtaken)
    with pytest.raises(esg.StoreError, match="another writer"):
        generate(count=100)
    with pytest.raises(esg.StoreError, match="another place or store"):
        run(tmp_path / "set", scenarios=None)


def test_metadata_that_never_stays_written_is_an_error(store, generate, monkeypatch):
    publish = Folder.publish

    def forgetful(self, key, *given, **options):
        return None if key == "rate/zarr.json" else publish(self, key, *given, **options)

    (store / "rate/zarr.json").unlink()
    monkeypatch.setattr(Folder, "publish", forgetful)
    with pytest.raises(esg.StoreError, match=r"rate/zarr\.json.* as soon as written"):
        generate()
