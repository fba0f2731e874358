"""The commands of compose.yaml: on loopback, and on hosts that a network fault divides."""

import re

import pytest

from tests.deploy import recipes
from tests.deploy.guards import assert_guarded
from tests.support import write_run_file

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("image")]  # so that it is built once
SERVICES = recipes.load("compose.yaml")["services"]


def test_on_loopback(checkout, image, launch, loopback, matches_local_run, tmp_path):
    swaps = loopback | {"//scheduler:": "//127.0.0.1:", "/data/": f"{tmp_path}/"}

    def up(name):
        return launch(recipes.compose(name, checkout / "deploy", {}), swaps)

    compiled = image.compiled()
    scheduler = up("scheduler")
    workers = [up("worker") for _ in range(SERVICES["worker"]["deploy"]["replicas"])]
    for worker in workers:
        worker.until_logged("Registered to")
    launch(recipes.Container(SERVICES["scheduler"]["healthcheck"]["test"][1:]), swaps).output()
    up("generate").output()
    assert matches_local_run(up("value").output())
    assert compiled and image.compiled() == compiled, "a kernel was compiled after the build"
    for process in (scheduler, workers[0]):
        assert_guarded(process, checkout / "deploy" / "tls")


def test_a_worker_cut_off_mid_run(network, checkout, launch, s3_server, matches_local_run):
    storage, head, desk, kept, lost = (network.host() for _ in range(5))
    server, variables = s3_server(storage.address, storage.prefix)
    shell = variables | {"STORE": "s3://bucket/set.zarr", "THREADS": "1"}
    write_run_file(checkout / "run.toml", scenarios={"count": 400_000})

    def up(name, host):
        container = recipes.compose(name, checkout / "deploy", shell)
        return launch(container, {"//scheduler:": f"//{head.address}:"}, host.prefix)

    scheduler = up("scheduler", head)
    for worker in [up("worker", host) for host in (kept, lost)]:
        worker.until_logged("Registered to")
    up("generate", desk).output()

    before = len(server.log)
    valuation = up("value", desk)
    reading = re.compile(rf"^{re.escape(lost.address)} .*GET /bucket/set.zarr/\S*/c/", re.MULTILINE)
    valuation.until(lambda: reading.search(server.log, before))
    network.cut_off(lost)

    printed = valuation.output()
    assert re.search(rf"Remove worker.*{re.escape(lost.address)}:", scheduler.log)
    assert matches_local_run(printed)
