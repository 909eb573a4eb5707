"""The loop behind every search: hand out subtrees, take in reports, watch the limits."""

import sys
from collections.abc import Callable, Sequence

from ..clock import Clock
from ..extras import needs_extra
from ..heuristics import Brief, greedy, run_heuristic
from ..status import Status
from . import frame
from .explorer import Explorer, Task, TreeExplorer
from .frontier import Frontier
from .incumbents import copy_pool
from .options import Options
from .root_bound import RootBound
from .workers import Threads, Workers

NODES_TO_SHARE = 1000
"""With fewer nodes left than this for each task, they run one at a time."""
_LAST_POLLS = 4
_FAN = 16  # subtrees to ask for, for each place, once they run short

Watcher = Callable[[Frontier], bool]
"""Called between slices; a true return value stops the search."""


def search(
    frontier: Frontier, start: Sequence[int] | None, options: Options, clock: Clock, watch: Watcher
) -> Status:
    """Work on the frontier; return the status of whatever is left unproven.

    The time limit may also end it by raising `OutOfTime`, and a cluster by `ClusterLost`.
    """
    data, goal, incumbents = frontier.data, frontier.goal, frontier.incumbents
    brief = Brief(
        data, goal.sizes, start, incumbents.offer, incumbents.cutoff, frontier.raise_floor,
        clock, options.seed,
    )  # fmt: skip
    if start is not None and len(start) <= goal.k:
        incumbents.offer(start)
    if options.method != "exact":
        run_heuristic(options.method, brief)
        if options.bound == "sdp":
            RootBound(frontier, clock).finish()
        watch(frontier)
        return Status.FEASIBLE
    stoppable = options.node_limit is not None or options.callback or clock.limit < 1
    if frontier.waiting and (stoppable or len(data.A) - 1 > frame.TINY):
        greedy.first_incumbents(brief)
    if watch(frontier):
        return Status.INTERRUPTED
    return _branch_and_bound(frontier, brief, options, watch)


def _workers(frontier: Frontier, options: Options, clock: Clock) -> Workers:
    explorer: Explorer
    if options.bound == "sdp":
        from .sdp_explorer import SdpExplorer

        explorer = SdpExplorer(frontier.data, options.seed)
    else:
        explorer = TreeExplorer(frontier.data)
    if options.executor is None:
        return Threads(explorer, options.n_jobs, clock)
    with needs_extra("dask"):
        from .cluster import Cluster

    return Cluster(explorer, options.executor)


def _hand_out(frontier: Frontier, workers: Workers, node_limit: int) -> None:
    """Fill the idle places. No task may take more than its share of the nodes that are left."""
    capacity = workers.capacity if node_limit > NODES_TO_SHARE * workers.capacity else 1
    while frontier.waiting and len(frontier.running) < capacity:
        subtrees = frontier.deal(capacity - len(frontier.running) + (capacity > 1))
        starved = len(frontier.waiting) - len(subtrees) < capacity - 1
        pool = copy_pool(frontier.incumbents.pool)
        nodes = node_limit if capacity == 1 else node_limit // (4 * capacity)
        task = Task(subtrees, pool, workers.budget(starved), nodes, starved * _FAN * capacity)
        frontier.start(workers.submit(task), subtrees)


def _branch_and_bound(frontier: Frontier, brief: Brief, options: Options, watch: Watcher) -> Status:
    clock, status = brief.clock, Status.FEASIBLE
    node_limit = sys.maxsize if options.node_limit is None else frontier.nodes + options.node_limit
    root_bound = RootBound(frontier, clock)
    workers = _workers(frontier, options, clock)
    try:
        while (frontier.waiting or frontier.running) and status is Status.FEASIBLE:
            if clock.elapsed >= clock.limit:
                status = Status.TIME_LIMIT
            elif frontier.nodes >= node_limit:
                status = Status.NODE_LIMIT
            else:
                _hand_out(frontier, workers, node_limit - frontier.nodes)
                for future, report in workers.wait(frontier.running):
                    frontier.finish(future, report)
                    if report and report.models and frontier.waiting:
                        best = frontier.incumbents.ranking(frontier.goal.k, 1)[0]
                        greedy.polish(brief, best.groups)
                if options.bound == "auto":
                    root_bound.take_turn()
                if watch(frontier):
                    status = Status.INTERRUPTED
    finally:
        _collect(frontier, workers)
    return status


def _collect(frontier: Frontier, workers: Workers) -> None:
    """Stop the tasks. The subtrees of those that do not report in time stay open."""
    try:
        if frontier.running:
            workers.halt()
        for _ in range(_LAST_POLLS):
            if frontier.running:
                for future, report in workers.wait(frontier.running):
                    frontier.finish(future, report)
    finally:
        workers.close(frontier.running)
        for future in list(frontier.running):
            frontier.finish(future, None)
