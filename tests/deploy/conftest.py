import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.deploy import recipes
from tests.deploy.image import Image
from tests.deploy.network import Network
from tests.deploy.processes import Process, free_ports
from tests.support import command, write_run_file

S3_KEYS = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}
MAKE_BUCKET = "import boto3; boto3.client('s3').create_bucket(Bucket='bucket')"


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    root = tmp_path_factory.mktemp("image")
    yield Image(root)
    shutil.rmtree(root)


@pytest.fixture
def checkout(tmp_path):
    """A folder as the guide's first steps leave it: `run.toml`, and `deploy/` with certificates."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    top = tmp_path / "checkout"
    shutil.copytree(recipes.DEPLOY, top / "deploy", ignore=shutil.ignore_patterns("tls"))
    (words,) = recipes.guide("deploy/make-certificates.sh")
    subprocess.run(words, cwd=top, check=True, capture_output=True)
    write_run_file(top / "run.toml", scenarios={"count": 50_000})
    return top


@pytest.fixture
def matches_local_run(checkout):
    """Whether a run's JSON has the very estimates of the run file valued here, with no store."""

    def compare(printed):
        local = command("greeks", "run", checkout / "run.toml", "--json")
        assert local.returncode == 0, local.stderr
        expected = json.loads(local.stdout)["estimates"]
        return bool(expected) and json.loads(printed)["estimates"] == expected

    return compare


@pytest.fixture
def started():
    processes = []
    yield processes
    for process in reversed(processes):
        process.kill()
        print(process.words, process.log[-3000:], sep="\n")  # shown if the test has failed


@pytest.fixture
def spawn(started, tmp_path):
    """Start a command of the tests' own environment."""

    def start(words, variables):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        environment = {"PATH": path, "HOME": folder, "AWS_EC2_METADATA_DISABLED": "true"}
        started.append(Process(words, folder, environment | variables))
        return started[-1]

    return start


@pytest.fixture
def launch(image, started, tmp_path):
    """Start a container of the image."""

    def start(container, swaps, prefix=()):
        started.append(image.start(container, Path(tempfile.mkdtemp(dir=tmp_path)), swaps, prefix))
        return started[-1]

    return start


@pytest.fixture
def s3_server(spawn):
    """Start a server with one bucket. Gives its process, and the variables that lead to it."""

    def start(address="127.0.0.1", prefix=()):
        server = spawn([*prefix, "python", "-m", "moto.server", "-H", address, "-p", 0], {})
        endpoint = server.until_logged(r"Running on (http://[\d.]+:\d+)\s")[1]
        variables = S3_KEYS | {"AWS_DEFAULT_REGION": "us-east-1", "AWS_ENDPOINT_URL": endpoint}
        spawn([*prefix, "python", "-c", MAKE_BUCKET], variables).output()
        return server, variables

    return start


@pytest.fixture
def loopback():
    """Swaps that put a recipe's listeners on free ports of loopback."""
    scheduler, http = free_ports(2)
    return {
        "eth0": "lo",
        "0.0.0.0": "127.0.0.1",
        "8786": scheduler,
        "8787": http,
    }


@pytest.fixture
def network():
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("needs root and iproute2")
    try:
        made = Network()
    except subprocess.CalledProcessError as failure:
        pytest.skip(f"cannot make a network namespace: {failure.stderr}")
    try:
        made.connect()
        yield made
    finally:
        made.close()
