"""Runs give the same bits on any cluster, and fail clearly on one that cannot finish."""

import json
import operator
import os
import shutil
import signal
import ssl
import subprocess
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil
import pytest
import trustme
from distributed import Client

import esg
import greeks
from esg.cluster.clients import local_client
from esg.cluster.fold import fold
from esg.core.progress import Counted
from tests.deploy.guards import first_byte
from tests.greeks.books import EVERY_GUARANTEE, MONTHLY, book
from tests.support import (
    ALL_METHODS,
    ROOT,
    bare,
    command,
    figures,
    free_port,
    job,
    started,
    tables,
    wait_for,
    write_run_file,
)

LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
ENDLESS = {"count": 10**9}


@contextmanager
def cluster(*flags, protocol="tcp"):
    """A scheduler process, and a function that adds worker processes."""
    port = free_port()
    address = f"{protocol}://127.0.0.1:{port}"
    with ExitStack() as stack:

        def dask(*words, **options):
            return stack.enter_context(
                started("dask", *words, *LOOPBACK, *flags, **QUIET, **options)
            )

        def worker(**options):
            return dask("worker", address, "--no-nanny", "--nthreads", 1, **options)

        yield address, dask("scheduler", "--port", port, "--protocol", protocol), worker


def busy(client):
    return any(client.processing().values())


def one_message(process, text):
    stdout, stderr = process.communicate(timeout=90)
    assert (process.returncode, stdout, stderr.count("\n")) == (1, "", 1), stderr
    assert text in stderr


def test_the_same_bits_for_any_number_of_workers_and_nearly_for_any_chunk_size(run):
    def given(chunk_size):
        sizes = {"count": 5003, "chunk_size": chunk_size}
        return {"scenarios": sizes, "estimate": {"methods": ALL_METHODS}}

    expected = bare(job(**given(100)))
    for workers in 1, 5:
        result = greeks.run(**tables(**given(100)), workers=workers)
        assert np.array_equal([result.estimate, result.stderr], [expected.mean, expected.stderr])
    for result in run(**given(77)), run(**given(None)):
        np.testing.assert_allclose(
            [result.estimate, result.stderr], [expected.mean, expected.stderr], rtol=1e-12
        )


def test_the_current_client_is_used(client):
    before = client.cluster.scheduler.n_tasks
    with client.as_current():
        greeks.run(**tables())
    assert client.cluster.scheduler.n_tasks > before


def test_a_local_cluster_listens_on_loopback_only_and_takes_no_work_from_a_socket():
    with local_client(1) as client:
        sockets = psutil.Process().net_connections()
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        assert client.scheduler.address.startswith("inproc://127.0.0.1/")


def test_the_scheduler_holds_few_tasks_however_many_chunks_there_are(client):
    class Count:
        merge = staticmethod(operator.add)

        def __call__(self, chunk):
            return chunk

    before = client.cluster.scheduler.n_tasks
    assert fold(Count(), range(300_000), client, Counted("Counting", 1)) == sum(range(300_000))
    assert client.cluster.scheduler.n_tasks - before < 300


def test_memory_does_not_grow_with_scenarios_or_inner_paths():
    def peak(count, inner_paths):
        chunk_job = job(scenarios={"count": count}, estimate={"inner_paths": inner_paths})
        tracemalloc.start()
        with ThreadPoolExecutor(1) as fresh:  # a thread with no spare buffers yet
            fresh.submit(bare, chunk_job).result()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    bare(job())
    small = peak(20_000, 10)
    assert max(peak(200_000, 10), peak(64, 50_000)) < 1.2 * small < 4 * 2**24  # a few tiles


@pytest.mark.slow
def test_ctrl_c_stops_the_work_and_leaves_no_process(tmp_path):
    run_file = write_run_file(tmp_path / "run.toml", scenarios=ENDLESS)
    with started(
        "greeks", "run", run_file, start_new_session=True, preexec_fn=interruptible
    ) as run:
        wait_for(lambda: psutil.Process(run.pid).cpu_times().user > 4)
        run.send_signal(signal.SIGINT)
        assert run.communicate(timeout=30) == ("", "Interrupted.\n")
        assert run.returncode == 130
        with pytest.raises(ProcessLookupError):
            os.killpg(run.pid, 0)


def interruptible():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background shell job ignores it


@pytest.mark.slow
def test_workers_killed_and_added_mid_run_change_no_bit(tmp_path, run):
    sizes = {"count": 3_000_000}
    run_file = write_run_file(tmp_path / "run.toml", scenarios=sizes)
    with cluster() as (address, _, worker), Client(address, set_as_default=False) as client:
        first = worker()
        with started("greeks", "run", run_file, "--json", "--scheduler", address) as valuation:
            wait_for(
                lambda: client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 6
            )
            first.kill()
            worker(), worker()
            rows = json.loads(valuation.communicate(timeout=200)[0])["estimates"]
    expected = figures(run(scenarios=sizes))
    assert [(row["estimate"], row["stderr"]) for row in rows] == [
        expected[measure] for measure in ("value", "delta", "gamma")
    ]


@pytest.mark.slow
def test_a_book_keeps_its_bits_when_the_only_worker_with_its_policies_is_killed(run):
    policies = [
        each | {"id": number, "account": 100} for number, each in enumerate(EVERY_GUARANTEE * 40)
    ]
    sizes = MONTHLY | {"count": 2048, "chunk_size": 128}
    given = {"scenarios": sizes, "contract": book(policies), "estimate": {"greeks": []}}
    expected = run(**given)
    with (
        ThreadPoolExecutor(1) as pool,
        cluster() as (address, _, worker),
        Client(address, set_as_default=False) as client,
    ):
        first = worker()
        valuation = pool.submit(greeks.run, **tables(**given), scheduler=address)
        wait_for(lambda: "('valuing-" in str(client.processing()))
        first.kill()
        assert not valuation.done()
        worker()
        assert valuation.result(200).equals(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "message"), [("worker", "has had no workers"), ("scheduler", "lost the connection")]
)
def test_a_cluster_that_dies_mid_run_is_an_error_not_a_hang(tmp_path, victim, message):
    run_file = write_run_file(tmp_path / "run.toml", scenarios=ENDLESS)
    impatient = os.environ | {"DASK_VA_GREEKS__WORKER_WAIT": "2s"}
    with cluster() as (address, scheduler, worker), ExitStack() as stack:
        processes = {"worker": worker(), "scheduler": scheduler}
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(1)
            line = "greeks", "run", run_file, "--scheduler", address
            valuation = stack.enter_context(started(*line, env=impatient))
            wait_for(lambda: busy(client))
        processes[victim].kill()
        one_message(valuation, message)


@pytest.mark.slow
def test_ctrl_c_takes_the_work_off_a_remote_cluster(tmp_path):
    run_file = write_run_file(tmp_path / "run.toml", scenarios=ENDLESS)
    with cluster() as (address, _, worker), Client(address, set_as_default=False) as client:
        worker()
        with started(
            "greeks", "run", run_file, "--scheduler", address, preexec_fn=interruptible
        ) as run:
            wait_for(lambda: busy(client))
            run.send_signal(signal.SIGINT)
            assert run.wait(30) == 130
        wait_for(lambda: not busy(client), 10)


@pytest.mark.slow
def test_an_unreachable_scheduler():
    with started("greeks", "paper", "--scheduler", f"tcp://127.0.0.1:{free_port()}") as process:
        one_message(process, "cannot reach a Dask scheduler at tcp://127.0.0.1")


@pytest.mark.slow
def test_a_worker_with_another_version(tmp_path):
    for name in "esg", "greeks":
        shutil.copytree(ROOT / name, tmp_path / name)
    with (tmp_path / "esg" / "core" / "version.py").open("a") as file:
        file.write('__version__ = "0.0.7"\n')
    with cluster() as (address, _, worker):
        worker(cwd=tmp_path)
        with pytest.raises(esg.ClusterError, match=r"a worker has va-greeks 0\.0\.7"):
            greeks.run(**tables(), scheduler=address)


@pytest.mark.slow
def test_tls_admits_a_certificate_and_turns_away_a_client_without_one(tmp_path):
    authority, ca_file = trustme.CA(), tmp_path / "ca.pem"
    authority.cert_pem.write_to_path(ca_file)

    def flags(signer, name):
        signer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
        return "--tls-ca-file", ca_file, "--tls-cert", tmp_path / name, "--tls-key", tmp_path / name

    signed, forged = flags(authority, "good.pem"), flags(trustme.CA(), "bad.pem")
    with cluster(*signed, protocol="tls") as (address, _, worker):
        worker()
        line = "greeks", "run", write_run_file(tmp_path / "run.toml"), "--scheduler", address
        assert command(*line, *signed).returncode == 0
        for given in (), signed[:2], forged:
            with started(*line, *given) as process:
                one_message(process, "TLS needs")

        # Without a certificate Dask's client does not even connect, so ask the server directly.
        def greets(certificate):
            context = ssl.create_default_context(cafile=ca_file)
            context.check_hostname = False
            if certificate:
                context.load_cert_chain(tmp_path / certificate)
            return bool(first_byte(("127.0.0.1", int(address.rpartition(":")[2])), context))

        assert [greets(each) for each in ("good.pem", None, "bad.pem")] == [True, False, False]
