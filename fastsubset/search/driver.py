"""The loop behind every search: hand out subtrees, take in reports, watch the limits."""

import sys
from collections.abc import Callable
from typing import Any

from ..runtime.checks import needs_extra
from ..runtime.clock import Clock
from ..runtime.status import Status, warn
from .explorer import Explorer, Task
from .frontier import Frontier
from .workers import ClusterLost, Threads, Workers

NODES_TO_SHARE = 1000  # with fewer nodes left than this for each task, they run one at a time
_LAST_POLLS = 4  # for tasks that have been told to stop
_SPREAD = 16  # subtrees to ask for, for each place, once they run short


def search(
    frontier: Frontier, explorer: Explorer, between: Callable[[], bool], clock: Clock,
    node_limit: int | None, threads: int, executor: Any,
) -> Status:  # fmt: skip
    """Work on the frontier; return the status of whatever is left unproven.

    ``between`` is called as tasks end, and stops the search by returning a true value. The time
    limit may also end it by raising `OutOfTime`.
    """
    last_node = sys.maxsize if node_limit is None else frontier.nodes + node_limit
    if executor is not None:
        with needs_extra("dask"):
            from .cluster import Cluster
        try:
            return _drive(frontier, Cluster(explorer, executor), clock, last_node, between)
        except ClusterLost as cause:
            warn(f"{cause}, so the search goes on in this process.", RuntimeWarning)
    return _drive(frontier, Threads(explorer, threads, clock), clock, last_node, between)


def _drive(
    frontier: Frontier, workers: Workers, clock: Clock, last_node: int, between: Callable[[], bool]
) -> Status:
    try:
        while frontier.waiting or frontier.running:
            if clock.elapsed >= clock.limit:
                return Status.TIME_LIMIT
            if frontier.nodes >= last_node:
                return Status.NODE_LIMIT
            _hand_out(frontier, workers, last_node - frontier.nodes)
            _take_in(frontier, workers)
            if between():
                return Status.INTERRUPTED
    finally:
        _collect(frontier, workers)
    return Status.FEASIBLE


def _hand_out(frontier: Frontier, workers: Workers, node_limit: int) -> None:
    """Fill the idle places. No task may take more than its share of the nodes that are left."""
    capacity = workers.capacity if node_limit > NODES_TO_SHARE * workers.capacity else 1
    nodes = node_limit if capacity <= 1 else node_limit // (4 * capacity)
    while frontier.waiting and len(frontier.running) < capacity:
        hands = capacity - len(frontier.running) + (capacity > 1)  # with one to spare
        pile, starved = frontier.deal(hands), len(frontier.waiting) < hands
        pool, wanted = frontier.incumbents.pool.for_task(), starved * _SPREAD * capacity
        frontier.start(workers.submit(Task(pile, pool, workers.budget(starved), nodes, wanted)))


def _take_in(frontier: Frontier, workers: Workers) -> None:
    for future, report in workers.wait(frontier.running):
        frontier.finish(future, report)


def _collect(frontier: Frontier, workers: Workers) -> None:
    """Stop the tasks. The subtrees of those that do not report in time stay open."""
    try:
        if frontier.running:
            workers.halt()
        for _ in range(_LAST_POLLS):
            if frontier.running:
                _take_in(frontier, workers)
    finally:
        workers.close(frontier.running)
        for future in list(frontier.running):
            frontier.finish(future, None)
