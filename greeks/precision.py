"""Running until the standard errors are small enough, or the scenarios run out."""

import math
from typing import Any

import numpy as np
from distributed import Client

from esg.blocks import Array
from esg.errors import InputError
from esg.settings import suggest
from greeks.plan import Plan
from greeks.settings import Precision

# Aiming past the target makes it rare to stop just because an error was underestimated.
_MARGIN, _MOST_GROWTH = 1.3, 16


def targeted(precision: Precision, plan: Plan) -> list[int]:
    """The positions of the quantities that must reach the precision."""
    rows = {row: plan.quantities[row].measure for row in plan.positions("estimate")}
    named = [*precision.absolute, *(precision.measures or ())]
    for name in named:
        if name not in rows.values():
            hint = suggest(name, dict.fromkeys(rows.values()))
            raise InputError(f"estimate.precision: the run has no measure {name!r}; {hint}")
    everything = precision.relative and precision.measures is None
    return [row for row, measure in rows.items() if everything or measure in named]


def _excess(precision: Precision, names: list[str], mean: Array, stderr: Array) -> Array:
    """Each error over its target."""
    absolute = [precision.absolute.get(name, 0.0) for name in names]
    target = np.maximum(absolute, (precision.relative or 0.0) * np.abs(mean))
    with np.errstate(all="ignore"):
        return np.where(stderr > 0, stderr / target, 0.0)


def refine(job: Any, precision: Precision, client: Client) -> tuple[Any, int, list[str]]:
    """The job's total, the scenarios that it took, and the measures that fall short.

    The rounds depend only on the numbers, so any cluster agrees.
    """
    header, rows = job.case.source.header, targeted(precision, job.plan)
    names = [job.plan.quantities[row].measure for row in rows]
    done, goal, total = 0, math.ceil(job.first_round / header.chunk_size), None
    while True:
        chunks = header.chunks[done:goal]
        total, done = job.extend(total, chunks, client), chunks.stop
        moments = total.moments()
        excess = _excess(precision, names, moments.mean[rows], moments.stderr[rows])
        if not excess.max() > 1 or done == len(header.chunks):
            missed = [name for name, ratio in zip(names, excess, strict=True) if ratio > 1]
            return total, min(done * header.chunk_size, header.count), missed
        # Sobol errors can fall faster than the square root, so far targets are neared in steps.
        goal = math.ceil(done * min(_MARGIN * min(excess.max(), 10) ** 2, _MOST_GROWTH))
