"""What each hedging command finds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esg.core.blocks import Array
from esg.simulation.moments import Replicates


@dataclass
class Findings:
    kind: str
    tables: dict[str, pd.DataFrame]  # the main one first
    figures: dict[str, Any]
    notes: list[str]
    inputs: dict[str, Any]
    valuation: xr.Dataset | None = None
    more: list["Findings"] = field(default_factory=list)


def stderr(like: Replicates, means: Array | Iterable[Array]) -> Array:
    """Of quantities[..., replicate] that are linear in a valuation's estimates."""
    return Replicates(like.counts, np.array(means, float, ndmin=2), like.paired).moments().stderr
