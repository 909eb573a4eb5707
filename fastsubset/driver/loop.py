"""The loop behind every search: hand out subtrees, take in reports, watch the limits."""

import sys
from collections.abc import Callable
from typing import Any

from ..runtime.checks import needs_extra
from ..runtime.status import Status, warn
from .schedule import Schedule
from .workers import ClusterLost, Threads, Workers

NODES_TO_SHARE = 1000  # with fewer nodes left than this for each task, they run one at a time
_LAST_POLLS = 4  # for tasks that have been told to stop
_SPREAD = 16  # subtrees to ask for, for each place, once they run short


def search(
    schedule: Schedule, between: Callable[[], bool], node_limit: int | None, threads: int,
    executor: Any,
) -> Status:  # fmt: skip
    """Work on the schedule's frontier; return the status of whatever is left unproven.

    ``between`` is called as tasks end, and stops the search by returning a true value. The time
    limit may also end it by raising `OutOfTime`.
    """
    last_node = sys.maxsize if node_limit is None else schedule.frontier.nodes + node_limit
    if executor is not None:
        with needs_extra("dask"):
            from .cluster import Cluster
        try:
            return _drive(schedule, Cluster(schedule.explorer, executor), last_node, between)
        except ClusterLost as cause:
            warn(f"{cause}, so the search goes on in this process.", RuntimeWarning)
    return _drive(schedule, Threads(schedule.explorer, threads, schedule.clock), last_node, between)


def _drive(
    schedule: Schedule, workers: Workers, last_node: int, between: Callable[[], bool]
) -> Status:
    frontier, clock = schedule.frontier, schedule.clock
    try:
        while frontier.proof:
            if clock.elapsed >= clock.limit:
                return Status.TIME_LIMIT
            if frontier.nodes >= last_node:
                return Status.NODE_LIMIT
            _hand_out(schedule, workers, last_node - frontier.nodes)
            _take_in(schedule, workers)
            schedule.plan()
            if between():
                return Status.INTERRUPTED
    finally:
        _collect(schedule, workers)
    return Status.FEASIBLE


def _hand_out(schedule: Schedule, workers: Workers, node_limit: int) -> None:
    """Fill the idle places. No task may take more than its share of the nodes that are left."""
    capacity = workers.capacity if node_limit > NODES_TO_SHARE * workers.capacity else 1
    nodes = node_limit if capacity <= 1 else node_limit // (4 * capacity)
    for idle in range(capacity - len(schedule.running), 0, -1):
        hands = idle + (capacity > 1)  # with one to spare
        if not schedule.hand_out(workers, hands, nodes, _SPREAD * capacity):
            break


def _take_in(schedule: Schedule, workers: Workers) -> None:
    for future, report in workers.wait(schedule.running):
        schedule.take_in(future, report)


def _collect(schedule: Schedule, workers: Workers) -> None:
    """Stop the tasks. The subtrees of those that do not report in time stay open."""
    try:
        if schedule.running:
            workers.halt()
        for _ in range(_LAST_POLLS):
            if schedule.running:
                _take_in(schedule, workers)
    finally:
        workers.close(schedule.running)
        for future in schedule.running:
            schedule.take_in(future, None)
