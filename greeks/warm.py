"""Compiling every kernel ahead of time, by valuing a small case of each kind."""

from collections.abc import Iterator
from typing import Any

from distributed import Client

from greeks import paper
from greeks.api import run


def _runs() -> Iterator[dict[str, Any]]:
    yield {
        "market": paper.market("A"),
        "scenarios": {"count": 64, "years": 30},
        "contract": paper.CONTRACT,
    }


def compile_kernels(client: Client) -> None:
    for tables in _runs():
        run(**tables, scheduler=client)
