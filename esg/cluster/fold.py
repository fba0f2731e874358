"""Map a job over chunks on a Dask cluster, and reduce the results in a fixed tree.

Only some seconds of tasks for each thread exist at a time, so no graph grows with the run.
"""

from collections.abc import Callable
from contextlib import closing
from itertools import chain
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client

from esg.cluster.checkpoint import Checkpoint
from esg.cluster.clients import THIS_THREAD
from esg.cluster.dispatch import Dispatch, Task
from esg.cluster.task import PYTHON, Job, PartedJob, Partial, build, chunk_function
from esg.cluster.tree import Tree
from esg.core.errors import ClusterError
from esg.core.progress import Counted, log, progress

_TASK_SECONDS = 1.0  # long beside the scheduler's cost, short beside a user's patience
_SECONDS_PER_THREAD = 0.02  # on a large cluster tasks lengthen, so that their rate stays level
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.1, 30.0
_BACKLOG_BYTES = 2**25  # of parts, for each thread
# What each setback costs a task. Dask itself lets one outlive three workers before it is "killed".
_SETBACKS, _MOST_SETBACKS = {"killed": 4, "paused": 4, "stranded": 1, "undelivered": 1}, 12
_AGAIN = {
    "killed": "its workers died",
    "paused": "its worker is short of memory",
    "stranded": "a worker was lost",
    "undelivered": "its data did not arrive",
}


def _failure(state: str, detail: Any) -> Exception:
    killed = "one task keeps killing its workers; give them more memory or smaller chunks"
    messages = {
        "foreign": f"a worker has {detail}, but this client has va-greeks {build()}; "
        "install the same release on every worker",
        "other python": f"a worker has Python {detail}, but this client has Python {PYTHON}; "
        "use the same minor version on both",
        "unloadable": f"a worker cannot load the job: {detail}; install that module on the workers",
        "killed": killed,
        "stranded": killed,
        "paused": "one task keeps leaving its workers paused; give them more memory",
        "undelivered": f"cannot send the job's data to the workers: {detail!r}",
        "lost": "lost the connection to the Dask scheduler, or it cancelled the work",
    }
    return detail if state == "failed" else ClusterError(messages[state])


def _width(start: int, left: int, threads: int, seconds_per_chunk: float) -> int:
    """The widest tree node at `start` that is short enough, and leaves work for every thread."""
    seconds = min(max(_TASK_SECONDS, _SECONDS_PER_THREAD * threads), _LONGEST_SECONDS)
    most = min(
        seconds / seconds_per_chunk, max(left / threads, _SHORTEST_SECONDS / seconds_per_chunk)
    )
    width = 1
    while 2 * width <= most and width < left and start % (2 * width) == 0:
        width *= 2
    return width


def _has_room(out: Dispatch, threads: int, seconds_per_chunk: float | None) -> bool:
    """Keep every thread busy and, once the pace is known, show the scheduler a backlog.

    An adaptive cluster sizes itself to finish the tasks that it sees in its target duration. So
    it doubles for as long as it sees twice that much for each thread.
    """
    if len(out) <= threads + threads // 2:
        return True
    seconds = 2 * threads * parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
    return (
        seconds_per_chunk is not None
        and out.chunks_out * seconds_per_chunk < seconds
        and len(out) < 2 * seconds / _TASK_SECONDS  # a task may be half as long as it should
        and out.bytes_out < threads * _BACKLOG_BYTES
    )


def _fill_in_this_thread(
    tree: Tree[Partial],
    do_chunk: Callable[[int], Partial],
    chunks: range,
    checkpoint: Checkpoint | None,
) -> None:
    """Add the chunks that the tree lacks. A task's worker has no terminal to show progress on."""
    for position in chain.from_iterable(tree.gaps()):
        tree.add(position, 1, do_chunk(chunks[position]))
        if checkpoint:
            checkpoint.save()


def fold(
    job: Job[Partial] | PartedJob[Partial],
    chunks: range,
    client: Client,
    label: Counted,
    part: Callable[[int], Any] | None = None,
    checkpoint: Checkpoint | None = None,
) -> Partial:
    """The merged results of a job on all chunks.

    A `PartedJob` comes with `part`, which makes a part from its number and stays on the client.
    It is called when a part is first needed, and again only if no worker holds it any more, so it
    must give the same part each time. The workers drop a part after its last chunk.
    """
    tree = Tree(len(chunks), job.merge, checkpoint.next_fold() if checkpoint else None)
    if client is THIS_THREAD:
        _fill_in_this_thread(tree, chunk_function(job, part), chunks, checkpoint)
        return tree.root()
    gaps, again, seconds_per_chunk = tree.gaps(), list[Task](), None
    with (
        closing(Dispatch(job, chunks, gaps, part, client, label.verb)) as out,
        progress(label, len(chunks)) as advance,
    ):
        advance(len(chunks) - sum(map(len, gaps)))
        while out or again or gaps:
            threads = out.threads()
            while threads and again:
                out.send(again.pop())
            while threads and gaps and _has_room(out, threads, seconds_per_chunk):
                gap, pace = gaps[0], seconds_per_chunk or _TASK_SECONDS
                width = _width(gap.start, len(chunks) - gap.start, threads, pace)
                while gap.stop < len(chunks) and width > len(gap):
                    width //= 2
                out.send(Task(gap.start, width))
                gaps[:1] = filter(None, [gap[width:]])
            for task, state, detail in out.outcomes():
                setbacks = task.setbacks + _SETBACKS.get(state, _MOST_SETBACKS)
                if state == "done":
                    tree.add(task.start, task.width, detail[0])
                    done = min(task.width, len(chunks) - task.start)
                    seconds_per_chunk = max(detail[1] / done, 1e-6)
                    advance(done)
                elif setbacks < _MOST_SETBACKS:
                    log.info("A task is sent again, as %s.", _AGAIN[state])
                    again.append(task._replace(setbacks=setbacks))
                else:
                    raise _failure(state, detail)
            if checkpoint:
                checkpoint.save()
    return tree.root()
