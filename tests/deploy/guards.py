"""What a running recipe must deny to a stranger.

As a script, it takes a command's cluster options and checks that cluster, which must be local.
"""

import http.client
import os
import socket
import ssl
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from distributed import Client, Security


def first_byte(address, context):
    with (
        suppress(ssl.SSLError, ConnectionError),
        socket.create_connection(address, timeout=60) as plain,
        context.wrap_socket(plain) as secure,
    ):
        return secure.recv(1)
    return b""


def assert_guarded(process, tls):
    _assert_guarded(process.child.pid, process.until_logged(r"at: +(tls://\S+)\s")[1], tls)


def _assert_guarded(pid, address, tls):
    """One Dask port, which needs the certificate, and one on loopback that serves no page."""
    host, port = address.removeprefix("tls://").split(":")
    dask = host, int(port)
    connections = psutil.Process(pid).net_connections()
    (web,) = {each.laddr for each in connections if each.status == psutil.CONN_LISTEN} - {dask}
    assert web.ip == "127.0.0.1"

    context = ssl.create_default_context(cafile=tls / "ca.pem")
    context.check_hostname = False
    assert not first_byte(dask, context)
    context.load_cert_chain(tls / "cert.pem", tls / "key.pem")
    assert first_byte(dask, context)  # Dask greets a peer that it accepts

    for page in ("/metrics", "/json/identity.json", "/info/main/workers.html", "/health"):
        connection = http.client.HTTPConnection(*web, timeout=60)
        connection.request("GET", page)
        assert connection.getresponse().status == 404, page
        connection.close()


if __name__ == "__main__":
    scheduler, ca, cert, key = sys.argv[2::2]
    security = Security(tls_ca_file=ca, tls_client_cert=cert, tls_client_key=key)
    with Client(scheduler, security=security) as client:
        client.wait_for_workers(2, timeout=200)
        members = {scheduler: client.run_on_scheduler(os.getpid)} | client.run(os.getpid)
    for address, pid in members.items():
        _assert_guarded(pid, address, Path(ca).parent)
    print(len(members), "guarded")
