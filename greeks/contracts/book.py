"""A book of policies."""

import gc
from collections.abc import Iterator

import numpy as np
import pyarrow

from esg.market.parameters import Market
from esg.store.header import Header
from greeks.contracts.base import Contract, Portfolio
from greeks.inforce import terms
from greeks.inforce.reading import Inforce
from greeks.inforce.settings import Policies
from greeks.products.flows import GUARANTEE

_MANY = 100_000


def portfolio_of(inforce: Inforce) -> Portfolio:
    per_year, fields = inforce.per_year, inforce.fields
    return Portfolio(
        [*terms.blocks(inforce)],
        np.arange(1, fields["end"].max() + 1) / per_year,
        f"the book, with {per_year} dates a year",
        GUARANTEE,
        inforce.holdings,
        fields["return_charge"] * fields["present"] / per_year,
        inforce,
    )


class Book(Policies, Contract):
    def notes_in(self, market: Market) -> Iterator[str]:
        yield from ()

    def portfolio(self, header: Header) -> Portfolio:
        inforce = Inforce.read(self, header)
        if len(inforce.ids) > _MANY:  # the file's text is over a third of such a run's memory
            gc.collect()
            pyarrow.default_memory_pool().release_unused()
        return portfolio_of(inforce)
