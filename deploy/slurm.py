"""Run one `esg` or `greeks` command on workers that SLURM starts. See README.md."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import click
import dask
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Security, Status

SCHEDULER_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.worker-ttl": "30s",  # then a silent worker's tasks go to the others
    "distributed.scheduler.http.routes": [],  # even loopback is open to a node's other users
}
NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Job(SLURMJob):
    """Records how it ended. Otherwise closing the cluster fails, and hides why a job did."""

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed

    async def start(self) -> None:
        try:
            await super().start()
        except (OSError, RuntimeError):
            self.status = Status.failed
            raise


def credentials(folder: Path) -> list[str]:
    """The authority, certificate and key that make-certificates.sh wrote."""
    files = [folder.resolve() / name for name in ("ca.pem", "cert.pem", "key.pem")]
    for file in files:
        if not file.is_file():
            raise click.ClickException(f"{file}: not found; make-certificates.sh writes it")
    return [str(file) for file in files]


def start_scheduler(ca: str, cert: str, key: str, **job: Any) -> SLURMCluster:
    roles = ("scheduler", "worker", "client")
    security = Security(
        require_encryption=True,
        tls_ca_file=ca,
        **{f"tls_{role}_cert": cert for role in roles},
        **{f"tls_{role}_key": key for role in roles},
    )
    return SLURMCluster(
        job_cls=Job,  # type: ignore[arg-type]  # annotated as an instance, but is a class
        job_name="va-greeks",
        processes=1,  # kernels release the GIL, so one process uses every core
        nanny=False,  # the scheduler would try to reach a lost worker's nanny before going on
        security=security,
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=NO_DASHBOARD,
        job_script_prologue=["export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'"],
        **job,
    )


async def submit(cluster: SLURMCluster, jobs: int) -> None:
    """Raises if SLURM refuses a job, which `cluster.scale` would only log."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
        await cluster


@click.command(context_settings={"allow_interspersed_args": False, "show_default": True})
@click.option("--tls", type=Path, required=True, help="Certificates, in a folder all nodes see.")
@click.option("--interface", required=True, help="The network interface that all nodes share.")
@click.option("--jobs", type=click.IntRange(1), default=2, help="SLURM jobs, each one worker.")
@click.option("--cores", type=click.IntRange(1), default=8, help="Cores for each job.")
@click.option("--memory", default="8GiB", help="Memory for each job.")
@click.option("--walltime", default="01:00:00", help="Time limit of each job.")
@click.option("--queue", help="The partition.")
@click.option("--account", help="The account to charge.")
@click.option("--log-directory", default="slurm-logs", help="Where workers write their logs.")
@click.option("--wait", default="1h", help="How long the command may go without any worker.")
@click.argument("command", nargs=-1, required=True)
def main(tls: Path, jobs: int, wait: str, command: tuple[str, ...], **job: Any) -> None:
    """Start a scheduler here and workers through SLURM, run COMMAND on them, and stop them."""
    ca, cert, key = credentials(tls)
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # cancel the jobs, then leave
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        with dask.config.set(SCHEDULER_SETTINGS), start_scheduler(ca, cert, key, **job) as cluster:
            cluster.sync(submit, cluster, jobs)
            options = ["--scheduler", cluster.scheduler_address]
            options += ["--tls-ca-file", ca, "--tls-cert", cert, "--tls-key", key]
            environment = os.environ | {"DASK_VA_GREEKS__WORKER_WAIT": wait}
            status = subprocess.call([*command, *options], env=environment)
    except (OSError, RuntimeError, ValueError) as failure:
        raise click.ClickException(str(failure)) from None
    sys.exit(status)


if __name__ == "__main__":
    main()
