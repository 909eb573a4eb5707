"""The loop behind every search: hand out subtrees, take in reports, watch the limits."""

import sys
from collections.abc import Callable
from typing import Any

from ..runtime.checks import needs_extra
from ..runtime.status import Status, warn
from .schedule import Schedule
from .workers import ClusterLost, Threads, Workers

NODES_TO_SHARE = 1000  # with fewer nodes left than this for each task, they run one at a time
# The tasks that start together may take one part in so many of the nodes that are left.
_ROUNDS_TO_NODE_LIMIT = 4
_LAST_POLLS = 4  # how often the driver waits for tasks that have been told to stop
_SUBTREES_PER_TASK = 16  # to ask for, once subtrees run short


def search(
    schedule: Schedule,
    between: Callable[[], bool],
    node_limit: int | None,
    threads: int,
    executor: Any,
) -> Status:
    """Work on the schedule's frontier; return the status of whatever is left unproven.

    ``between`` is called as tasks end, and stops the search by returning a true value. The time
    limit may also end it by raising `OutOfTime`. Tasks run on the Dask client ``executor`` if there
    is one and while it lasts, and otherwise in ``threads``.
    """
    last_node = sys.maxsize if node_limit is None else schedule.frontier.nodes + node_limit
    if executor is None and node_limit is None and schedule.clock.left > 0:
        schedule.open_alone(Threads.first_budget())
        if not schedule.frontier.proof:
            between()
            return Status.FEASIBLE
    status = None
    while status is None:  # each explorer has workers of its own
        if executor is None:
            workers = Threads(schedule.explorer, threads, schedule.clock, schedule.work)
            status = _drive(schedule, workers, last_node, between)
            continue
        with needs_extra("dask"):
            from .cluster import Cluster
        try:
            status = _drive(schedule, Cluster(schedule.explorer, executor), last_node, between)
        except ClusterLost as cause:
            warn(f"{cause}, so the search goes on in this process.", RuntimeWarning)
            executor = None
    return status


def _drive(
    schedule: Schedule, workers: Workers, last_node: int, between: Callable[[], bool]
) -> Status | None:
    """Run tasks on these workers until the proof ends or something stops it.

    Return `None` if the schedule has changed to another explorer.
    """
    explorer = schedule.explorer
    frontier = schedule.frontier
    clock = schedule.clock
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
            if schedule.explorer is not explorer:
                return None
    finally:
        _stop_tasks(schedule, workers)
    return Status.FEASIBLE


def _hand_out(schedule: Schedule, workers: Workers, nodes_left: int) -> None:
    """Start tasks until the workers are busy. Together they keep within the nodes that are left."""
    capacity = workers.capacity
    if nodes_left <= NODES_TO_SHARE * capacity:
        capacity = 1
    if capacity > 1:
        nodes = nodes_left // (_ROUNDS_TO_NODE_LIMIT * capacity)
        in_reserve = 1  # a worklist should be waiting for the next task that ends
    else:
        nodes = nodes_left
        in_reserve = 0

    for to_start in range(capacity - len(schedule.running), 0, -1):
        started = schedule.hand_out(
            workers, tasks=to_start + in_reserve, nodes=nodes, wanted=_SUBTREES_PER_TASK * capacity
        )
        if not started:
            break


def _take_in(schedule: Schedule, workers: Workers) -> None:
    """Wait a moment for tasks to end, and pass on their reports."""
    for future, report in workers.wait(schedule.running):
        schedule.take_in(future, report)


def _stop_tasks(schedule: Schedule, workers: Workers) -> None:
    """Stop the tasks. The subtrees of those that do not report in time stay open."""
    try:
        if schedule.running:
            workers.halt()
        for _ in range(_LAST_POLLS):
            if not schedule.running:
                break
            _take_in(schedule, workers)
    finally:
        workers.close(schedule.running)
        for future in schedule.running:
            schedule.take_in(future, None)
